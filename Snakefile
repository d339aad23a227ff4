# Draws -> tests -> rejection rates -> tables, comparison with the paper, and report.
# Run with `snakemake --cores N`. The settings are in config.yaml.

from conictest.pipeline.encoding import readable


configfile: readable(workflow.basedir, "config.yaml")


include: "workflow/rules/common.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: True
    input:
        plan.study_file,
        rules.rates.output,
        rules.tables.output,
        rules.comparison.output,
        rules.report.output,
