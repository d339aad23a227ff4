"""`make slurm-check`: run a small study on a SLURM of its own, and compare it with a local run.

The daemons listen on loopback only. Their configuration, key and state live in a scratch folder,
so nothing of an installed SLURM or MUNGE is read or replaced.
"""

import contextlib
import os
import secrets
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import yaml

from conictest.cli.template import write_template

DAEMONS = ("munged", "slurmctld", "slurmd")
CLIENTS = ("sbatch", "srun", "squeue", "sinfo", "scancel", "scontrol", "sacct", "sacctmgr")
SEARCH = f"{os.environ['PATH']}:/usr/sbin:/usr/local/sbin"
CONFIGURATION = """\
ClusterName=check
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0
NodeName=localhost NodeHostname={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000
PartitionName=check Nodes=localhost Default=YES MaxTime=INFINITE State=UP
"""
# A test that writes down the processes from which it descends.
WITNESS = """\
import os


def test(X, rng):
    names, process = [], os.getpid()
    while process:
        with open(f"/proc/{process}/status") as file:
            status = dict(line.split(":", 1) for line in file)
        names, process = [*names, status["Name"].strip()], int(status["PPid"])
    with open("ancestors.txt", "a") as file:
        print(*names, file=file)
    return rng.random()
"""


def _free_ports() -> list[int]:
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        return [a.getsockname()[1], b.getsockname()[1]]


def _wait(what: str, command: list[str], wanted: str, folder: Path) -> None:
    for _ in range(60):
        done = subprocess.run(command, capture_output=True, text=True)
        if not done.returncode and done.stdout.strip() == wanted:
            return
        time.sleep(0.5)
    sys.exit(f"Gave up waiting for {what}.\n{(folder / 'daemons.log').read_text()[-3000:]}")


@contextlib.contextmanager
def own_cluster(folder: Path) -> Iterator[dict[str, str]]:
    """Start the daemons, and yield an environment whose SLURM commands talk to them."""
    found = {name: shutil.which(name, path=SEARCH) or "" for name in (*DAEMONS, *CLIENTS)}
    if missing := [name for name, path in found.items() if not path]:
        sys.exit(f"There is no {missing[0]}. On Debian, install slurm-wlm and munge.")
    if os.geteuid():
        sys.exit("slurmd must run as root. Run this check as root, or in a container.")
    settings, key, host = folder / "slurm.conf", folder / "key", socket.gethostname().split(".")[0]
    settings.write_text(CONFIGURATION.format(folder=folder, host=host, ports=_free_ports()))
    key.touch(0o600)
    key.write_bytes(secrets.token_bytes(128))
    for name in ("bin", "state", "spool"):
        (folder / name).mkdir()
    for name in CLIENTS:  # The executor drops SLURM_CONF, so each command must set it itself.
        line = f'SLURM_CONF={shlex.quote(str(settings))} exec {shlex.quote(found[name])} "$@"'
        (folder / "bin" / name).write_text(f"#!/bin/sh\n{line}\n")
        (folder / "bin" / name).chmod(0o755)
    files = {"key-file": key, "socket": "munge.socket", "pid-file": "pid", "seed-file": "seed"}
    munge = [f"--{option}={folder / name}" for option, name in files.items()]
    with contextlib.ExitStack() as stack, (folder / "daemons.log").open("w") as log:

        def start(name: str, *options: str) -> None:
            command, env = [found[name], *options], os.environ | {"SLURM_CONF": str(settings)}
            daemon = subprocess.Popen(
                command, stdout=log, stderr=log, cwd=folder, env=env, start_new_session=True
            )
            stack.enter_context(daemon)
            stack.callback(daemon.terminate)

        start("munged", "--foreground", "--force", *munge)
        _wait("MUNGE", ["test", "-S", str(folder / "munge.socket")], "", folder)
        start("slurmctld", "-D")
        start("slurmd", "-D", "-N", "localhost")
        _wait("the node", [str(folder / "bin/sinfo"), "-h", "-o", "%T"], "idle", folder)
        try:
            yield os.environ | {"PATH": f"{folder / 'bin'}:{os.environ['PATH']}"}
        finally:
            subprocess.run([folder / "bin/scancel", "--partition", "check"])
            _wait("the jobs to end", [str(folder / "bin/squeue"), "-h"], "", folder)


def rates(folder: Path, env: dict[str, str], *options: str) -> bytes:
    """Run the smoke study in a new copy of the workflow, and return its rates."""
    write_template(folder)
    (folder / "witness.py").write_text(WITNESS)
    config = yaml.safe_load((folder / "config.yaml").read_text())
    config["tests"].append({"name": "Witness", "kind": "custom", "function": "witness:test"})
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    command = [sys.executable, "-m", "snakemake", "--configfile", "workflow/studies/smoke.yaml"]
    began = time.time()
    done = subprocess.run(
        [*command, *options], cwd=folder, env=env, capture_output=True, text=True, timeout=900
    )
    if done.returncode:
        sys.exit(done.stderr[-5000:])
    jobs = done.stderr.count("has been submitted with SLURM jobid")
    print(f"{folder.name}: {time.time() - began:.0f} seconds, with {jobs} SLURM jobs.")
    return (folder / "results/smoke/rejection_rates.csv").read_bytes()


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("Stopped."))
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        with own_cluster(scratch) as environment:
            local = rates(scratch / "local", dict(os.environ), "--cores", "2")
            profile = "--profile", "profiles/slurm", "--slurm-status-command", "squeue"
            cluster = rates(scratch / "cluster", environment, *profile)
        lines = (scratch / "cluster/ancestors.txt").read_text().splitlines()
    if outside := [line for line in lines if "slurmstepd" not in line]:
        sys.exit(f"{len(outside)} of {len(lines)} replications ran outside their allocations.")
    print(f"All {len(lines)} replications ran inside their allocations.")
    if cluster != local:
        sys.exit("The rates from SLURM differ from the local ones.")
    print("The rates from SLURM equal the local ones.")
