"""What the workflow itself tells the user: a dry run's cost, and the outcome at the end."""

import json
import logging
import os
import shutil
import sys
import time
from pathlib import Path
from typing import Any

from conictest.errors import InputError
from conictest.pipeline.plan import Plan
from conictest.pipeline.progress import COSTS, duration
from conictest.reporting.comparison.summary import verdict_lines
from conictest.reporting.findings import Findings
from conictest.simulation.storage.files import DISK_FULL, write_text
from conictest.simulation.storage.stored import StoredStudy

OUTPUTS = {"Tables": "tables", "Report": "report.html", "Rates": "rejection_rates.csv"}
OUTPUTS |= {"All measures": "measures.csv", "Each quantity": "quantities.csv"}
LEAST_FREE_BYTES = 2**20  # With less, a failure is put down to the disk.
OTHER_JOBS = {"kernels": 20.0, "rates": 3.0, "report": 15.0}


def _is_worth_saying(record: logging.LogRecord) -> bool:
    """Snakemake "cannot restore" a failed batch that had no earlier file. Nothing is lost."""
    return not str(record.msg).startswith("Cannot restore ")


class Messages:
    """Follows one call of Snakemake."""

    def __init__(self, plan: Plan, workflow: Any) -> None:
        self.plan = plan
        self.workflow = workflow
        self.began = time.time()
        self.directory = os.getcwd()
        logging.getLogger("snakemake.logging").addFilter(_is_worth_saying)

    def _costs(self) -> dict[str, float]:
        """Return the CPU seconds of each job that has to run, by its first output."""
        return {
            str(job.output[0]): self.plan.seconds(str(job.output[0]))
            if job.rule.name == "simulate"
            else OTHER_JOBS.get(job.rule.name, 0.1)
            for job in self.workflow.dag.needrun_jobs(exclude_finished=False)
            if job.output
        }

    def start(self) -> None:
        """Tell the progress bar, if there is one, what it is waiting for."""
        if COSTS in os.environ:
            costs = {os.path.abspath(path): cost for path, cost in self._costs().items()}
            write_text(Path(os.environ[COSTS]), json.dumps(costs))

    def _summary(self) -> list[str]:
        folder = self.plan.study.folder
        lines = [
            f"{path.with_suffix('')} was damaged. It was set aside as {path.name}, and recomputed."
            for path in folder.glob("decisions/*/*.damaged")
            if path.stat().st_ctime >= self.began
        ]
        if not any(job.rule.name == "rates" for job in self.workflow.dag.jobs):
            return lines
        try:
            study = StoredStudy(folder)
            comparison = Findings(study, study.measured, printed_file=study.printed_file).comparison
        except (OSError, InputError):
            return lines
        lines += verdict_lines(comparison)
        lines += [f"Caution: {caution}" for caution in study.provenance.get("cautions", ())]
        written = (folder / "measures.csv").stat().st_mtime - 2
        paths = {what: folder / name for what, name in OUTPUTS.items()}
        return lines + [
            f"{what}: {path}"
            for what, path in paths.items()
            if path.exists() and path.stat().st_mtime >= written
        ]

    def finish(self) -> None:
        """Print the last lines of a dry run, or of a run that left nothing undone."""
        workflow = self.workflow
        if not workflow.is_main_process or workflow.executor_plugin is None or workflow.dag is None:
            return
        os.chdir(self.directory)
        if workflow.dryrun and (costs := self._costs()):
            print(
                f"This needs roughly {duration(sum(costs.values()))} of CPU time, to be shared by "
                "the cores, and less where stored decisions are reused."
            )
        elif (
            not workflow.dryrun and not any(workflow.dag.needrun_jobs()) and any(workflow.dag.jobs)
        ):
            print("", *self._summary(), sep="\n")
        elif not workflow.dryrun:  # On a full disk, a job cannot even write its log.
            for folder in filter(os.path.isdir, (self.plan.folder, self.directory)):
                if shutil.disk_usage(folder).free < LEAST_FREE_BYTES:
                    print(f"conictest: cannot write to {folder}. {DISK_FULL}", file=sys.stderr)
                    return
