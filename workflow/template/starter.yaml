# A study to make your own. Run it with `snakemake --cores 2 --configfile starter.yaml`.
# Keys that it leaves out, such as the seed, come from config.yaml.
title: The mean against the trimmed mean
results_dir: results/starter
repetitions: 500

design: "starter:draw"  # The function `draw` in starter.py.
parameters:             # Every combination of these values is a cell.
  n: [30]
  df: [3, 30]
  effect: [0, 0.5]
under_null: {effect: 0}

tests:
  - {name: Mean, kind: custom, function: "starter:t_test", options: {trim: 0}}
  - {name: Trimmed, kind: custom, function: "starter:t_test", options: {trim: 0.2}}
