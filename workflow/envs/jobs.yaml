# Jobs run in the same Python as Snakemake, because a plan and its jobs must share one version of
# the code. So --sdm conda has only git to add, which the provenance asks for the commit.
channels:
  - conda-forge
dependencies:
  - git
