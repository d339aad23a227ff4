"""`conictest power`: from flags to a power study, and its outcome as text, JSON, plot or config."""

import json
import math
import shlex
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from tqdm import tqdm

from conictest.cli import choices
from conictest.cli.output import check_destination, save_figure
from conictest.errors import InputError
from conictest.options import BOTH, level, whole_number
from conictest.palette import BLUE, GREY, VERMILION
from conictest.reporting.size import oversized
from conictest.simulation.draws.pilot import read_pilot
from conictest.simulation.running.summaries import Estimate
from conictest.simulation.storage.files import write_text
from conictest.studies.power import PROBE, ROUNDS, Curve, PowerStudy, interval

AROUND = (0.5, 0.75, 1.4, 2)  # The multiples of a given n that a plot shows too.


def _test(arguments: Namespace) -> dict[str, Any]:
    """Return the test's entry in a config."""
    if arguments.rival:
        choices.refuse(arguments, choices.CONE_FLAGS, "--rival")
        return {"kind": arguments.rival.replace("-", "_")}
    default = "two_sample_test" if arguments.two_groups else "mean_test"
    kind = choices.cone_name(arguments) or arguments.cone or default
    options = choices.given(
        arguments, "k", "t", "vector", "covariance", "alternative", "solver", "drop_slack"
    )
    if "vector" in options:
        options["vectors"] = list(map(list, options.pop("vector")))
    return {"kind": kind, **options}


def _grid(arguments: Namespace) -> dict[str, Any]:
    reading = choices.given(arguments, "columns", "exclude", "keep", "rows", "drop")
    reading |= {"transpose": True} if arguments.transpose else {}
    p, errors = arguments.p, arguments.errors or "normal"
    if arguments.pilot is not None:
        choices.refuse(arguments, ("rho", "errors"), "a pilot file, which sets the data's law")
        errors = {"name": "like", "file": str(arguments.pilot), **reading}
        p = read_pilot(str(arguments.pilot), **reading).p if p is None else p
    elif p is None:
        raise InputError("Give a pilot file, or the number of variables with --p.")
    elif reading:
        raise InputError(f"--{next(iter(reading))} needs a pilot file.")
    s = whole_number("--s", arguments.s, least=1)
    grid = {"p": [whole_number("--p", p, least=1)], "rho": [arguments.rho or 0], "s": [0, s]}
    return grid | {"errors": [errors], "pattern": [arguments.pattern]}


def _study(arguments: Namespace) -> PowerStudy:
    if not arguments.effect or not math.isfinite(arguments.effect):
        raise InputError("--effect must be a number other than 0, in standard deviations.")
    if not arguments.jobs:
        raise InputError("--jobs must be a number of processes, or -1 for all.")
    test = _test(arguments)
    settings = {
        "title": "Power",
        "results_dir": "results/power",
        "seed": choices.seed_of(arguments),
        "repetitions": whole_number("--repetitions", arguments.repetitions, least=20),
        "reflections": whole_number("--reflections", arguments.reflections or 1000, least=2),
        "alpha": level(arguments.level, "--level"),
        "early_stopping": BOTH,
        "grid": _grid(arguments),
        "tests": [{"name": test["kind"], **test}],
    }
    return PowerStudy(settings, arguments.effect, arguments.two_groups, arguments.jobs)


def _plot(study: PowerStudy, n: int, power: Estimate, size: Estimate, curve: Curve | None) -> Any:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.5, 4.2), layout="constrained")
    axes, rates = figure.subplots(), study.searched
    for points, colour, label in (
        (rates, BLUE, "power, with 95% intervals"),
        ({n: power}, VERMILION, f"power at n = {n}"),
        ({n: size}, GREY, "size"),
    ):
        heights = np.array([rate.value for rate in points.values()])
        ends = np.abs(np.array(list(map(interval, points.values()))).reshape(-1, 2).T - heights)
        axes.errorbar(list(points), heights, ends, fmt="o", markersize=4, color=colour, label=label)
    if curve is not None:
        sizes = np.linspace(max(min(rates), n / 2), min(max(rates), 2 * n), 100)
        axes.plot(sizes, curve.power(sizes), color=BLUE, linewidth=1)
        axes.axhline(curve.target, color=GREY, linewidth=0.8, linestyle="--")
    axes.axhline(study.settings["alpha"], color=GREY, linewidth=0.8)
    axes.set(
        xlabel="n" + (" in each group" if study.two_groups else ""),
        ylabel="rejection rate",
        ylim=(0, 1.02),
    )
    axes.set_title(f"{study.settings['tests'][0]['name']}, effect {study.effect:g}")
    axes.legend(loc="center right", frameon=False)
    return figure


