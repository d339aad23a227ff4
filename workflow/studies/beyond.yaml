# The paper's grid, with our two tests that need no k, the Lasso test that the paper had to leave
# out, and the field's usual tests. t = 3 admits nine uncorrelated columns of equal weight, between
# the paper's k = 1 and k = 20.
title: Beyond the paper
results_dir: results/beyond
published: false
repetitions: 500
batch_size: 500
tests:
  - {name: Mean, kind: mean_test}
  - {name: Adaptive, kind: adaptive}
  - {name: T1, kind: sparse, k: 1}
  - {name: T20, kind: sparse, k: 20, solver: forward}
  - {name: T20d, kind: sparse, k: 20, covariance: diagonal}
  - {name: Lasso3, kind: lasso, t: 3}
  - {name: BS, kind: bai_saranadasa}
  - {name: CQ, kind: chen_qin}
  - {name: SD, kind: srivastava_du}
  - {name: Gumbel, kind: max_gumbel}
