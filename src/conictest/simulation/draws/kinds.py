"""The kinds of test that a config can name, each as a call of the library or of the user's code.

Every public test is a kind, under its own name and with its own options. To add one, list it in
PUBLIC. To add a cone, list it in CONES.
"""

import copy
import functools
import inspect
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from conictest.cones.base import Cone, Union, as_cone
from conictest.cones.lasso import Lasso
from conictest.cones.signs import Coordinates, Full, Signs
from conictest.cones.span import Span
from conictest.cones.sparse import Sparse
from conictest.errors import InputError, listing, suggestion
from conictest.inference.adaptive import adaptive_test
from conictest.inference.alphas import alpha_test
from conictest.inference.classical import hotelling_test, power_enhancement_test
from conictest.inference.coefficients import coefficient_test
from conictest.inference.conic import conic_test
from conictest.inference.estimates import estimate_test
from conictest.inference.formula import formula_test
from conictest.inference.mean import mean_test
from conictest.inference.regression import regression_test
from conictest.inference.rivals import rival_test
from conictest.inference.two_sample import two_sample_test
from conictest.options import RIVALS
from conictest.simulation.draws.cells import GRID
from conictest.simulation.draws.seeds import Data, Draws, Stream
from conictest.simulation.user_code.plugins import load_function, users_code

Spec = Mapping[str, Any]  # A test's entry in the config.

PUBLIC: dict[str, Callable[..., Any]] = {
    test.__name__: test
    for test in (
        *(conic_test, adaptive_test, mean_test, two_sample_test, regression_test, alpha_test),
        *(
            coefficient_test,
            estimate_test,
            formula_test,
            hotelling_test,
            power_enhancement_test,
            rival_test,
        ),
    )
}
SHORT_NAMES = {name: f"{name}_test" for name in ("adaptive", "hotelling", "power_enhancement")}
ABOUT_THE_ENTRY = ("kind", "name", "label", "only")
SET_BY_THE_RUN = ("rng", "n_jobs", "progress", "alpha")


@dataclass(frozen=True)
class ConeKind:
    """How to build a cone from its entry in the config, and the keys that the entry takes."""

    build: Callable[[Spec], Cone]
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()


def _check_keys(spec: Spec, required: Collection[str], optional: Collection[str]) -> None:
    kind = spec["kind"]
    faults = [f'kind {kind} needs "{key}". Add it.' for key in required if key not in spec]
    unknown = (key for key in spec if key not in (*required, *optional))
    faults += [f'kind {kind} takes no "{key}". Remove it.' for key in unknown]
    if faults:
        raise InputError(" ".join(faults))


def _check_kind(spec: Spec, known: Collection[str]) -> None:
    if not isinstance(kind := spec.get("kind"), str) or kind not in known:
        raise InputError(f'unknown kind "{kind}". {suggestion(kind, known)}')


def build_cone(spec: Spec) -> Cone:
    """Return the cone that an entry describes."""
    _check_kind(spec, CONES)
    kind = CONES[spec["kind"]]
    _check_keys(spec, kind.required, ("kind", *kind.optional))
    return kind.build(spec)


def _user_cone(spec: Spec) -> Cone:
    function = load_function(spec["function"])
    with users_code(spec["function"]):
        return as_cone(function(**copy.deepcopy(spec.get("options", {}))))


CONES: dict[str, ConeKind] = {
    "sparse": ConeKind(lambda spec: Sparse(spec["k"]), ("k",)),
    "lasso": ConeKind(lambda spec: Lasso(spec["t"]), ("t",)),
    "full": ConeKind(lambda spec: Full()),
    "coordinates": ConeKind(lambda spec: Coordinates(spec["columns"]), ("columns",)),
    "span": ConeKind(lambda spec: Span(spec["vectors"]), ("vectors",)),
    "signs": ConeKind(lambda spec: Signs(spec["signs"]), ("signs",)),
    "union": ConeKind(lambda spec: Union(*map(build_cone, spec["cones"])), ("cones",)),
    "custom_cone": ConeKind(_user_cone, ("function",), ("options",)),
}
KINDS = (*CONES, *PUBLIC, *SHORT_NAMES, *RIVALS, "custom")


