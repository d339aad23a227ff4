# Size and power where the data depart from the paper's design.
title: Robustness
results_dir: results/robustness
published: false
repetitions: 2000
batch_size: 2000

# Size under symmetric and under skewed errors. Gamma errors of shape 1 are exponential.
grid:
  n: [30, 100]
  p: [100]
  rho: [0, 0.5]
  s: [0]
  errors: [normal, t, heteroskedastic, {name: gamma, shape: 4}, gamma, mixed_skew, lognormal]
also:
  # Size with dependent rows. Blocks of 5 are the 16 clusters.
  - {n: [80], errors: [clustered]}
  - {n: [120], errors: [serial]}
  # Size under other covariances, which bring in the decorrelated columns.
  - {rho: [0.5], errors: [normal, gamma, lognormal], covariance: [ar1, blocks, factor]}
  # Power under them: one mean, 20 of one sign, 20 of both, and all 100.
  - {rho: [0.5], s: [1], errors: [normal], covariance: [ar1, blocks, factor]}
  - rho: [0.5]
    s: [20]
    errors: [normal]
    covariance: [ar1, blocks, factor]
    pattern: [positive, alternating, dense]
  - {s: [20], errors: [normal], pattern: [dense]}
  # Power with a shift along the skew, and against it.
  - {n: [100], rho: [0], s: [1], errors: [gamma], pattern: [positive, negative]}
signal:
  - {n: 30, s: 1, b: 0.75}
  - {n: 30, s: 20, b: 0.25}
  - {n: 100, s: 1, b: 0.4}
  - {n: 100, s: 20, b: 0.12}

tests:
  - {name: Mean, kind: mean_test}
  - {name: Adaptive, kind: adaptive}
  - {name: T1, kind: sparse, k: 1}
  - {name: Mean_clusters, kind: mean_test, block_length: 5, only: {errors: [clustered]}}
  - {name: Mean_blocks, kind: mean_test, block_length: auto, only: {errors: [serial]}}
  - {name: Adaptive_blocks, kind: adaptive, block_length: auto, only: {errors: [serial]}}
