# The default beside the paper's tests, on designs that played no part in choosing its constants.
# unseen.py says what each correlation is.
title: Designs that the default has not seen
results_dir: results/unseen
design: workflow.studies.unseen:draw
repetitions: 2000
batch_size: 2000
under_null: {shifted: 0, signs: positive}
parameters:
  correlation: [weak, moving average, long memory, spatial, network, unstructured]
  shifted: [0]
  signs: [positive]
also:
  - {shifted: [1], repetitions: 500}
  - {shifted: [14, 100], signs: [positive, mixed], repetitions: 500}
tests:
  - {name: Mean, kind: mean_test}
  - {name: T1, kind: sparse, k: 1}
  - {name: T20, kind: sparse, k: 20, solver: forward}
  - {name: T20d, kind: sparse, k: 20, covariance: diagonal}
  - {name: CQ, kind: chen_qin}