class Signature(NamedTuple):
    """The arguments that a function takes by name."""

    names: frozenset[str]
    required: tuple[str, ...]
    takes_any: bool


@functools.cache
def signature(function: Callable[..., Any]) -> Signature:
    """Return what a function takes. One that does not say may take anything."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return Signature(frozenset(), (), True)
    named = [one for one in parameters if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]
    return Signature(
        frozenset(one.name for one in named),
        tuple(one.name for one in named if one.default is one.empty),
        any(one.kind is one.VAR_KEYWORD for one in parameters),
    )


class Call:
    """A test's entry as a function and its options, or an InputError that says what is wrong."""

    def __init__(self, spec: Spec, two_groups: bool = False) -> None:
        _check_kind(spec, KINDS)
        kind: str = SHORT_NAMES.get(spec["kind"]) or spec["kind"]
        self.is_users, self.options = kind == "custom", dict[str, Any]()
        if self.is_users:
            _check_keys(spec, ("function",), (*ABOUT_THE_ENTRY, "options"))
            self.function, self.name = load_function(spec["function"]), spec["function"]
            self.options = dict(spec.get("options", {}))
            return
        own = {}
        if kind in CONES:
            keys = ("kind", *CONES[kind].required, *CONES[kind].optional)
            own = {key: spec[key] for key in keys if key in spec}
            self.options["cone"] = build_cone(own)
            kind = "two_sample_test" if two_groups else "conic_test"
        elif kind in RIVALS:
            self.options["method"], kind = kind, "rival_test"
        self.function, self.name = PUBLIC[kind], kind
        takes = signature(self.function)
        allowed = takes.names - {*SET_BY_THE_RUN, *self.options}
        needed = [key for key in ("cone", "method") if key in allowed and key in takes.required]
        _check_keys(spec, needed, (*ABOUT_THE_ENTRY, *own, *allowed))
        self.options |= {key: spec[key] for key in spec if key in allowed}
        if isinstance(self.options.get("cone"), Mapping):
            self.options["cone"] = build_cone(self.options["cone"])

    def arguments(self, data: Data) -> dict[str, Any]:
        """Return the data that the function takes, and the options, which overrule them."""
        takes = signature(self.function)
        given = {k: v for k, v in data.arguments.items() if takes.takes_any or k in takes.names}
        given |= self.options
        if absent := [name for name in takes.required if name not in (*given, "rng")]:
            raise InputError(
                f"{self.name} needs {listing(absent)}, but the design gives only "
                f"{listing(data.arguments)}."
            )
        return given

    def __call__(self, draws: Draws, number: int, data: Data, reflections: int) -> Any:
        """Return the test's answer for one replication."""
        takes = signature(self.function)
        if self.is_users:
            # It gets copies, which it may change without harm to a later test or replication.
            rng = draws.users_rng(number, Stream.USER_TEST)
            if draws.cell.design == GRID:  # There, the data and the generator go by position.
                groups, options = copy.deepcopy((data.arguments, self.options))
                return self.function(*groups.values(), rng, **options)
            random = {"rng": rng} if takes.takes_any or "rng" in takes.names else {}
            return self.function(**copy.deepcopy(self.arguments(data)), **random)
        settings: dict[str, Any] = {}
        if "n_reflections" in takes.names:
            settings = {"n_reflections": reflections, "rng": draws.rng(number, Stream.REFLECTIONS)}
        elif "rng" in takes.names:
            settings = {"rng": draws.rng(number, Stream.COIN)}
        return self.function(**settings | self.arguments(data))


def functions_in(spec: Mapping[str, Any]) -> Iterator[str]:
    """Yield the import paths of the user's functions that a test calls."""
    if "function" in spec:
        yield spec["function"]
    for part in (*spec.get("cones", ()), spec.get("cone")):
        if isinstance(part, Mapping):
            yield from functions_in(part)
