"""Data and small tools that several test modules use."""

from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared" / "data"
needs_shared_data = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared/data is absent")


def sample(n, p, rho=0.0, shift=0.0, seed=0):
    """Equicorrelated normal rows, with `shift` added to the first three columns."""
    rng = np.random.default_rng(seed)
    X = np.sqrt(1 - rho) * rng.standard_normal((n, p)) + np.sqrt(rho) * rng.standard_normal((n, 1))
    X[:, :3] += shift
    return X
