# Few skewed rows, a common effect and few clusters, beside a textbook test with Holm's correction.
# hard.py says what each setting is.
title: Hard cases for the default test
results_dir: results/hard
design: workflow.studies.hard:draw
measures: [rejection, familywise_error, found, coverage, false_discovery_rate, warned]
repetitions: 2000
batch_size: 1000
parameters:
  setting:
    - {name: skewed, covariance: equicorrelated, vary: {law: &laws [exponential, lognormal], rho: [0, 0.5]}}
    - {name: skewed, covariance: factor, rho: 0.5, vary: {law: *laws}}
    - {name: skewed, covariance: ar1, vary: {law: *laws, rho: [0.5, 0.8]}}
    - {name: mixed, normal: 10, lognormal: 10}
    - {name: mixed, normal: 50, lognormal: 50}
    - {name: mixed, normal: 17, lognormal: 3}
    - {name: common_slope}
    - {name: few_clusters, vary: {of: [mean, slope], count: [4, 5, 6, 7, 8]}}
  effect: [0]
also:
  - {effect: [1], repetitions: 400}
tests:
  - {name: Ours, kind: custom, function: workflow.studies.linear:ours, options: {n_reflections: 1000}}
  - name: Any column
    kind: custom
    function: workflow.studies.hard:any_column
    options: {n_reflections: 1000}
    only: {setting: [common_slope]}
  - {name: Textbook, kind: custom, function: workflow.studies.linear:textbook}
