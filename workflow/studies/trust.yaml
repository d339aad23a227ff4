# Warnings, intervals and covariates. trust.py says what each setting is.
title: Warnings, intervals and covariates
results_dir: results/trust
design: workflow.studies.trust:draw
measures: [rejection, familywise_error, coverage, warned]
repetitions: 2000
batch_size: 2000
reflections: 200
parameters:
  question: [should warn]
  setting:
    - {name: rows, law: gamma, shape: 2, n: 40, vary: {rho: [0, 0.5]}}
    - {name: rows, law: serial, phi: 0.2, n: 100, vary: {rho: [0, 0.5]}}
also:
  - question: [should not warn]
    setting:
      - {name: rows, n: 40, vary: {law: &symmetric [normal, heteroskedastic]}}
      - {name: rows, n: 40, rho: 0.5, mean: 1, vary: {law: *symmetric}}
      - {name: rows, n: 100, mean: 1, vary: {law: *symmetric}}
      - {name: rows, n: 100, rho: 0.5, vary: {law: *symmetric}}
      - {name: rows, law: t, df: 3, n: 40}
      - {name: rows, law: t, df: 3, n: 40, rho: 0.5, mean: 1}
      - {name: rows, law: t, df: 3, n: 100, mean: 1}
      - {name: rows, law: t, df: 3, n: 100, rho: 0.5}
  - question: [mean]
    setting:
      - {name: rows, n: 30, vary: {law: [normal, gamma, lognormal]}}
      - {name: rows, law: lognormal, n: 30, chain: true, vary: {rho: [0.5, 0.8, 0.9]}}
      - {name: rows, law: normal, n: 80, rho: 0.5}
      - {name: rows, law: gamma, shape: 2, n: 80}
  - question: [difference]
    setting: [{name: groups, law: normal, spread: 2}, {name: groups, law: gamma, vary: {spread: [1, 2]}}]
  - question: [alpha]
    setting: [{name: alphas, vary: {law: [clustered, serial]}}]
  - question: [slope]
    setting:
      - {name: confounded, law: normal, vary: {x: [number, label]}}
      - {name: confounded, law: normal, x: label, spread: 2}
      - {name: confounded, law: gamma, x: label}
tests:
  - {name: T1, kind: sparse, k: 1, only: {question: [should warn, should not warn]}}
  - {name: mean_test, kind: mean_test, only: {question: [mean]}}
  - {name: two_sample_test, kind: two_sample_test, only: {question: [difference]}}
  - {name: alpha_test, kind: alpha_test, only: {question: [alpha]}}
  - {name: regression_test, kind: regression_test, only: {question: [slope]}}
