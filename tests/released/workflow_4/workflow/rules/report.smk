# These rules read only what `rates` wrote, so redrawing never resimulates.


# On a cluster, each would wait far longer for its turn than the second that it takes.
localrules:
    tables,
    comparison,
    report,


rule tables:
    input:
        study=plan.study_file,
        rates=rules.rates.output.rates,
        fair=rules.rates.output.fair,
        measures=rules.rates.output.measures,
    output:
        directory(plan.path("tables")),
    log:
        plan.path("logs/tables.log"),
    conda:
        "../envs/jobs.yaml"
    resources:
        mem_mb=500,
        runtime=5,
    params:
        code=plan.reporting_code,
    message:
        "Writing the tables"
    shell:
        '"$CONICTEST_PYTHON" -m conictest.pipeline.jobs'
        " tables {input.study:q} {input.rates:q} {output:q} > {log:q} 2>&1"


rule comparison:
    input:
        study=plan.study_file,
        rates=rules.rates.output.rates,
        fair=rules.rates.output.fair,
        measures=rules.rates.output.measures,
    output:
        csv=plan.path("comparison.csv"),
        markdown=plan.path("comparison.md"),
    log:
        plan.path("logs/comparison.log"),
    conda:
        "../envs/jobs.yaml"
    resources:
        mem_mb=500,
        runtime=5,
    params:
        code=plan.reporting_code,
    message:
        "Comparing with the paper"
    shell:
        '"$CONICTEST_PYTHON" -m conictest.pipeline.jobs'
        " comparison {input.study:q} {input.rates:q} {output.csv:q} {output.markdown:q}"
        " > {log:q} 2>&1"


rule figures:
    input:
        study=plan.study_file,
        rates=rules.rates.output.rates,
        fair=rules.rates.output.fair,
        measures=rules.rates.output.measures,
    output:
        directory(plan.path("figures")),
    log:
        plan.path("logs/figures.log"),
    conda:
        "../envs/jobs.yaml"
    resources:
        mem_mb=1500,
        runtime=15,
    params:
        code=plan.reporting_code,
    message:
        "Drawing the figures"
    shell:
        '"$CONICTEST_PYTHON" -m conictest.pipeline.jobs'
        " figures {input.study:q} {input.rates:q} {output:q} > {log:q} 2>&1"


rule report:
    input:
        study=plan.study_file,
        rates=rules.rates.output.rates,
        fair=rules.rates.output.fair,
        measures=rules.rates.output.measures,
        provenance=rules.rates.output.provenance,
        figures=rules.figures.output[0],
    output:
        plan.path("report.html"),
    log:
        plan.path("logs/report.log"),
    conda:
        "../envs/jobs.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        code=plan.reporting_code,
    message:
        "Writing {output}"
    shell:
        '"$CONICTEST_PYTHON" -m conictest.pipeline.jobs'
        " report {input.study:q} {input.rates:q} {input.provenance:q} {input.figures:q}"
        " {output:q} > {log:q} 2>&1"
