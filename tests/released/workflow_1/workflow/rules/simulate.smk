# The names of these files hold a fingerprint of all that their contents depend on. So a file that
# exists is right, whatever its age, and `ancient` keeps Snakemake from redoing it.


localrules:
    study,
    draws,


rule study:
    output:
        plan.study_file,
    resources:
        mem_mb=200,
        runtime=2,
    params:
        record=plan.study_record,
    message:
        "Recording the resolved config"
    shell:
        "{JOB} record_study {params.record:q} {output:q}"


rule kernels:
    output:
        plan.kernels_file,
    log:
        f"{OUT}/logs/kernels.log",
    resources:
        mem_mb=1500,
        runtime=15,
    message:
        "Compiling the kernels"
    shell:
        "{JOB} compile_kernels {STUDY_RECORD:q} {output:q} > {log:q} 2>&1"


rule draws:
    output:
        f"{OUT}/draws/{{cell}}.json",
    resources:
        mem_mb=200,
        runtime=2,
    params:
        record=plan.seed_record,
    message:
        "Recording the seeds of {wildcards.cell}"
    shell:
        "{JOB} record {params.record:q} {output:q}"


rule simulate:
    input:
        seeds=ancient(rules.draws.output[0]),
        kernels=ancient(plan.kernels_file),
    output:
        f"{OUT}/decisions/{{cell}}/{{first}}-{{last}}.{{tests}}.npz",
    log:
        f"{OUT}/logs/{{cell}}/{{first}}-{{last}}.{{tests}}.log",
    resources:
        mem_mb=plan.megabytes,
        runtime=plan.minutes,
    params:
        tests=plan.test_record,
    message:
        "Testing replications {wildcards.first} to {wildcards.last} of {wildcards.cell}"
    shell:
        "{JOB} simulate {input.seeds:q} {params.tests:q} {output:q} > {log:q} 2>&1"


rule rates:
    input:
        study=plan.study_file,
        batches=plan.batch_files,
    output:
        rates=f"{OUT}/rejection_rates.csv",
        provenance=f"{OUT}/provenance.json",
    log:
        f"{OUT}/logs/rates.log",
    resources:
        mem_mb=600,
        runtime=15,
    params:
        code=plan.collecting_code,
    message:
        "Counting the rejections"
    shell:
        "{JOB} rates {input.study:q} {output.rates:q} {output.provenance:q} > {log:q} 2>&1"


# The last two rules run only when their file is asked for.


rule decisions:
    input:
        study=plan.study_file,
        batches=plan.batch_files,
    output:
        f"{OUT}/decisions.csv",
    log:
        f"{OUT}/logs/decisions.log",
    resources:
        mem_mb=600,
        runtime=30,
    message:
        "Writing every decision"
    shell:
        "{JOB} decisions {input.study:q} {output:q} > {log:q} 2>&1"


rule matrix:
    input:
        seeds=plan.seed_file,
        study=plan.study_file,
    output:
        f"{OUT}/matrices/{{name}}/{{replication}}.csv",
    log:
        f"{OUT}/logs/matrices/{{name}}/{{replication}}.log",
    resources:
        mem_mb=1000,
        runtime=5,
    shell:
        "{JOB} matrix {input.seeds:q} {wildcards.replication} {output:q} > {log:q} 2>&1"
