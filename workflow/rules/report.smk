# This rule reads only what `rates` wrote, so redrawing never resimulates. It also writes tables/ and
# figures/. Those are no outputs, since Snakemake would delete them with the user's own files inside.


rule report:
    input:
        rules.rates.output,
    output:
        page=plan.path("report.html"),
        comparison=multiext(plan.path("comparison"), ".csv", ".md"),
        instructions=plan.path("reproduce.md"),
    log:
        plan.path("logs/report.log"),
    conda:
        "../envs/jobs.yaml"
    threads: 8
    resources:
        mem_mb=1500,
        runtime=30,
    params:
        run=plan.run_file,
    message:
        "Writing the tables, the figures and the report"
    shell:
        '"$CONICTEST_PYTHON" -m conictest.pipeline.jobs'
        " report {params.run:q} {threads} > {log:q} 2>&1"
