"""What can be wrong with a study on the paper's grid."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from conictest.cones.base import Setting, bind
from conictest.cones.design import Design
from conictest.errors import InputError, listing, suggestion
from conictest.inference.resampling.schemes import within_limit
from conictest.simulation.draws.calls import Call
from conictest.simulation.draws.cells import label_of, name_in
from conictest.simulation.draws.generators import GENERATORS
from conictest.simulation.draws.grid_cells import FURTHER_AXES, PAPER_AXES
from conictest.simulation.draws.kinds import Spec, kind_of
from conictest.simulation.draws.matrix import (
    Choice,
    checked_choice,
    covariance_mixer,
    error_matrix,
    signal_pattern,
)
from conictest.simulation.study.grid import applies
from conictest.simulation.study.parts import Parts, attempt
from conictest.simulation.values import swept_values

SETTING = ("covariance", "alternative", "solver", "drop_slack")
ENOUGH_UNITS = 64  # Beyond so many, the number of resamplings is no limit.


def _signal_faults(config: Parts) -> Iterator[str]:
    sizes: dict[tuple[int, int], float] = {}
    entries = config.entries("signal")
    for i, entry in entries.items():
        if sizes.setdefault((entry["n"], entry["s"]), entry["b"]) != entry["b"]:
            yield f"signal[{i}]: a second size for n={entry['n']}, s={entry['s']}. Keep one."
    for n, s in itertools.product(config.axis("n"), config.axis("s")):
        if s and (n, s) not in sizes:
            yield (
                f'signal: no signal size for n={n}, s={s}. Add "- {{n: {n}, s: {s}, b: ...}}" '
                'under "signal".'
            )
    for p, s in itertools.product(config.axis("p"), config.axis("s")):
        if s > p:
            yield (
                f"grid.s: s={s} non-zero means do not fit in p={p} variables. Lower s, "
                "or raise grid.p."
            )


def _drawing_faults(config: Parts, axis: str, choice: Choice) -> Iterator[str]:
    """Yield the faults that show when a generator is tried at each of the grid's sizes."""
    where = f"grid.{axis} {label_of(choice)}"
    if axis == "errors" and name_in(choice) == "like" and any(config.axis("rho")):
        yield "grid.rho: errors like a file have its correlations already. Write rho: [0]."
    other = config.axis({"covariance": "rho", "errors": "n", "pattern": "s"}[axis])
    for p, value in itertools.product(config.axis("p"), other):
        if axis == "covariance":
            yield from attempt(f"grid.rho with {where}", covariance_mixer, choice, p, value)
        elif axis == "errors":
            yield from attempt(where, error_matrix, choice, np.random.default_rng(0), value, p)
        elif value <= p:
            yield from attempt(where, signal_pattern, choice, p, value)


def _generator_faults(config: Parts) -> Iterator[str]:
    if config.axis("n2") == [0] and set(config.axis("spread")) - {1}:
        yield "grid.spread: it is a ratio of two groups' spreads. Give grid.n2, the second's size."
    for axis in GENERATORS:
        for entry in config.axis(axis):
            faults = list(attempt(f"grid.{axis}", checked_choice, axis, entry))
            yield from faults or _drawing_faults(config, axis, checked_choice(axis, entry))


def _is_mirrored(spec: Spec) -> bool:
    """Say whether a test's statistic is the same for the data and for their negative."""
    cones = [*spec.get("cones", ()), *filter(None, [spec.get("cone")])]
    return (
        spec.get("alternative", "two-sided") == "two-sided"
        and kind_of(spec).is_mirrored
        and all(map(_is_mirrored, cones))
    )


