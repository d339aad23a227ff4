"""From the flags to the library's arguments."""

import secrets
import sys
from argparse import Namespace
from typing import Any

import conictest as ct
from conictest.errors import InputError
from conictest.options import block_length_option, whole_number

PARAMETERS = {"sparse": "k", "lasso": "t", "span": "vector"}  # The flag that each cone needs.
OWN_ROWS = "--drop cells, since it needs the same rows in all columns. Give --drop rows"
COVARIATE_FLAGS = ("covariates", "fixed_effects", "numeric")
CONE_FLAGS = ("cone", *PARAMETERS.values(), "covariance", "alternative", "solver", "drop_slack")


def given(arguments: Namespace, *flags: str) -> dict[str, Any]:
    """Return those of the flags that the command has and the user gave."""
    values = {flag: getattr(arguments, flag, None) for flag in flags}
    return {flag: value for flag, value in values.items() if value is not None}


def refuse(arguments: Namespace, flags: tuple[str, ...], beside: str) -> None:
    """Stop if any of the flags was given."""
    for flag, value in given(arguments, *flags).items():
        if value is not False and value != []:
            raise InputError(f"--{flag.replace('_', '-')} does not go with {beside}.")


def seed_of(arguments: Namespace) -> int:
    """Return the seed that was given, or a new one."""
    return (
        secrets.randbits(32)
        if arguments.seed is None
        else whole_number("--seed", arguments.seed, 0)
    )


def shows_progress(arguments: Namespace) -> bool:
    """Say whether to draw a progress bar."""
    return sys.stderr.isatty() if arguments.progress is None else bool(arguments.progress)


def cone_name(arguments: Namespace) -> str | None:
    """Return the cone that the flags name, if any. --k alone names one."""
    values = given(arguments, *PARAMETERS.values())
    implied = (cone for cone, flag in PARAMETERS.items() if flag in values)
    name = arguments.cone or next(implied, "adaptive")
    if name in PARAMETERS and PARAMETERS[name] not in values:
        raise InputError(f"--cone {name} needs --{PARAMETERS[name]}.")
    if extra := sorted(values.keys() - {PARAMETERS.get(name)}):
        raise InputError(f"--{extra[0]} does not go with --cone {name}.")
    if name != "adaptive":
        return str(name)
    if extra := list(given(arguments, "covariance", "solver", "drop_slack")):
        raise InputError(
            f"--{extra[0].replace('_', '-')} needs a cone, such as --cone sparse --k 5."
        )
    return None


def cone_of(arguments: Namespace) -> Any:
    """Return that cone as the library takes it."""
    name = cone_name(arguments)
    cones = {"sparse": ct.Sparse, "lasso": ct.Lasso, "span": ct.Span, "full": ct.Full}
    return name and cones[name](*given(arguments, *PARAMETERS.values()).values())


def resampling_options(arguments: Namespace, seed: int) -> dict[str, Any]:
    """Return the keywords that all resampling tests take."""
    if getattr(arguments, "rival", None):
        resampling = "reflections", "cluster", "block_length", "output", "weights", "fdr"
        refuse(arguments, (*CONE_FLAGS, *COVARIATE_FLAGS, *resampling), "--rival")
    options = given(arguments, "covariance", "alternative", "solver", "drop_slack")
    if arguments.drop == "cells":
        refuse(arguments, ("rival", "cone", "equal_var", *PARAMETERS.values()), OWN_ROWS)
        options["nan_policy"] = "omit"
    if arguments.symmetric:
        refuse(arguments, ("rival", "cone", "equal_var", *PARAMETERS.values()), "--symmetric")
        options["symmetric"] = True
    if arguments.block_length is not None:
        if arguments.cluster is not None:
            raise InputError("Give --cluster or --block-length, not both.")
        options["block_length"] = block_length_option("--block-length", arguments.block_length)
    if arguments.reflections is not None:
        options["n_reflections"] = whole_number("--reflections", arguments.reflections, least=2)
    return options | {"rng": seed, "n_jobs": arguments.jobs, "progress": shows_progress(arguments)}
