"""Find everything that is wrong with a config, before any job runs."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from conictest.cones.base import bind
from conictest.cones.design import Design
from conictest.errors import InputError, listing
from conictest.inference.resampling.schemes import count_reflections
from conictest.simulation.config.cells import generator_label
from conictest.simulation.config.schema import (
    Where,
    form_faults,
    key_name,
    normalise,
    repeated_keys,
)
from conictest.simulation.config.study import WITHOUT_REFLECTIONS, Study, applies, results_folder
from conictest.simulation.draws.generators import GENERATORS
from conictest.simulation.draws.methods import CONES, TESTS, Spec, build_method, setting_of
from conictest.simulation.draws.seeds import covariance_mixer, error_matrix, signal_pattern
from conictest.simulation.results.comparisons import FILES

OUTPUTS = (
    "rejection_rates.csv",
    "provenance.json",
    "comparison.csv",
    "comparison.md",
    "report.html",
    "decisions.csv",
    *FILES,
    "tables",
    "figures",
)


def _attempt(where: str, action: Callable[..., Any], *arguments: Any) -> Iterator[str]:
    try:
        action(*arguments)
    except InputError as error:
        yield f"{where}: {error}"
    except Exception as error:  # It came from a user's own function.
        yield f"{where}: failed with {type(error).__name__}: {error}"


class _Config:
    """The well-formed parts of a config, so that one malformed key hides no other fault."""

    def __init__(self, config: Mapping[str, Any], malformed: Sequence[Where]) -> None:
        self.config, self.malformed = config, malformed

    def get(self, *where: str) -> Any:
        """Return the value at a place, or None if it, or what holds it, is malformed."""
        if any(where[: len(bad)] == bad for bad in self.malformed):
            return None
        value: Any = self.config
        for key in where:
            value = value[key]
        return value

    def entries(self, *where: str) -> dict[int, Any]:
        """Return the well-formed entries of a list, by position."""
        bad = {place[len(where)] for place in self.malformed if place[:-1][: len(where)] == where}
        return {i: entry for i, entry in enumerate(self.get(*where) or ()) if i not in bad}

    def axis(self, name: str) -> list[Any]:
        """Return the well-formed values of a grid axis."""
        return list(self.entries("grid", name).values())


def _signal_faults(config: _Config) -> Iterator[str]:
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


def _generator_faults(config: _Config) -> Iterator[str]:
    if config.axis("n2") == [0] and set(config.axis("spread")) - {1}:
        yield "grid.spread: it is a ratio of two groups' spreads. Give grid.n2, the second's size."
    for axis in GENERATORS:
        for entry in config.axis(axis):
            if faults := list(_attempt(f"grid.{axis}", generator_label, axis, entry)):
                yield from faults
                continue
            label = generator_label(axis, entry)
            if axis == "errors" and label.startswith("like(") and any(config.axis("rho")):
                yield "grid.rho: errors like a file have its correlations already. Write rho: [0]."
            other = config.axis({"covariance": "rho", "errors": "n", "pattern": "s"}[axis])
            for p, value in itertools.product(config.axis("p"), other):
                if axis == "covariance":
                    yield from _attempt(
                        f"grid.rho with grid.covariance {label}", covariance_mixer, label, p, value
                    )
                elif axis == "errors":
                    rng = np.random.default_rng(0)
                    yield from _attempt(f"grid.errors {label}", error_matrix, label, rng, value, p)
                elif value <= p:
                    yield from _attempt(f"grid.pattern {label}", signal_pattern, label, p, value)


def _reflection_faults(config: _Config) -> Iterator[str]:
    alpha, reflections = config.get("alpha"), config.get("reflections")
    tests = [t for t in config.entries("tests").values() if t["kind"] not in WITHOUT_REFLECTIONS]
    if not (alpha and reflections and tests):
        return
    needed = int(np.ceil(1 / alpha))
    if 1 / reflections > alpha:
        yield (
            f"reflections: with {reflections}, the smallest p-value is above alpha={alpha}, so no "
            f"test can reject. Write at least {needed}."
        )
    for n in config.axis("n"):
        yield from _attempt("reflections", count_reflections, n, reflections)
        for n2 in filter(None, config.axis("n2")):
            ways = math.comb(n + n2, min(n, n2, 64))
            if ways < needed and any(applies(test, n=n, n2=n2) for test in tests):
                yield (
                    f"grid.n2: groups of {n} and {n2} have only {ways} permutations, too few to "
                    f"reject at alpha={alpha}. Raise n, n2 or alpha."
                )
        alone = 0 in config.axis("n2") and any(applies(test, n=n, n2=0) for test in tests)
        if 2 ** min(n, 64) < needed and alone:
            yield (
                f"grid.n: n={n} rows have only {2**n} reflections, too few to reject at "
                f"alpha={alpha}. Raise n or alpha."
            )


def _check_sizes(spec: Spec, n: int, n2: int, p: int, reflections: int, alpha: float) -> None:
    kind = TESTS[spec["kind"]]
    if n2 and 2 not in kind.groups:
        raise InputError(
            "it tests one sample. Write kind: two_sample_test, or add `only: {n2: [0]}`."
        )
    if not n2 and (1 not in kind.groups or (spec["kind"] in CONES and "equal_var" in spec)):
        raise InputError("it compares two groups. Give grid.n2, or add `only`.")
    fewest, n = min(n, n2 or n), n + n2 - bool(n2)
    length = spec.get("block_length")
    if isinstance(length, int) and 2.0 ** -min(-(-n // length), 64) > alpha:
        raise InputError(
            f"block_length={length} leaves too few blocks at n={n} to reject at alpha={alpha}. "
            "Shorten it, or add `only`."
        )
    least_n, least_p = kind.least
    if fewest < least_n or p < least_p:
        raise InputError(f"it needs n >= {least_n} and p >= {least_p}. Raise them, or add `only`.")
    if spec["kind"] in CONES:
        design = Design(np.random.default_rng(0).standard_normal((n, p)))
        setting = setting_of(spec, min(reflections, 2 ** min(n, 64)))
        bind(CONES[spec["kind"]].build(spec), design, setting)


def _test_faults(config: _Config) -> Iterator[str]:
    names = set()
    for i, spec in config.entries("tests").items():
        where = f"tests[{i}] ({spec['name']})"
        if spec["name"] in names:
            yield f"{where}: another test has this name. Rename one."
        names.add(spec["name"])
        if faults := [
            fault
            for axis in GENERATORS
            for entry in spec.get("only", {}).get(axis, ())
            for fault in _attempt(where, generator_label, axis, entry)
        ]:
            yield from faults
            continue
        if faults := list(_attempt(where, build_method, spec)):
            yield from faults
            continue
        for n, n2, p in itertools.product(*map(config.axis, ("n", "n2", "p"))):
            if applies(spec, n=n, n2=n2, p=p):
                yield from _attempt(
                    where,
                    _check_sizes,
                    spec,
                    n,
                    n2,
                    p,
                    config.get("reflections") or 1,
                    config.get("alpha") or 1,
                )


def _only_faults(configs: Sequence[_Config]) -> Iterator[str]:
    for i, spec in configs[0].entries("tests").items():
        for axis in spec.get("only", ()):
            values = [value for config in configs for value in config.axis(axis)]
            try:
                if axis in GENERATORS:
                    values = [generator_label(axis, value) for value in values]
                if values and not any(applies(spec, **{axis: value}) for value in values):
                    yield (
                        f"tests[{i}] ({spec['name']}): only.{axis} leaves no cell. Choose from "
                        f"{listing(dict.fromkeys(values))}."
                    )
            except InputError:  # A bad generator has its own fault.
                continue


def _folder_faults(config: _Config) -> Iterator[str]:
    if config.get("results_dir") is None:
        return
    folder = results_folder(config.get("results_dir"))
    if folder.parts and folder.parts[0].startswith("~"):
        yield f"results_dir: there is no user {folder.parts[0][1:]}. Write ~/ for your own home."
    elif any(part.exists() and not part.is_dir() for part in (folder, *folder.parents)):
        yield f"results_dir: {folder} is a file, or lies under one. Name a folder."
    elif not (folder / "state").is_dir():
        taken = [name for name in OUTPUTS if (folder / name).exists()]
        if taken:
            yield (
                f"results_dir: a run would replace {listing(taken)} in {folder}, which no run put "
                "there. Name another folder."
            )


def load_study(
    raw: Mapping[str, Any], files: Sequence[Path] = (), check_folder: bool = True
) -> Study:
    """Return the study for a merged config, or raise InputError that lists every fault."""
    normalised = normalise(raw)
    faults = [fault for file in files for fault in repeated_keys(file)]
    configs: list[_Config] = []
    further, grid = normalised.get("also"), normalised.get("grid")
    usable = isinstance(further, list) and isinstance(grid, dict)
    variants: list[Any] = [{}, *(further if usable else ())]
    for i, changes in enumerate(variants):
        if not isinstance(changes, dict):
            continue
        one = normalise(normalised | {"grid": grid | changes}) if changes else normalised
        malformed = dict(form_faults(one))
        configs.append(_Config(one, list(malformed)))
        found = [f"{key_name(where)}: {fault}" for where, fault in malformed.items()]
        for check in (_signal_faults, _generator_faults, _reflection_faults, _test_faults):
            found += check(configs[-1])
        faults += [f"also[{i - 1}]: " * bool(i) + fault for fault in found if fault not in faults]
    faults += [*_only_faults(configs), *(_folder_faults(configs[0]) if check_folder else ())]
    if faults:
        faults = list(dict.fromkeys(faults))
        source = " + ".join(dict.fromkeys(file.name for file in files)) or "The config"
        lines = "".join(f"\n  - {fault}" for fault in faults)
        raise InputError(f"{source} has {len(faults)} problem(s), so nothing was run:{lines}")
    return Study(normalised)
