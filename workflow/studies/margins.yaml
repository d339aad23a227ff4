# True nulls with the margins of real data: make margins DATA=FOLDER. margins.py says which files.
title: The margins of real data
results_dir: results/margins
design: workflow.studies.margins:draw
measures: [rejection, familywise_error, coverage, warned]
repetitions: 2000
batch_size: 1000
reflections: 200
parameters:
  setting:
    - name: like
      vary: {genes: [fixed, new], table: [ALL, covid, covid without zeros], n: [30, 100]}
    - {name: unlike}
also:
  - setting:
      - {name: split}
      - {name: french, n: 120, missing: none}
      - {name: french, n: 60, vary: {missing: [none, a fifth, late]}}
tests:
  - {name: mean_test, kind: mean_test, only: {setting: [like]}}
  - {name: two_sample_test, kind: two_sample_test, only: {setting: [split, unlike]}}
  - {name: symmetric, kind: two_sample_test, symmetric: true, only: {setting: [unlike]}}
  - {name: alpha_test, kind: alpha_test, only: {setting: [french]}}
