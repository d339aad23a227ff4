import atexit
import os
import sys

from snakemake.exceptions import WorkflowError

from conictest.errors import InputError
from conictest.pipeline.invocation import Invocation
from conictest.pipeline.messages import Messages
from conictest.pipeline.plan import Plan

try:
    plan = Plan(Invocation.of(workflow), is_a_job=not workflow.is_main_process)
except InputError as error:
    raise WorkflowError(str(error)) from None

# Rules that a user adds see the config as ours do.
config.update(plan.study.config)
# As a param, this would rerun every job whenever the environment is moved.
os.environ.update(CONICTEST_PYTHON=sys.executable)
messages = Messages(plan, workflow)
# Snakemake has no hook for a dry run, or for when nothing is to be done.
atexit.register(messages.finish)


def force_outdated(wildcards):
    """Stands for no input. It is called while Snakemake finds its jobs, when forcing still counts.

    Without the records in .snakemake/, Snakemake would take any target that exists for finished.
    """
    workflow.dag.forcefiles.update(plan.outdated)
    return []


wildcard_constraints:
    cell="[^/]+",
    name="[^/]+",
    first=r"\d+",
    last=r"\d+",
    tests="[0-9a-f]+",
    replication=r"[1-9]\d*",


onstart:
    try:
        plan.start(workflow)
    except InputError as error:
        raise WorkflowError(str(error)) from None
    messages.start()
    # Snakemake's limit on jobs a second adds a timer for each finished job, and never drops one.
    # On one machine that soon takes a quarter of a core, and there is no queue to protect.
    if workflow.local_exec:
        workflow.scheduler.job_rate_limiter = None
