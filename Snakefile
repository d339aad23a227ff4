# Draws -> tests -> rejection rates -> tables, comparison with the paper, and report.
# Run with `snakemake --cores N`. The settings are in config.yaml.


include: "workflow/rules/pipeline.smk"


rule all:
    default_target: True
    input:
        OUTPUTS,
