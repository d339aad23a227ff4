# The two-group design of Karmakar and co-authors, "Uniform-over-dimension location tests for
# multivariate and high-dimensional data", at p = 25 and 100. Their mu is `strength`, or for Cauchy
# rows a tenth of it.
title: Two groups, in the design of Karmakar and co-authors
results_dir: results/karmakar
repetitions: 1000
batch_size: 1000
published:
  file: workflow/studies/karmakar.csv
  source: the saved results of Karmakar and co-authors
  repetitions: 10000
grid:
  n: [40]
  n2: [50]
  p: [25, 100]
  rho: [0, 0.5]
  s: [0, 1]
  pattern: [linear]
  errors: [normal, multivariate_t]
  strength: [1, 2, 4]
also:
  - {rho: [0.75], covariance: [ar1]}
  - {errors: &cauchy [{name: multivariate_t, df: 1}], strength: [10, 20, 40]}
  - {rho: [0.75], covariance: [ar1], errors: *cauchy, strength: [10, 20, 40]}
signal:
  - {n: 40, s: 1, b: 1}
tests:
  - {name: Default, kind: two_sample_test, only: {p: [100]}}
  - {name: Bai-Saranadasa, kind: bai_saranadasa}
  - {name: Chen-Qin, kind: chen_qin, equal_var: true}
  - {name: Srivastava-Du, kind: srivastava_du}
  - {name: Cai-Liu-Xia, kind: max_gumbel}
