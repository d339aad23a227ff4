"""Compile or load the kernels that a study's tests need, before any batch does."""

import warnings
from dataclasses import replace

import numpy as np

import conictest
from conictest.simulation.draws.kinds import functions_in
from conictest.simulation.draws.seeds import Draws, seed_record
from conictest.simulation.running.trials import Trials
from conictest.simulation.running.work import Work
from conictest.simulation.study.study import Study


def _run_defaults() -> None:
    """Run the tests that a user's code is likely to call, or that run on a user's design."""
    first, second = np.random.default_rng(0).standard_normal((2, 12, 30))
    with warnings.catch_warnings(action="ignore"):
        conictest.two_sample_test(first, second, n_reflections=20, rng=0).confidence_interval()


def load_kernels(study: Study) -> None:
    """Run each of our own tests once. It runs no user's code, and leaves errors to the batches."""
    for name, spec in study.tests.items():
        cells = (cell for cell in study.cells if name in cell.tests and not cell.plugins)
        cell = next(cells, None)
        if cell is not None and not any(functions_in(spec)) and spec.get("solver") != "l0learn":
            work = replace(Work.of(study, {name: spec}), reflections=2, records_failures=True)
            Trials(Draws(seed_record(0, cell)), work).computed([1])
    if study.plugins:
        _run_defaults()
