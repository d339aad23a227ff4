results_dir: results/mine
repetitions: 20
batch_size: 12
design: "mine:draw"
parameters: {effect: [0, 1], spreads: [{2: 1, 1: 3}]}
under_null: {effect: 0}
quantities: all
on_error: record
tests: [{name: Fit, kind: custom, function: "mine:fit"}]
published: {file: printed.csv, source: Theory, repetitions: 1000}
