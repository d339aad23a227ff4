"""`make bench`: print every figure of docs/performance.md. Run it on an idle machine."""

import os
import subprocess
import sys
import tempfile

import common

# isort: split
import linear_models
import peers
import real_data
import scaling
import studies

from conictest import InputError
from conictest.simulation.machine import cpu_name
from conictest.solvers.external import worker


def has_l0learn() -> bool:
    """Say whether the real package can be run, and if not, why."""
    try:
        worker()
    except InputError as error:
        print(f"Leaving out l0learn. {error}")
        return False
    return True


if __name__ == "__main__":
    print(f"{cpu_name()}, {os.cpu_count()} cores, Python {sys.version.split()[0]}")
    with_l0learn = has_l0learn()
    peers.compare(with_l0learn)
    peers.stopping()
    peers.stopping_risk()
    if with_l0learn:
        peers.without_avx()
        peers.pipeline()
    for measure in (real_data.default_test, real_data.max_t, real_data.reading, real_data.loading):
        measure()
    real_data.r_file()
    real_data.trends()
    real_data.long_data()
    linear_models.designs()
    linear_models.growth()
    linear_models.qvalues()
    linear_models.peers()
    studies.against_a_loop()
    studies.many_cells()
    studies.start_up()
    scaling.growth()
    scaling.wide()
    scaling.cores()
    scaling.start_up()
    scaling.profiles()
    with tempfile.TemporaryDirectory() as cache:
        script = common.ROOT / "benchmarks/vectors.py"
        subprocess.run(
            [sys.executable, script], env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True
        )
