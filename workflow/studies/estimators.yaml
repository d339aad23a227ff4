# The tests for many coefficients, for inequalities, and with gaps. estimators.py says what each
# setting is.
title: Many coefficients, inequalities and gaps
results_dir: results/estimators
design: workflow.studies.estimators:draw
measures: [rejection, familywise_error, found, coverage, warned]
repetitions: 2000
batch_size: 1000
reflections: 200
under_null: {signal: none}
parameters:
  setting:
    - &e1 {name: event_study, units: 50, treated: 25, leads: 5, size: 1}
    - &e2 {name: event_study, units: 50, treated: 25, leads: 20, size: 1.5}
    - &e3 {name: event_study, units: 30, treated: 10, leads: 12, size: 2}
    - &e4 {name: event_study, units: 30, treated: 5, leads: 12, size: 3}
    - {name: event_study, units: 20, treated: 10, leads: 30, size: 3}
  signal: [none]
also:
  - {signal: [one lead, trend], repetitions: 400}
  - setting: &others
      - {name: wide, n: 80, p: 200}
      - {name: one_side, slack: 0, vary: {p: [2, 10, 200], rho: [0, 0.5]}}
      - {name: one_side, slack: 190, p: 200, vary: {rho: [0, 0.5]}}
      - &means {name: gaps, of: means, vary: {missing: [a fifth, late]}}
      - &groups {name: gaps, of: groups, vary: {missing: [a fifth, late]}}
      - &slopes {name: gaps, of: slopes, vary: {missing: [a fifth, late]}}
      - &alphas {name: gaps, of: alphas, vary: {missing: [a fifth, late]}}
  - {setting: *others, signal: [some], repetitions: 400}
tests:
  - {name: coefficient_test, kind: coefficient_test, only: {setting: [event_study, wide]}}
  - {name: mean_test, kind: mean_test, only: {setting: [one_side, *means]}}
  - {name: two_sample_test, kind: two_sample_test, only: {setting: [*groups]}}
  - {name: regression_test, kind: regression_test, only: {setting: [*slopes]}}
  - {name: alpha_test, kind: alpha_test, only: {setting: [*alphas]}}
  - name: estimate_test
    kind: custom
    function: workflow.studies.estimators:from_estimates
    only: {setting: [event_study]}
  # With more leads than clusters, Wald's test does not exist.
  - {name: Wald, kind: custom, function: workflow.studies.estimators:wald, only: {setting: [*e1, *e2, *e3, *e4]}}
  - {name: Correlations, kind: custom, function: workflow.studies.estimators:correlations, only: {setting: [wide]}}
  - {name: SPA, kind: custom, function: workflow.studies.estimators:spa, only: {setting: [one_side]}}
  - {name: t-tests, kind: custom, function: workflow.studies.estimators:t_tests, only: {setting: [gaps]}}