def _text(record: dict[str, Any], study: PowerStudy, pilot: Path | None) -> str:
    grid, each = study.settings["grid"], (" in each group" if study.two_groups else "")
    data = f"like {pilot}" if pilot else f"{grid['errors'][0]}, rho = {grid['rho'][0]:g}"
    lines = [
        f"Test: {record['test']}, at level {record['level']:g}.",
        f"Data: p = {record['p']}, {data}.",
        f"Effect: {study.effect:g} standard deviations, s = {grid['s'][1]}, {grid['pattern'][0]}.",
        f"Seed: {record['seed']}",
        "",
    ]
    if "target" in record:
        lines.append(
            "Power {target:g} needs n = {n}{each} (95% Monte Carlo interval {0} to {1}).".format(
                *record["n_interval"], **record, each=each
            )
        )
    for name in ("power", "size"):
        low, high = record[f"{name}_interval"]
        lines.append(
            f"{name.capitalize()} at n = {record['n']}{each}: {record[name]:.3f} (95% Monte Carlo "
            f"interval {low:.3f} to {high:.3f}, from {record['repetitions']} data sets)."
        )
    return "\n".join(lines + [f"Warning: {caution}" for caution in record["warnings"]])


def plan_power(arguments: Namespace) -> None:
    """Run the study that the flags describe, and print its outcome."""
    inputs = [arguments.pilot] if arguments.pilot else []
    check_destination("--plot", arguments.plot, inputs)
    check_destination("--write-config", arguments.write_config, inputs)
    if arguments.write_config and arguments.write_config.exists():
        raise InputError(
            f"--write-config {arguments.write_config} exists already. Name a new file."
        )
    study, curve, record = _study(arguments), None, dict[str, Any]()
    count, alpha = study.settings["repetitions"], study.settings["alpha"]
    if arguments.n is None:
        target = level(0.8 if arguments.power is None else arguments.power, "--power", 0.8)
        if target <= 2 * alpha:
            raise InputError(f"--power {target:g} must be well above the level, {alpha:g}.")
        total = round((2 + sum(ROUNDS)) * count) + 3 * PROBE
    else:
        choices.refuse(arguments, ("power",), "--n")
        total = 2 * count + len(AROUND) * (count // 5) * bool(arguments.plot)
    with tqdm(
        total=total,
        desc="Data sets",
        unit="",
        leave=False,
        disable=not choices.shows_progress(arguments),
    ) as bar:
        study.advance = lambda done: bar.update(min(done, total - bar.n))
        if arguments.n is None:
            curve = study.search(target)
            n, *ends = (
                max(math.ceil(size), study.least())
                for size in (curve.answer, curve.low, curve.high)
            )
            record = {"target": target, "n_interval": ends}
        else:
            n = whole_number("--n", arguments.n, least=2)
        power, size = (study.rate(n, range(1, count + 1), null) for null in (False, True))
        if arguments.plot and curve is None:
            for multiple in AROUND:
                study.explore(max(round(multiple * n), study.least()), count // 5)
    warnings = ["This test rejects a true null too often on such data, so its power is not real."]
    record |= {
        "format_version": 1,
        "test": study.settings["tests"][0]["name"],
        "n": n,
        "p": study.settings["grid"]["p"][0],
        "power": power.value,
        "power_interval": interval(power),
        "size": size.value,
        "size_interval": interval(size),
        "repetitions": count,
        "level": alpha,
        "seed": study.settings["seed"],
        "warnings": warnings * oversized(size, alpha),
    }
    print(json.dumps(record, indent=2) if arguments.json else _text(record, study, arguments.pilot))
    if arguments.plot:
        save_figure(lambda: _plot(study, n, power, size, curve), arguments.plot)
    if path := arguments.write_config:
        usage = f"# Run it with: snakemake --cores N --configfile {shlex.quote(path.name)}\n"
        config = yaml.safe_dump(
            study.config(n), sort_keys=False, default_flow_style=None, allow_unicode=True
        )
        try:
            write_text(path, usage + config)
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from None
