# Each replication draws a new design, with some real effects. A cell's designs all have its
# feature, and each other one by chance. surprises.py says how they are drawn.
title: Random designs, by feature
results_dir: results/surprises
design: workflow.studies.surprises:draw
measures: [familywise_error, found, coverage, warned]
repetitions: 2000
batch_size: 1000
parameters:
  feature:
    - clusters
    - regressors by cluster
    - fixed effects
    - two sets of effects
    - gaps
    - leverage
    - many covariates
    - several coefficients
    - dummies
    - unequal variances
  errors: [normal]
also:
  - {errors: [gamma], repetitions: 400}
tests:
  - {name: Ours, kind: custom, function: workflow.studies.linear:ours, options: {n_reflections: 200}}
  - {name: Textbook, kind: custom, function: workflow.studies.linear:textbook}
