# Several arms, weights and false discovery rates, beside a textbook test.
# families.py says what each setting is.
title: Several arms, weights and false discovery rates
results_dir: results/families
design: workflow.studies.families:draw
measures: [rejection, familywise_error, found, coverage, false_discovery_rate, discovered, warned]
repetitions: 1000
batch_size: 500
parameters:
  setting:
    - {name: arms, sizes: [30, 15, 15], spreads: [1, 2, 1]}
    - {name: arms, sizes: [30, 15, 15, 15], spreads: [1, 1, 1, 1], law: exponential}
    - {name: arms, sizes: [60, 40, 40], spreads: [1, 2, 1], strata: true, vary: {weighted: [false, true]}}
    - {name: genes, sizes: [20, 20], spreads: [1, 1], vary: {law: [normal, factor, exponential]}}
    - {name: genes, sizes: [10, 30], spreads: [2, 1], law: exponential}
    - {name: mixed, sizes: [30, 30]}
    - {name: mixed, sizes: [15, 45]}
  effect: [0]
also:
  - {effect: [1], repetitions: 500}
  # This cell's familywise error is too close to its bound for a few hundred samples to decide.
  - {setting: [{name: arms, sizes: [30, 15, 15], spreads: [1, 2, 1]}], effect: [1], repetitions: 10000}
tests:
  - {name: Ours, kind: custom, function: workflow.studies.linear:ours, options: {n_reflections: 200}}
  - {name: Textbook, kind: custom, function: workflow.studies.linear:textbook}
