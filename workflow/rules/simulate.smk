# The names of these files hold a fingerprint of all that their contents depend on. So a file that
# exists is right, and a job that runs again only copies it, unless the run was forced.


localrules:
    study,
    draws,


rule study:
    input:
        force_outdated,
    output:
        plan.study_file,
    log:
        plan.path("logs/study.log"),
    conda:
        "../envs/jobs.yaml"
    resources:
        mem_mb=200,
        runtime=2,
    params:
        record=plan.study_record,
    message:
        "Recording the resolved config"
    shell:
        '"$CONICTEST_PYTHON" -m conictest.pipeline.jobs'
        " record_study {params.record:q} {output:q} > {log:q} 2>&1"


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
    message:
        "Compiling the kernels"
    shell:
        '"$CONICTEST_PYTHON" -m conictest.pipeline.jobs'
        ' compile_kernels "$CONICTEST_STUDY" {output:q} > {log:q} 2>&1'


rule draws:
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
        kernels=plan.kernels_file,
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
        tests=plan.test_record,
    message:
        "Testing replications {wildcards.first} to {wildcards.last} of {wildcards.cell}"
    shell:
        '"$CONICTEST_PYTHON" -m conictest.pipeline.jobs'
        " simulate {input.seeds:q} {params.tests:q} {output:q} > {log:q} 2>&1"


rule rates:
    input:
        study=plan.study_file,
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
    message:
        "Counting the rejections, and the other measures"
    shell:
        '"$CONICTEST_PYTHON" -m conictest.pipeline.jobs rates {input.study:q} > {log:q} 2>&1'


# The last three rules run only when their file is asked for.


rule decisions:
    input:
        study=plan.study_file,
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
    message:
        "Writing every decision"
    shell:
        '"$CONICTEST_PYTHON" -m conictest.pipeline.jobs'
        " decisions {input.study:q} {output:q} > {log:q} 2>&1"


rule estimates:
    input:
        study=plan.study_file,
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
    message:
        "Writing every estimate"
    shell:
        '"$CONICTEST_PYTHON" -m conictest.pipeline.jobs'
        " estimates {input.study:q} {output:q} > {log:q} 2>&1"


rule matrix:
    input:
        seeds=plan.seed_file,
        study=plan.study_file,
    output:
        plan.path("matrices/{name}/{replication}.csv"),
    log:
        plan.path("logs/matrices/{name}/{replication}.log"),
    conda:
        "../envs/jobs.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    shell:
        '"$CONICTEST_PYTHON" -m conictest.pipeline.jobs'
        " matrix {input.seeds:q} {wildcards.replication} {output:q} > {log:q} 2>&1"