def _check_can_reject(spec: Spec, n: int, n2: int, level: float) -> None:
    """Stop if a test's smallest p-value is above the level. Two-sided, a mirror image ties."""
    length = spec["block_length"] if isinstance(spec.get("block_length"), int) else 1
    first = math.ceil(n / length)
    second = math.ceil(n2 / length)
    ties = 2 if _is_mirrored(spec) else 1
    ways = 2 ** min(first + second, ENOUGH_UNITS)
    least = ties / ways
    what = f"n={n} rows have only {ways} reflections"
    if n2:
        ways = math.comb(first + second, min(first, second, ENOUGH_UNITS))
        least = (ties if first == second else 1) / ways
        what = f"groups of {n} and {n2} have only {ways} permutations"
    if least > level:
        blocks = f"block_length={length} leaves too few blocks: " if length > 1 else ""
        raise InputError(
            f"{blocks}{what}, so its smallest p-value is {least:.3g}, and it cannot reject at "
            f"level {level}. Raise the sample size or the level, or add `only`."
        )


def _check_sizes(spec: Spec, n: int, n2: int, p: int, reflections: int, level: float) -> None:
    kind = kind_of(spec)
    if not n2 and (kind.groups == (2,) or (kind.cone and "equal_var" in spec)):
        raise InputError("it compares two groups. Give grid.n2, or add `only`.")
    call = Call(spec, two_groups=bool(n2))
    if not kind.groups:
        raise InputError("it needs more than a matrix. Give a `design`, such as regression.")
    if n2 and kind.groups == (1,):
        raise InputError(
            "it tests one sample. Write kind: two_sample_test, or add `only: {n2: [0]}`."
        )
    setting = Setting(**{key: spec[key] for key in SETTING if key in spec})
    if kind_of(spec).resamples:
        within_limit(n, min(reflections, 2 ** min(n + n2, 64)))
        _check_can_reject(spec, n, n2, level)
    if min(n, n2 or n) < kind.least_rows or p < kind.least_columns:
        least = f"n >= {kind.least_rows} and p >= {kind.least_columns}"
        raise InputError(f"it needs {least}. Raise them, or add `only`.")
    if not call.is_users and call.options.get("cone") is not None:
        rows = n + n2 - bool(n2)
        design = Design(np.random.default_rng(0).standard_normal((rows, p)))
        solves = min(reflections, 2 ** min(rows, ENOUGH_UNITS))
        bind(call.options["cone"], design, replace(setting, solves=solves))


def _only_form_faults(where: str, spec: Spec) -> Iterator[str]:
    axes = (*PAPER_AXES, *FURTHER_AXES)
    for axis, entries in spec.get("only", {}).items():
        if axis not in axes:
            yield f"{where}: only.{axis}: unknown key. {suggestion(axis, axes)}"
        if axis in GENERATORS:
            for entry in swept_values(entries):
                yield from attempt(where, checked_choice, axis, entry)


def _test_faults(config: Parts) -> Iterator[str]:
    reflections = config.get("reflections") or 1
    level = min(config.levels(), default=1)
    for where, spec in config.tests()[0]:
        two_groups = "equal_var" in spec
        if faults := [*_only_form_faults(where, spec), *attempt(where, Call, spec, two_groups)]:
            yield from faults
            continue
        for n, n2, p in itertools.product(*map(config.axis, ("n", "n2", "p"))):
            if applies(spec, n=n, n2=n2, p=p):
                yield from attempt(where, _check_sizes, spec, n, n2, p, reflections, level)


def grid_faults(config: Parts) -> Iterator[str]:
    """Yield the faults of one grid."""
    for key in ("parameters", "under_null"):
        if key in config.config:
            yield f"{key}: it belongs to a study with a `design`. Give one, or remove it."
    for check in (_signal_faults, _generator_faults, _test_faults):
        yield from check(config)


def only_faults(configs: Sequence[Parts]) -> Iterator[str]:
    """Yield a fault for each `only` that none of the grids can meet."""
    for where, spec in configs[0].tests()[0]:
        if any(_only_form_faults(where, spec)):
            continue
        for axis in spec.get("only", ()):
            values = [value for config in configs for value in config.axis(axis)]
            try:
                if axis in GENERATORS:
                    values = [checked_choice(axis, value) for value in values]
            except InputError:  # A bad generator has its own fault.
                continue
            if values and not any(applies(spec, **{axis: value}) for value in values):
                known = listing(dict.fromkeys(map(label_of, values)))
                yield f"{where}: only.{axis} leaves no cell. Choose from {known}."
