# Size and power when one thing at a time departs from the paper's design. Two departures break
# tests: skewed errors, and negative signals for the one-sided ones.
title: Robustness
results_dir: results/robustness
batch_size: 1000
grid:
  n: [30, 250]
  p: [100]
  rho: [0.5]
  s: [0, 1, 20]
  covariance: [equicorrelated, ar1, blocks, factor, unequal_variances]
  errors: [normal, t, heteroskedastic, skewed]
  pattern: [positive, negative, alternating, decaying]
  strength: [1, 0.5, 0.75, 1.25]
  combine: one_at_a_time
tests:
  - {name: T1, kind: sparse, k: 1}
  - {name: T20, kind: sparse, k: 20, solver: forward}
  - {name: T20d, kind: sparse, k: 20, covariance: diagonal}
  - {name: T1_greater, kind: sparse, k: 1, alternative: greater}
  - {name: Adaptive, kind: adaptive}
  - {name: PE, kind: power_enhancement}
  - {name: Wald, kind: hotelling}
