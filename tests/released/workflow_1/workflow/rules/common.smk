import shlex
import sys

from snakemake.exceptions import WorkflowError

from conictest.errors import InputError
from conictest.pipeline.plan import Plan

try:
    plan = Plan(config, workflow.configfiles)
except InputError as error:
    raise WorkflowError(str(error)) from None

OUT = plan.folder
JOB = f"{shlex.quote(sys.executable)} -m conictest.pipeline.jobs"
# As a param, this would rerun the kernels rule at every change of the config.
STUDY_RECORD = plan.study_record()


wildcard_constraints:
    cell="[^/]+",
    name="[^/]+",
    first=r"\d+",
    last=r"\d+",
    tests="[0-9a-f]+",
    replication=r"[1-9]\d*",


onstart:
    try:
        plan.start(afresh=workflow.dag_settings.forceall)
    except InputError as error:
        raise WorkflowError(str(error)) from None
