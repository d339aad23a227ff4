# Two groups: size under unequal spreads and skew, and power against the usual tests.
title: Two groups
results_dir: results/groups
repetitions: 2000
batch_size: 2000

# Size for normal groups. `spread` is the first group's over the second's.
grid: {n: [10], n2: [30], spread: [0.5, 1, 2], p: [100], rho: [0], s: [0]}
also:
  - {n: [20], n2: [20]}
  - {n: [40], n2: [50], errors: [normal, gamma]}
  # Exponential groups that are alike, and the small unlike ones where the default fails.
  - {errors: [gamma], spread: [1, 2]}
  - {n: [20], n2: [20], errors: [gamma], spread: [1]}
  # Power against one mean, ten of one sign, and a small shift of all.
  - {n: [20], n2: [20], spread: [1], s: [1, 10]}
  - {n: [20], n2: [20], spread: [1], s: [10], pattern: [dense]}
  - n: [20]
    n2: [20]
    spread: [1]
    rho: [0.5]
    s: [0, 1, 10]
    covariance: &covariances [equicorrelated, ar1, blocks, factor]
  - {n: [20], n2: [20], spread: [1], rho: [0.5], s: [10], covariance: *covariances, pattern: [dense]}
signal:
  - {n: 20, s: 1, b: 1.2}
  - {n: 20, s: 10, b: 0.5}

tests:
  - {name: Default, kind: two_sample_test}
  - {name: MaxT, label: max-t, kind: sparse, k: 1, equal_var: true}
  - {name: BS, kind: bai_saranadasa}
  - {name: CQ, kind: chen_qin}
  - {name: SD, kind: srivastava_du}
  - {name: Gumbel, kind: max_gumbel}
