# These rules read only the rates, so redrawing never resimulates.


rule tables:
    input:
        study=plan.study_file,
        rates=rules.rates.output.rates,
    output:
        directory(f"{OUT}/tables"),
    log:
        f"{OUT}/logs/tables.log",
    resources:
        mem_mb=500,
        runtime=5,
    params:
        code=plan.reporting_code,
    message:
        "Writing the tables"
    shell:
        "{JOB} tables {input.study:q} {input.rates:q} {output:q} > {log:q} 2>&1"


rule comparison:
    input:
        study=plan.study_file,
        rates=rules.rates.output.rates,
    output:
        csv=f"{OUT}/comparison.csv",
        markdown=f"{OUT}/comparison.md",
    log:
        f"{OUT}/logs/comparison.log",
    resources:
        mem_mb=500,
        runtime=5,
    params:
        code=plan.reporting_code,
    message:
        "Comparing with the paper"
    shell:
        "{JOB} comparison {input.study:q} {input.rates:q} {output.csv:q} {output.markdown:q}"
        " > {log:q} 2>&1"


rule figures:
    input:
        study=plan.study_file,
        rates=rules.rates.output.rates,
    output:
        directory(f"{OUT}/figures"),
    log:
        f"{OUT}/logs/figures.log",
    resources:
        mem_mb=1500,
        runtime=15,
    params:
        code=plan.reporting_code,
    message:
        "Drawing the figures"
    shell:
        "{JOB} figures {input.study:q} {input.rates:q} {output:q} > {log:q} 2>&1"


rule report:
    input:
        study=plan.study_file,
        rates=rules.rates.output.rates,
        provenance=rules.rates.output.provenance,
        figures=rules.figures.output[0],
    output:
        f"{OUT}/report.html",
    log:
        f"{OUT}/logs/report.log",
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        code=plan.reporting_code,
    message:
        "Writing {output}"
    shell:
        "{JOB} report {input.study:q} {input.rates:q} {input.provenance:q} {input.figures:q}"
        " {output:q} > {log:q} 2>&1"
