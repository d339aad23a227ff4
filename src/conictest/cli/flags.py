"""What the flags of a command that tests or plans ask for."""

import secrets
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import conictest as ct
from conictest.errors import InputError
from conictest.options import block_length_option, whole_number

PARAMETERS = {"sparse": "k", "lasso": "t", "span": "vector"}  # The flag that each cone needs.
A_CONE = ("cone", *PARAMETERS.values())
OF_A_CONE = ("covariance", "solver", "drop_slack")
COVARIATES = ("covariates", "fixed_effects", "numeric")
OF_RESAMPLING = ("reflections", "cluster", "block_length", "output", "weights", "fdr")
OWN_ROWS = "--drop cells, since it needs the same rows in all columns. Give --drop rows"


@dataclass(frozen=True, kw_only=True)
class Flags:
    """Each has the name of its flag, whose help says what it means. One that is absent is None."""

    command: str
    # The files, and how to read them.
    file: Path
    second: Path | None = None
    factor_files: list[Path] = field(default_factory=list)
    samples: Path | None = None
    samples_table: str | None = None
    factor_table: str | None = None
    table: str | None = None
    sheet: str | None = None
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    missing: str | None = None
    columns: str | None = None
    exclude: str | None = None
    keep: str | None = None
    rows: str | None = None
    drop: str | None = None
    # Their layout.
    transpose: bool = False
    long: str | None = None
    alternating: bool = False
    condition: str | None = None
    condition_levels: str | None = None
    levels: str | None = None
    pair_by: str | None = None
    # The model.
    popmean: tuple[float, ...] = (0.0,)
    benchmark: str | None = None
    group: str | None = None
    reference: str | None = None
    outcome: str | None = None
    formula: str | None = None
    test: str | None = None
    covariates: str | None = None
    fixed_effects: str | None = None
    numeric: str | None = None
    cluster: str | None = None
    block_length: int | str | None = None
    weights: str | None = None
    # Returns.
    start: str | None = None
    end: str | None = None
    factors: str | None = None
    rf: str | None = None
    excess: bool = False
    prices: bool = False
    units: str | None = None
    # The test.
    cone: str | None = None
    rival: str | None = None
    k: int | None = None
    t: float | None = None
    vector: list[tuple[float, ...]] | None = None
    covariance: str | None = None
    alternative: str | None = None
    drop_slack: bool | None = None
    solver: str | None = None
    symmetric: bool = False
    equal_var: bool = False
    reflections: float | None = None
    seed: int | None = None
    level: float
    jobs: int
    # The output.
    fdr: float | None = None
    json: bool
    output: Path | None = None
    plot: Path | None = None
    plot_kind: Literal["all", "intervals"] | None = None
    progress: bool | None = None

    def given(self, *names: str) -> dict[str, Any]:
        """Return those of some flags that the user gave."""
        values = {name: getattr(self, name) for name in names}
        return {name: x for name, x in values.items() if x is not None and x is not False}

    def refuse(self, names: tuple[str, ...], beside: str) -> None:
        """Stop if any of some flags was given."""
        if name := next(iter(self.given(*names)), None):
            raise InputError(f"--{name.replace('_', '-')} does not go with {beside}.")

    def chosen_seed(self) -> int:
        """Return the seed that was given, or a new one."""
        return secrets.randbits(32) if self.seed is None else whole_number("--seed", self.seed, 0)

    @property
    def shows_progress(self) -> bool:
        """Whether to draw a progress bar."""
        return sys.stderr.isatty() if self.progress is None else self.progress

    def cone_name(self) -> str | None:
        """Return the cone that the flags name, if any. --k alone names one."""
        values = self.given(*PARAMETERS.values())
        implied = (cone for cone, flag in PARAMETERS.items() if flag in values)
        name = self.cone or next(implied, "adaptive")
        if name in PARAMETERS and PARAMETERS[name] not in values:
            raise InputError(f"--cone {name} needs --{PARAMETERS[name]}.")
        if extra := sorted(values.keys() - {PARAMETERS.get(name)}):
            raise InputError(f"--{extra[0]} does not go with --cone {name}.")
        if name != "adaptive":
            return name
        if extra := [flag.replace("_", "-") for flag in self.given(*OF_A_CONE)]:
            raise InputError(f"--{extra[0]} needs a cone, such as --cone sparse --k 5.")
        return None

    def chosen_cone(self) -> Any:
        """Return that cone as the library takes it."""
        name = self.cone_name()
        cones = {"sparse": ct.Sparse, "lasso": ct.Lasso, "span": ct.Span, "full": ct.Full}
        return name and cones[name](*self.given(*PARAMETERS.values()).values())

    def test_options(self, seed: int) -> dict[str, Any]:
        """Return the keywords that all resampling tests take."""
        if self.rival:
            self.refuse(
                (*A_CONE, *OF_A_CONE, "alternative", *COVARIATES, *OF_RESAMPLING), "--rival"
            )
        options = self.given(*OF_A_CONE, "alternative", "symmetric")
        if self.drop == "cells":
            self.refuse(("rival", "equal_var", *A_CONE), OWN_ROWS)
            options["nan_policy"] = "omit"
        if self.symmetric:
            self.refuse(("rival", "equal_var", *A_CONE), "--symmetric")
        if self.block_length is not None:
            if self.cluster is not None:
                raise InputError("Give --cluster or --block-length, not both.")
            options["block_length"] = block_length_option("--block-length", self.block_length)
        if self.reflections is not None:
            options["n_reflections"] = whole_number("--reflections", self.reflections, least=2)
        return options | {"rng": seed, "n_jobs": self.jobs, "progress": self.shows_progress}


@dataclass(frozen=True, kw_only=True)
class PowerFlags(Flags):
    """Those of `conictest power`, whose file is the pilot."""

    file: Path | None  # type: ignore[assignment]
    effect: float
    s: int
    pattern: str
    n: int | None
    power: float | None
    p: int | None
    rho: float | None
    errors: str | None
    two_groups: bool
    repetitions: int
    write_config: Path | None
