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
