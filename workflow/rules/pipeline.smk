# All of conictest's rules. A Snakefile includes this file, and asks for OUTPUTS.


include: "common.smk"
include: "simulate.smk"
include: "report.smk"


OUTPUTS = [*rules.rates.output, *rules.report.output]
