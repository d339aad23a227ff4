# Ordinary regressions and mixed tables, beside a textbook test with Holm's correction.
# regressions.py says what each setting is.
title: Ordinary regressions and mixed tables
results_dir: results/regressions
design: workflow.studies.regressions:draw
measures: [rejection, familywise_error, found, coverage, warned]
repetitions: 2000
batch_size: 1000
parameters:
  setting:
    - {name: ten, sizes: [3, 0.5], rho: 0, vary: {side: [two-sided, greater]}}
    - {name: ten, sizes: [1, 1, 1], rho: 0.5, vary: {side: [two-sided, greater]}}
    - {name: ten, sizes: [1, 1, 1, 1, 1, 1, 1, 1, 1, 1], rho: 0.8, side: greater}
    - {name: cluster_level}
    - {name: funds, vary: {months: [7, 9, 12, 18]}}
    - {name: few_treated, vary: {treated: [1, 2, 3]}}
    - {name: rare_outcome}
    - {name: with_dummies, normal: 17, rare: 3, gap: true}
    - {name: slopes, n: 40, p: 200, covariates: 20, law: normal, size: 1.5}
    - {name: slopes, n: 60, p: 20, covariates: 0, law: lognormal, size: 1}
    - {name: wages}
    - {name: with_dummies, normal: 5, rare: 5}
    - {name: beside_skewed}
  effect: [0]
also:
  - {effect: [1], repetitions: 400}
tests:
  - {name: Ours, kind: custom, function: workflow.studies.linear:ours, options: {n_reflections: 200}}
  - {name: Textbook, kind: custom, function: workflow.studies.linear:textbook}
