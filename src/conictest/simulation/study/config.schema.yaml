$schema: https://json-schema.org/draft/2020-12/schema
description: The settings of one Monte Carlo study. Each description completes "Write ...".
type: object
additionalProperties: false
required: [seed, repetitions, reflections, alpha, results_dir, tests]
if: {required: [design]}
else: {required: [grid]}
properties:
  title:
    description: one line of text, to head the report
    $ref: "#/$defs/text"
    default: Monte Carlo study
  seed:
    description: a whole number, 0 or more
    type: integer
    minimum: 0
  repetitions:
    description: the number of data sets per cell, 1 or more
    type: integer
    minimum: 1
  reflections:
    description: the number of sign flips per test, from 2 to 10000000
    type: integer
    minimum: 2
    maximum: 10000000
  alpha:
    description: a significance level between 0 and 1, such as 0.05
    type: number
    exclusiveMinimum: 0
    exclusiveMaximum: 1
  levels:
    description: a list of levels between 0 and 1 at which to measure, such as [0.01, 0.05, 0.1]
    type: array
    minItems: 1
    items: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
  measures:
    description: &measures >-
      a list of measures, such as [rejection, bias, coverage, "my_module:my_measure"]
    type: array
    minItems: 1
    items: {type: string}
  quantities:
    description: all, or a list of the quantities to measure one by one, such as [slope]
    type: array
    minItems: 1
    items: {type: [string, integer]}
  on_error:
    description: stop, record to count a failed replication and go on, or retry to run those again
    enum: [stop, record, retry]
  files:
    description: a list of the data and scripts that your functions read, such as [fit.R]
    type: array
    items: {type: string, minLength: 1}
  batch_size:
    description: the number of repetitions per job, 1 or more, or auto
    type: integer
    minimum: 1
    default: 500
  early_stopping:
    description: both, true to stop only where a test accepts, or false to make every p-value exact
    enum: [both, true, false]
    default: true
  results_dir:
    description: the path of a folder, without curly brackets
    type: string
    pattern: '^[^{}\x00-\x1f]+$'
  design:
    description: 'regression, event_study, factor_model, or your own, such as "my_module:my_design"'
    type: string
  parameters:
    description: "the design's arguments with the values to cross, such as {n: [30, 50]}"
    $ref: "#/$defs/lists"
  under_null:
    description: "the parameters that turn a cell into its null, such as {effect: 0}"
    $ref: "#/$defs/arguments"
  same_draws:
    description: a list of the parameters whose values share their random numbers, such as [effect]
    type: array
    items: {type: string}
  tables:
    description: 'a list of tables, such as "- {name: size, measure: rejection, columns: [level, test]}"'
    type: array
    items:
      type: object
      additionalProperties: false
      required: [name, measure]
      properties:
        name: &name
          description: a name for its files, of letters, digits, _ and -
          type: string
          pattern: '^[A-Za-z0-9][A-Za-z0-9_-]{0,80}\Z'
        measure: &shown {description: *measures, type: array, minItems: 1, items: {type: string}}
        rows: &places
          description: a list from the cells' columns, test, quantity, level and measure
          type: array
          items: {type: string}
        columns: *places
        only: &only
          description: "the values to show, such as {s: [0], level: [0.05]}"
          $ref: "#/$defs/lists"
        caption: {description: text, type: string}
        note: {description: text, type: string}
        errors: {description: "false, to hide the Monte Carlo errors", type: boolean}
        percent: {description: "true, to show shares as percentages", type: boolean}
        headings:
          description: 'what to print in place of some headings, such as {rmse: "Root MSE", n: "$N$"}'
          type: object
          additionalProperties: {type: string}
        digits:
          description: "the number of decimals from 0 to 12, or one for each measure: {bias: 2}"
          type: [integer, object]
          minimum: 0
          maximum: 12
          additionalProperties: {type: integer, minimum: 0, maximum: 12}
  figures:
    description: 'a list of figures, such as "- {name: power, measure: rejection, x: effect}"'
    type: array
    items:
      type: object
      additionalProperties: false
      required: [name]
      properties:
        name: *name
        kind: {description: curves or zip, enum: [curves, zip]}
        measure: *shown
        x: {description: the parameter on the horizontal axis, type: string}
        panels: *places
        only: *only
        caption: {description: text, type: string}
  published:
    description: >-
      the printed figures, such as {file: printed.csv, source: "Table 2 of ...", repetitions: 1000},
      or false to compare with none
    type: [object, boolean]
    not: {const: true}
    additionalProperties: false
    required: [file, source, repetitions]
    properties:
      file: {description: the path of a CSV file, type: string}
      source: {description: one line of text that names the table, $ref: "#/$defs/text"}
      repetitions: {description: "the paper's number of repetitions", type: integer, minimum: 1}
  grid:
    description: "the values to cross, such as {n: [30], p: [100], rho: [0], s: [0, 1]}"
    type: object
    additionalProperties: false
    required: [n, p, rho, s]
    properties:
      n:
        description: a list of sample sizes, each 2 or more
        type: array
        minItems: 1
        items: {type: integer, minimum: 2}
      p:
        description: a list of numbers of variables, each 1 or more
        type: array
        minItems: 1
        items: {type: integer, minimum: 1}
      rho:
        description: a list of correlations, each above -1 and below 1
        type: array
        minItems: 1
        items: {type: number, exclusiveMinimum: -1, exclusiveMaximum: 1}
      s:
        description: a list of numbers of non-zero means, with 0 for the null hypothesis
        type: array
        minItems: 1
        items: {type: integer, minimum: 0}
      covariance:
        description: a list of covariance structures, such as [equicorrelated, ar1]
        $ref: "#/$defs/generators"
        default: [equicorrelated]
      errors:
        description: "a list of error laws, such as [normal, {name: t, df: 3}]"
        $ref: "#/$defs/generators"
        default: [normal]
      pattern:
        description: a list of signal patterns, such as [positive, alternating]
        $ref: "#/$defs/generators"
        default: [positive]
      strength:
        description: a list of positive multiples of the signal size b, such as [0.5, 1, 1.5]
        type: array
        minItems: 1
        items: {type: number, exclusiveMinimum: 0}
        default: [1]
      n2:
        description: a list of sizes of a second group, each 2 or more, or 0 for one sample
        type: array
        minItems: 1
        items: {type: integer, minimum: 0, not: {const: 1}}
        default: [0]
      spread:
        description: a list of positive ratios of the first group's spread to the second's
        type: array
        minItems: 1
        items: {type: number, exclusiveMinimum: 0}
        default: [1]
      combine:
        description: '"all", or "one_at_a_time" to vary generators and strength from their first values'
        enum: [all, one_at_a_time]
        default: all
  also:
    description: 'a list of further grids, each as its changes to "grid" or "parameters", such as "- {n: [80], errors: [t]}"'
    type: array
    items: {$ref: "#/$defs/arguments"}
  signal:
    description: 'a list of signal sizes, such as "- {n: 30, s: 1, b: 0.75}"'
    type: array
    default: []
    items:
      type: object
      additionalProperties: false
      required: [n, s, b]
      properties:
        n: {description: a sample size, type: integer, minimum: 2}
        s: {description: a number of non-zero means, type: integer, minimum: 0}
        b: {description: the size of each non-zero mean, type: number}
  tests:
    description: 'a list of tests, such as "- {name: T5, kind: sparse, k: 5}"'
    type: array
    minItems: 1
    items:
      type: object
      additionalProperties: false
      required: [kind]
      if: {required: [names]}
      else: {required: [name]}
      properties:
        names:
          description: the names for which one call of a custom test answers, such as [OLS, IV]
          type: array
          minItems: 1
          items: {$ref: "#/$defs/text"}
        answer:
          description: the key of this test's answer in what its function returns
          type: string
        name:
          description: one line of text, in quotes if it looks like a number
          $ref: "#/$defs/text"
        label:
          description: "the test's name in the report and in LaTeX, such as T_{20}^{d}"
          $ref: "#/$defs/text"
        kind:
          description: the kind of test, such as sparse
          type: string
        k: {description: "the number of non-zero weights, 1 or more", type: integer, minimum: 1}
        t: {description: "the Lasso bound, 1 or more", type: number, minimum: 1}
        columns:
          description: a list of column positions, counted from 0
          type: array
          items: {type: integer, minimum: 0}
        vectors:
          description: a list of vectors, each a list of p numbers
          type: array
          items: {type: array, items: {type: number}}
        signs:
          description: 'a list of p signs, each "+", "-", "0" or "free"'
          type: array
        cones:
          description: "a list of cones, such as [{kind: sparse, k: 1}, {kind: lasso, t: 2}]"
          type: array
          items: {$ref: "#/$defs/arguments"}
        function: {description: 'an import path, such as "my_module:my_test"', type: string}
        options: {description: a mapping of keyword arguments for the function, $ref: "#/$defs/arguments"}
        covariance: {description: "full, diagonal or pooled", type: string}
        alternative: {description: "two-sided, greater or less", type: string}
        solver: {description: "the solver of a sparse cone, such as forward", type: string}
        drop_slack: {description: true or false, type: boolean}
        equal_var: {description: true or false, type: boolean}
        symmetric: {description: true or false, type: boolean}
        nan_policy: {description: raise or omit, enum: [raise, omit]}
        method: {description: "the name of a rival test, such as chen_qin", type: string}
        popmean: {description: "one number, or a list with one for each column", $ref: "#/$defs/value"}
        n_reflections: {description: "the number of resamplings, 2 or more", type: integer, minimum: 2}
        cone:
          description: 'a cone, such as {kind: sparse, k: 5}, or for alpha_test "adaptive"'
          type: [object, string, "null"]
          additionalProperties: {$ref: "#/$defs/value"}
        clusters: &column
          description: null, to withhold what the design gives, or for formula_test a column
          type: [string, "null"]
        weights: *column
        covariates: {description: "null, to withhold what the design gives", type: "null"}
        formula: {description: 'a formula, such as "y* ~ arm | site"', type: string}
        test: {description: a list of the formula's terms, type: array, items: {type: string}}
        reference: {description: "each category's reference, such as {arm: placebo}", type: object}
        pairwise: {description: true or false, type: boolean}
        vary:
          description: "options with the values to cross, such as {k: [1, 5]}"
          $ref: "#/$defs/lists"
        block_length:
          description: 'how many consecutive rows share a sign, 1 or more, or "auto"'
          anyOf: [{type: integer, minimum: 1}, {const: auto}, {type: "null"}]
        only:
          description: "the values that the test is kept to, such as {p: [20, 40]}"
          $ref: "#/$defs/lists"
$defs:
  value: {free: true}  # Anything, which keeps the type that it was given.
  arguments:
    type: object
    additionalProperties: {$ref: "#/$defs/value"}
  lists:
    type: object
    additionalProperties: {type: array, minItems: 1, items: {$ref: "#/$defs/value"}}
  text:
    type: string
    pattern: '^[^\x00-\x1f]+\Z'
  generators:
    type: array
    minItems: 1
    items:
      type: [string, object]
      required: [name]
      properties:
        name: {type: string}
      additionalProperties: {$ref: "#/$defs/value"}
