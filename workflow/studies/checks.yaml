# Rare events, serial correlation and few skewed units, with no option given. The textbook test has
# Holm's correction. checks.py says what each setting is.
title: Where the defaults act on their checks
results_dir: results/checks
design: workflow.studies.checks:draw
measures: [rejection, familywise_error, found, coverage, warned]
repetitions: 2000
batch_size: 1000
parameters:
  setting:
    - {name: events, rate: 0.03}
    - {name: claims, law: lognormal, n: 80, p: 10}
    - {name: claims, law: gamma, n: 70, p: 15}
    - {name: claims, law: poisson, n: 30, p: 50}
    - {name: rare_outcomes, vary: {law: [events, lognormal], design: [groups, covariate, arms, slope, clusters]}}
    - {name: series, vary: {test: [mean, alpha, persistent slope], phi: [0.03, 0.06, 0.1, 0.3, 0.6], p: [1, 10, 100]}}
    - {name: series, test: mean, phi: 0.3, p: 25, rho: 0.5}
    - {name: series, test: groups, p: 10, vary: {phi: [0.3, 0.6]}}
    - {name: undeclared, vary: {p: [10, 100]}}
    - {name: independent, test: mean, vary: {p: [1, 20], order: [drawn, outcome]}}
    - {name: independent, test: slope, vary: {p: [1, 20], order: [drawn, outcome, regressor]}}
    - {name: skewed_clusters, vary: {test: [mean, alpha], side: [greater, two-sided]}}
    - {name: unlike_groups}
    - {name: three_treated}
also:
  - repetitions: 1000
    setting:
      - {name: events, rate: 0.03, first: 0.2}
      - {name: events, rate: 0.3, first: 0.08}
      - {name: series, test: mean, phi: 0.3, p: 100, effect: 0.6}
      - {name: independent, test: mean, effect: 0.35, vary: {p: [1, 20], order: [drawn, outcome]}}
      - {name: independent, test: slope, effect: 0.4, vary: {p: [1, 20], order: [drawn, outcome, regressor]}}
  # These two cells were over their bound with 2000 samples.
  - repetitions: 10000
    setting: [{name: series, test: mean, vary: {phi: [0.06, 0.1], p: [10]}}]
tests:
  - {name: Ours, kind: custom, function: workflow.studies.linear:ours, options: {n_reflections: 1000}}
  - name: As rows
    kind: custom
    function: workflow.studies.linear:ours
    options: {n_reflections: 1000, block_length: 1}
    only: {setting: [independent]}
  - {name: Textbook, kind: custom, function: workflow.studies.linear:textbook}
