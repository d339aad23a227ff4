# snakemake --profile profiles/slurm
# It needs the executor plugin: pip install '.[slurm]'. Each rule declares its memory and run time.
executor: slurm
jobs: 100
latency-wait: 60
# The executor would first look after 40 seconds. It adds 10 each time that no job has finished.
slurm-init-seconds-before-status-checks: 2

# A batch takes well under a minute, so eight share one SLURM job. The executor runs them one after
# another. With one core, Snakemake asks for one CPU and for the sum of their run times.
cores: 1
groups:
  simulate: batches
  rates: summary
  report: summary
group-components:
  batches: 8

# Name your own, if the cluster has no defaults:
# default-resources:
#   slurm_partition: short
#   slurm_account: my_project
