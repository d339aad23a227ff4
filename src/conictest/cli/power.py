"""`conictest power`: from flags to a power study, and its outcome as text, JSON, plot or config."""

import json
import math
import shlex
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from tqdm import tqdm

from conictest.cli.flags import A_CONE, OF_A_CONE, PowerFlags
from conictest.cli.output import check_destination, save_figure
from conictest.errors import InputError
from conictest.options import BOTH, level, whole_number
from conictest.palette import BLUE, GREY, VERMILION
from conictest.reporting.size import oversized
from conictest.simulation.draws.pilot import read_pilot
from conictest.simulation.running.summaries import Estimate
from conictest.simulation.storage.files import write_text
from conictest.studies.power import PROBE, ROUNDS, Curve, PowerStudy, interval

OVERSIZED = "This test rejects a true null too often on such data, so its power is not real."
AROUND = (0.5, 0.75, 1.4, 2)  # The multiples of a given n that a plot shows too.


def _test(flags: PowerFlags) -> dict[str, Any]:
    """Return the test's entry in a config."""
    if flags.rival:
        flags.refuse((*A_CONE, *OF_A_CONE, "alternative"), "--rival")
        return {"kind": flags.rival.replace("-", "_")}
    default = "two_sample_test" if flags.two_groups else "mean_test"
    kind = flags.cone_name() or flags.cone or default
    options = flags.given("k", "t", "vector", "covariance", "alternative", "solver", "drop_slack")
    if "vector" in options:
        options["vectors"] = list(map(list, options.pop("vector")))
    return {"kind": kind, **options}


def _grid(flags: PowerFlags) -> dict[str, Any]:
    reading = flags.given("columns", "exclude", "keep", "rows", "drop", "transpose")
    p = flags.p
    errors: str | dict[str, Any] = flags.errors or "normal"
    if flags.file is not None:
        flags.refuse(("rho", "errors"), "a pilot file, which sets the data's law")
        errors = {"name": "like", "file": str(flags.file), **reading}
        p = read_pilot(str(flags.file), **reading).p if p is None else p
    elif p is None:
        raise InputError("Give a pilot file, or the number of variables with --p.")
    elif reading:
        raise InputError(f"--{next(iter(reading))} needs a pilot file.")
    s = whole_number("--s", flags.s, least=1)
    grid = {"p": [whole_number("--p", p, least=1)], "rho": [flags.rho or 0], "s": [0, s]}
    return grid | {"errors": [errors], "pattern": [flags.pattern]}


def _study(flags: PowerFlags) -> PowerStudy:
    if not flags.effect or not math.isfinite(flags.effect):
        raise InputError("--effect must be a number other than 0, in standard deviations.")
    if not flags.jobs:
        raise InputError("--jobs must be a number of processes, or -1 for all.")
    test = _test(flags)
    settings = {
        "title": "Power",
        "results_dir": "results/power",
        "seed": flags.chosen_seed(),
        "repetitions": whole_number("--repetitions", flags.repetitions, least=20),
        "reflections": whole_number("--reflections", flags.reflections or 1000, least=2),
        "alpha": level(flags.level, "--level"),
        "early_stopping": BOTH,
        "grid": _grid(flags),
        "tests": [{"name": test["kind"], **test}],
    }
    return PowerStudy(settings, flags.effect, flags.two_groups, flags.jobs)


def _plot(study: PowerStudy, n: int, power: Estimate, size: Estimate, curve: Curve | None) -> Any:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.5, 4.2), layout="constrained")
    axes = figure.subplots()
    rates = study.searched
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
    grid = study.settings["grid"]
    each = " in each group" if study.two_groups else ""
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


def plan_power(flags: PowerFlags) -> None:
    """Run the study that the flags describe, and print its outcome."""
    inputs = [flags.file] if flags.file else []
    check_destination("--plot", flags.plot, inputs)
    check_destination("--write-config", flags.write_config, inputs)
    if flags.write_config and flags.write_config.exists():
        raise InputError(f"--write-config {flags.write_config} exists already. Name a new file.")
    study = _study(flags)
    curve = None
    record: dict[str, Any] = {}
    count = study.settings["repetitions"]
    alpha = study.settings["alpha"]
    if flags.n is None:
        target = level(0.8 if flags.power is None else flags.power, "--power", 0.8)
        if target <= 2 * alpha:
            raise InputError(f"--power {target:g} must be well above the level, {alpha:g}.")
        total = round((2 + sum(ROUNDS)) * count) + 3 * PROBE
    else:
        flags.refuse(("power",), "--n")
        total = 2 * count + (len(AROUND) * (count // 5) if flags.plot else 0)
    with tqdm(
        total=total,
        desc="Data sets",
        unit="",
        leave=False,
        disable=not flags.shows_progress,
    ) as bar:
        study.advance = lambda done: bar.update(min(done, total - bar.n))
        if flags.n is None:
            curve = study.search(target)
            n, *ends = (
                max(math.ceil(size), study.least())
                for size in (curve.answer, curve.low, curve.high)
            )
            record = {"target": target, "n_interval": ends}
        else:
            n = whole_number("--n", flags.n, least=2)
        power, size = (study.rate(n, range(1, count + 1), null) for null in (False, True))
        if flags.plot and curve is None:
            for multiple in AROUND:
                study.explore(max(round(multiple * n), study.least()), count // 5)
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
        "warnings": [OVERSIZED] if oversized(size, alpha) else [],
    }
    print(json.dumps(record, indent=2) if flags.json else _text(record, study, flags.file))
    if flags.plot:
        save_figure(lambda: _plot(study, n, power, size, curve), flags.plot)
    if path := flags.write_config:
        usage = f"# Run it with: snakemake --cores N --configfile {shlex.quote(path.name)}\n"
        config = yaml.safe_dump(
            study.config(n), sort_keys=False, default_flow_style=None, allow_unicode=True
        )
        try:
            write_text(path, usage + config)
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from None
