# What the Snakemake workflow catalog shows of this workflow.
usage:
  mandatory-flags:
    desc: None. Install the package first, as the README says. The settings are in config.yaml.
    flags: ""
  software-stack-deployment:
    conda: false
    apptainer: false
    apptainer+conda: false
  report: false
