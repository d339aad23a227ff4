# The names of these files hold a fingerprint of all that their contents depend on. So a file that
# exists is right, and a job that runs again only copies it, unless the run was forced.


localrules:
    draws,


rule kernels:
    output:
        plan.kernels_file,
    log:
        plan.path("logs/kernels.log"),
    priority: 10**10
    conda:
        "../envs/jobs.yaml"
    resources:
        mem_mb=1500,
        runtime=15,
    params:
        run=plan.run_file,
    message:
        "Compiling the kernels"
    shell:
        '"$CONICTEST_PYTHON" -m conictest.pipeline.jobs'
        " kernels {params.run:q} {output:q} > {log:q} 2>&1"


rule draws:
    input:
        force_outdated,
    output:
        plan.path("draws/{cell}.json"),
    log:
        plan.path("logs/{cell}/draws.log"),
    priority: 10**9  # Before every batch, so that the longest of those can go first.
    conda:
        "../envs/jobs.yaml"
    resources:
        mem_mb=200,
        runtime=2,
    params:
        record=plan.seed_text,
    message:
        "Recording the seeds of {wildcards.cell}"
    shell:
        "printf %s {params.record:q} > {output:q} 2> {log:q}"


rule simulate:
    input:
        seeds=rules.draws.output[0],
        kernels=plan.kernels,
    output:
        # `update` keeps the old file until the new one replaces it.
        update(plan.path("decisions/{cell}/{first}-{last}.{tests}.npz")),
    log:
        plan.path("logs/{cell}/{first}-{last}.{tests}.log"),
    priority: plan.priority
    conda:
        "../envs/jobs.yaml"
    resources:
        mem_mb=plan.megabytes,
        runtime=plan.minutes,
    params:
        run=plan.run_file,
    message:
        "Testing replications {wildcards.first} to {wildcards.last} of {wildcards.cell}"
    shell:
        '"$CONICTEST_PYTHON" -m conictest.pipeline.jobs'
        " simulate {params.run:q} {input.seeds:q} {output:q} > {log:q} 2>&1"


rule rates:
    input:
        batches=plan.batch_files,
    output:
        numbers=plan.number_files,
        provenance=plan.path("provenance.json"),
    log:
        plan.path("logs/rates.log"),
    conda:
        "../envs/jobs.yaml"
    resources:
        mem_mb=plan.collecting_megabytes,
        runtime=15,
    params:
        run=plan.run_file,
    message:
        "Counting the rejections, and the other measures"
    shell:
        '"$CONICTEST_PYTHON" -m conictest.pipeline.jobs rates {params.run:q} > {log:q} 2>&1'


# The last three rules run only when their file is asked for.


rule decisions:
    input:
        batches=plan.batch_files,
    output:
        plan.path("decisions.csv"),
    log:
        plan.path("logs/decisions.log"),
    conda:
        "../envs/jobs.yaml"
    resources:
        mem_mb=plan.collecting_megabytes,
        runtime=30,
    params:
        run=plan.run_file,
    message:
        "Writing every decision"
    shell:
        '"$CONICTEST_PYTHON" -m conictest.pipeline.jobs'
        " decisions {params.run:q} {output:q} > {log:q} 2>&1"


rule estimates:
    input:
        batches=plan.batch_files,
    output:
        plan.path("estimates.csv"),
    log:
        plan.path("logs/estimates.log"),
    conda:
        "../envs/jobs.yaml"
    resources:
        mem_mb=plan.collecting_megabytes,
        runtime=30,
    params:
        run=plan.run_file,
    message:
        "Writing every estimate"
    shell:
        '"$CONICTEST_PYTHON" -m conictest.pipeline.jobs'
        " estimates {params.run:q} {output:q} > {log:q} 2>&1"


rule matrix:
    input:
        seeds=plan.seed_file,
    output:
        plan.path("matrices/{name}/{replication}.csv"),
    log:
        plan.path("logs/matrices/{name}/{replication}.log"),
    conda:
        "../envs/jobs.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        run=plan.run_file,
    shell:
        '"$CONICTEST_PYTHON" -m conictest.pipeline.jobs'
        " matrix {params.run:q} {input.seeds:q} {wildcards.replication} {output:q} > {log:q} 2>&1"
