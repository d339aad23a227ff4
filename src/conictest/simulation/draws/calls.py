"""A test's entry in a config, as a call of the library or of the user's code."""

import functools
import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import conictest
from conictest.errors import InputError, listing, suggestion
from conictest.options import RIVALS
from conictest.simulation.draws.cells import GRID
from conictest.simulation.draws.kinds import CONES, KINDS, Spec
from conictest.simulation.draws.seeds import Data, Draws
from conictest.simulation.draws.streams import Stream
from conictest.simulation.user_code.plugins import load_function, users_code
from conictest.simulation.values import copies_of

ABOUT_THE_ENTRY = ("kind", "name", "label", "only")
SET_BY_THE_RUN = ("rng", "n_jobs", "progress", "alpha")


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


def _keys_of_cone(spec: Spec) -> tuple[str, ...]:
    kind = KINDS[spec["kind"]]
    return ("kind", *kind.cone_keys, *(["options"] if kind.has_function else []))


def build_cone(spec: Spec) -> Any:
    """Return the cone that an entry describes."""
    from conictest.cones.base import as_cone

    _check_kind(spec, CONES)
    kind = KINDS[spec["kind"]]
    _check_keys(spec, kind.cone_keys, _keys_of_cone(spec))
    if kind.has_function:
        function = load_function(spec["function"])
        with users_code(spec["function"]):
            return as_cone(function(**copies_of(spec.get("options", {}))))
    if "cones" in spec:
        return conictest.Union(*map(build_cone, spec["cones"]))
    return getattr(conictest, str(kind.cone))(*(spec[key] for key in kind.cone_keys))


class Signature(NamedTuple):
    """The arguments that a function takes by name."""

    names: frozenset[str]
    required: tuple[str, ...]
    takes_any: bool

    def takes(self, name: str) -> bool:
        """Say whether it can be given an argument of this name."""
        return self.takes_any or name in self.names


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
        self.kind = KINDS[spec["kind"]]
        self.is_users = self.kind.test is None
        self.options: dict[str, Any] = {}
        self._taken: dict[tuple[str, ...], list[str]] = {}  # Of each set of a design's items.
        if self.is_users:
            _check_keys(spec, ("function",), (*ABOUT_THE_ENTRY, "options", "answer"))
            self.name: str = spec["function"]
            self.function = load_function(self.name)
            self.options = dict(spec.get("options", {}))
        else:
            self.name = "two_sample_test" if two_groups and self.kind.cone else str(self.kind.test)
            self.function = getattr(conictest, self.name)
            self._read_options(spec)
        self._takes_rng = self.signature.takes("rng")

    @functools.cached_property
    def signature(self) -> Signature:
        """What its function takes."""
        return signature(self.function)

    def _read_options(self, spec: Spec) -> None:
        """Take the options of one of our tests from its entry."""
        of_cone = {}
        if self.kind.cone:
            of_cone = {key: spec[key] for key in _keys_of_cone(spec) if key in spec}
            self.options["cone"] = build_cone(of_cone)
        elif spec["kind"] in RIVALS:
            self.options["method"] = spec["kind"]
        allowed = self.signature.names - {*SET_BY_THE_RUN, *self.options}
        needed = [key for key in ("cone", "method") if key in allowed & {*self.signature.required}]
        _check_keys(spec, needed, (*ABOUT_THE_ENTRY, *of_cone, *allowed))
        self.options |= {key: spec[key] for key in spec if key in allowed}
        if isinstance(self.options.get("cone"), Mapping):
            self.options["cone"] = build_cone(self.options["cone"])

    def _items_taken(self, items: tuple[str, ...]) -> list[str]:
        """Return those of a design's items that the function takes, or stop if it needs more."""
        available = (*items, *self.options, "rng")
        if absent := [name for name in self.signature.required if name not in available]:
            raise InputError(
                f"{self.name} needs {listing(absent)}, but the design gives only {listing(items)}."
            )
        return list(filter(self.signature.takes, items))

    def arguments(self, data: Data) -> dict[str, Any]:
        """Return the data that the function takes, and the options, which overrule them."""
        items = tuple(data.arguments)
        if items not in self._taken:
            self._taken[items] = self._items_taken(items)
        taken = self._taken[items]
        if len(taken) == len(items):
            return data.arguments | self.options
        return {name: data.arguments[name] for name in taken} | self.options

    def __call__(self, draws: Draws, number: int, data: Data, reflections: int) -> Any:
        """Return the test's answer for one replication."""
        if not self.is_users:
            return self._call_ours(draws, number, data, reflections)
        draws.streams.seed_globals(number, Stream.USER_TEST)
        if draws.cell.design == GRID:  # There, the data and the generator go by position.
            groups = copies_of(data.arguments).values()
            rng = draws.rng(number, Stream.USER_TEST)
            return self.function(*groups, rng, **copies_of(self.options))
        arguments = copies_of(self.arguments(data))
        if self._takes_rng:
            return self.function(**arguments, rng=draws.rng(number, Stream.USER_TEST))
        return self.function(**arguments)

    def _call_ours(self, draws: Draws, number: int, data: Data, reflections: int) -> Any:
        settings: dict[str, Any] = {}
        if self.kind.resamples:
            settings = {"n_reflections": reflections, "rng": draws.rng(number, Stream.REFLECTIONS)}
        elif self._takes_rng:
            settings = {"rng": draws.rng(number, Stream.COIN)}
        return self.function(**settings | self.arguments(data))
