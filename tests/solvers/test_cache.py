"""Numba's cache only saves time: a damaged one, a full one or another CPU's must not matter."""

import os
import subprocess
import sys

SCRIPT = """
import resource, signal, sys
import numpy as np
from conictest.solvers.largest import root_odds
if sys.argv[1:]:  # No file may grow, as on a full disk.
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
print(root_odds(np.array([0, 0.5]), 1.0).tolist())
"""


def run(cache, *arguments, **settings):
    env = os.environ | {"NUMBA_CACHE_DIR": str(cache)} | settings
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, *arguments], env=env, capture_output=True, text=True
    )
    assert done.stdout == "[0.0, 1.0]\n", done.stderr
    return {path: path.read_bytes() for path in cache.rglob("*.nb[ic]")}


def test_a_full_disk_empty_files_and_another_cpu_share_one_cache(tmp_path):
    assert not run(tmp_path, "full")
    ours = run(tmp_path)
    assert {path.suffix for path in ours} == {".nbi", ".nbc"}
    both = run(tmp_path, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")
    assert ours.items() < both.items()
    for path in ours:
        path.write_bytes(b"")
    assert all(run(tmp_path).values())
