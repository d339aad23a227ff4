# Snakemake reads this on every run. It lets a killed run restart with the same command.
rerun-incomplete: true
# Snakemake's own lock outlives a kill. The workflow locks the results folder itself instead.
nolock: true
show-failed-logs: true
# Every job takes one core, so the default, an integer program at each step, has nothing to gain.
scheduler: greedy
