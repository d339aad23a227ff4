# The paper's grid, with the Lasso test that it had to leave out and the adaptive test.
# t = 3 admits nine uncorrelated columns of equal weight, between the paper's k = 1 and k = 20.
title: Beyond the paper
results_dir: results/beyond
batch_size: 1000
tests:
  - {name: T1, kind: sparse, k: 1}
  - {name: T20, kind: sparse, k: 20, solver: forward}
  - {name: T20d, kind: sparse, k: 20, covariance: diagonal}
  - {name: Lasso3, kind: lasso, t: 3}
  - {name: Adaptive, kind: adaptive}
