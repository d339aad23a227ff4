# The study of Koning (2019), Tables 2 to 4. Edit it and run `snakemake --cores N` again: only what
# is new is computed. Or put the keys that you change in another file, and add
# `--configfile other.yaml`. A list there replaces the list here. For a study with any other design,
# for measures such as coverage, and to compare with another paper, see docs/studies.md.

title: Conic tests by Monte Carlo
seed: 20191112
repetitions: 1000     # Data sets per cell.
reflections: 1000     # Sign flips per test, the identity among them.
alpha: 0.05           # The level of every test.
results_dir: results
batch_size: auto      # Repetitions per job: 1000, or more in a long run. It changes no result.
early_stopping: both  # Stop once a decision is all but certain. With true, p-values up to alpha
                      # are exact, and with false all are.

# Every combination of these values is a cell.
grid:
  n: [30, 250]        # Observations.
  p: [100, 300, 500]  # Variables.
  rho: [0, 0.5, 0.7]  # The correlation between any two variables.
  s: [0, 1, 20]       # How many means are not zero. 0 is the null hypothesis.
  # Further axes, shown at their defaults. Each takes a list of any length.
  # covariance: [equicorrelated]  # Or ar1, blocks, factor, unequal_variances.
  # errors: [normal]              # Or t, gamma, lognormal, serial, {name: like, file: mine.csv}.
  # pattern: [positive]           # Or negative, alternating, decaying, dense.
  # strength: [1]                 # Multiples of b, for a power curve.
  # n2: [0]                       # The size of a second group, with `spread: [1]`.

# The paper's b, the size of each non-zero mean, for each n and each s > 0.
signal:
  - {n: 30, s: 1, b: 0.75}
  - {n: 30, s: 20, b: 0.25}
  - {n: 250, s: 1, b: 0.25}
  - {n: 250, s: 20, b: 0.07}

# kind:        sparse (with k), lasso (with t), full, mean_test, hotelling, power_enhancement,
#              chen_qin, custom (with function), and more: see docs/extending.md.
# covariance:  full, diagonal or pooled.
# alternative: two-sided, greater or less.
# solver:      for a sparse cone with the full covariance: forward, swap, exact, l0path or l0learn.
#              l0path_2019 has a fault of the paper's software, and serves only to reproduce it.
# A test named T1, T20, T20d, PE or Wald, with or without "_published", is compared with that
# column of the paper.
tests:
  # As the printed numbers imply.
  - {name: T1_published, kind: sparse, k: 1, covariance: full, alternative: greater}
  - {name: T20_published, kind: sparse, k: 20, covariance: full, alternative: two-sided, solver: l0path_2019}
  - {name: T20d_published, kind: sparse, k: 20, covariance: diagonal, alternative: greater}
  - {name: PE, kind: power_enhancement}
  - {name: Wald, kind: hotelling}
  # As the text defines them.
  - {name: T1, kind: sparse, k: 1, covariance: full, alternative: two-sided}
  - {name: T20, kind: sparse, k: 20, covariance: full, alternative: two-sided, solver: forward}
  - {name: T20d, kind: sparse, k: 20, covariance: diagonal, alternative: two-sided}
