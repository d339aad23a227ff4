# The standing check of size and power: every resampling test on every kind of data, beside a
# textbook test. designs.py says what each setting is. A "plain" effect is one that the textbook
# test finds 97% of the time.
title: Every design, beside a textbook test
results_dir: results/designs
design: workflow.studies.designs:draw
measures: [rejection, familywise_error, found, coverage, warned]
repetitions: 2000
batch_size: 2000
parameters:
  setting:
    - mean
    - mean, one side
    - mean, clusters of 2 and 8
    - mean, blocks
    - groups of 20 and 20
    - "groups of 12 and 30, spreads 2 : 1"
    - groups of 12 and 30, one side
    - groups, clusters of 2 and 20
    - groups, pairs
    - groups, blocks
    - slope, covariates
    - slope, covariates, one side
    - slope, covariate, clusters
    - slope, covariate, blocks
    - alpha
    - alpha, blocks
    - alpha, clusters, one side
  data: [normal, skewed right, skewed left, heavy tails, outliers, counts]
  p: [100]
  effect: [0]
also:
  # A partial response has the normal null.
  - data: &kinds [normal, skewed right, skewed left, heavy tails, outliers, counts, partial response]
    effect: [plain]
    repetitions: 200
  # The tests that are no default.
  - setting: &others
      - symmetric mean
      - permuted groups of 12 and 30
      - conic
      - conic, clusters, one side
      - adaptive
      - adaptive, blocks
      - cone, groups, clusters of 2 and 20
      - cone, slope, covariate, pairs
      - cone, alpha
    repetitions: 250
  - {setting: *others, data: *kinds, effect: [plain], repetitions: 50}
  # Hard cases, each at a fixed effect.
  - {setting: &partial ["mean, n = 20", groups of 12 and 30], data: [partial response]}
  - {setting: *partial, data: [partial response], effect: [6], repetitions: 400}
  - {setting: [mean], data: [lognormal, skewed two to one]}
  - {setting: [mean], data: [skewed right], effect: [-1.5], repetitions: 400}
  - {setting: [mean], data: [lognormal], effect: [1], repetitions: 400}
  - {setting: [mean], data: [skewed two to one], effect: [1.5], repetitions: 400}
  - {setting: &unlike ["groups of 10 and 30, spreads 2 : 1"], data: [skewed right]}
  - {setting: *unlike, data: [skewed right], effect: [4], repetitions: 400}
  - setting: &clusters
      - 10 and 10 clusters of 5
      - 10 and 10 clusters of 5, covariate
      - 10 clusters of 2 and 10 of 20
      - 10 clusters of 2 and 10 of 20, covariate
      - 20 clusters of 2 and 6 of 20
      - 20 clusters of 2 and 6 of 20, covariate
      - 15 pairs
      - 15 pairs, covariate
      - 12 sites with both groups
      - 12 sites with both groups, covariate
      - 15 pairs of twins, 8 of them split, and 15 single rows
      - 15 pairs of twins, 8 of them split, and 15 single rows, covariate
    data: [normal]
    p: [10, 100]
  - {setting: *clusters, data: [normal], p: [10, 100], effect: [3], repetitions: 400}
  # The power in these two cells is too close to its bound for a few hundred samples to decide.
  - {setting: ["mean, clusters of 2 and 8"], data: [partial response], effect: [plain], repetitions: 10000}
  - {setting: ["20 clusters of 2 and 6 of 20, covariate"], data: [normal], p: [10], effect: [3], repetitions: 10000}
tests:
  - {name: Ours, kind: custom, function: workflow.studies.designs:ours}
  - {name: Textbook, kind: custom, function: workflow.studies.designs:textbook}
