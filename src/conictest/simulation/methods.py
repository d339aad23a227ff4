"""The tests that a config can name, each as a function from one replication to a decision.

To add a kind of test, write one function and list it in CONES or in OTHER_TESTS.
"""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from conictest.cones.base import Cone, Setting, Union, as_cone, bind
from conictest.cones.design import Block, Design
from conictest.cones.lasso import Lasso
from conictest.cones.search import conic_from_fit
from conictest.cones.signs import Coordinates, Full, Signs
from conictest.cones.span import Span
from conictest.cones.sparse import Sparse
from conictest.errors import InputError, suggestion
from conictest.inference.adaptive import Family, adaptive_rejects
from conictest.inference.classical import initial_pvalue, screen
from conictest.inference.reflections import draw_reflections, rejects
from conictest.simulation.draws import Draws, Stream
from conictest.simulation.plugins import load_function

Spec = Mapping[str, Any]  # A test's entry in the config.

BLOCK = 64  # Reflections between two chances to stop early.


class Replication:
    """One data set and its reflections. Whatever two tests both need is computed once."""

    def __init__(self, draws: Draws, number: int, reflections: int, alpha: float) -> None:
        self.draws, self.number, self.alpha = draws, number, alpha
        self.design = Design(draws.matrix(number))
        flips = draw_reflections(self.design.n, reflections, draws.rng(number, Stream.REFLECTIONS))
        self.total, self._runs = len(flips), list(self.design.split(flips, BLOCK))
        self._blocks: list[Block] = []
        self.shared_seconds = 0.0

    def blocks(self) -> Iterator[Block]:
        """Yield the reflections in blocks, computing each when a test first gets that far."""
        for index, flips in enumerate(self._runs):
            if index < len(self._blocks):
                yield self._blocks[index]
                continue
            start = time.process_time()
            block = Block(self.design, flips)
            self.shared_seconds += time.process_time() - start
            if index == len(self._blocks) and (index + 1) * block.c.nbytes < 2e8:
                self._blocks.append(block)
            yield block

    @cached_property
    def wald_rejects(self) -> bool:
        """Hotelling's decision, which is also the first half of power enhancement."""
        coin = self.draws.rng(self.number, Stream.COIN).random()
        return initial_pvalue(self.design, coin) <= self.alpha


Method = Callable[[Replication], bool]


@dataclass(frozen=True)
class Kind:
    """How to build something from its entry in the config, and the keys that the entry takes."""

    build: Callable[[Spec], Any]
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()


def _build(spec: Spec, kinds: Mapping[str, Kind], shared: tuple[str, ...]) -> Any:
    name = spec.get("kind")
    if not isinstance(name, str) or name not in kinds:
        raise InputError(f'unknown kind "{name}". {suggestion(name, kinds)}')
    kind = kinds[name]
    allowed = ("kind", *shared, *kind.required, *kind.optional)
    faults = [f'kind {name} needs "{key}". Add it.' for key in kind.required if key not in spec]
    faults += [f'kind {name} takes no "{key}". Remove it.' for key in spec if key not in allowed]
    if faults:
        raise InputError(" ".join(faults))
    return kind.build(spec)


def _user_cone(spec: Spec) -> Cone:
    return as_cone(load_function(spec["function"])(**spec.get("options", {})))


CONES: dict[str, Kind] = {
    "sparse": Kind(lambda spec: Sparse(spec["k"]), ("k",)),
    "lasso": Kind(lambda spec: Lasso(spec["t"]), ("t",)),
    "full": Kind(lambda spec: Full()),
    "coordinates": Kind(lambda spec: Coordinates(spec["columns"]), ("columns",)),
    "span": Kind(lambda spec: Span(spec["vectors"]), ("vectors",)),
    "signs": Kind(lambda spec: Signs(spec["signs"]), ("signs",)),
    "union": Kind(
        lambda spec: Union(*(_build(part, CONES, ()) for part in spec["cones"])), ("cones",)
    ),
    "custom_cone": Kind(_user_cone, ("function",), ("options",)),
}
CONE_OPTIONS = ("covariance", "alternative", "solver")


def setting_of(spec: Spec, solves: int = 1) -> Setting:
    """Return the options that a test's entry gives."""
    return Setting(**{key: spec[key] for key in CONE_OPTIONS if key in spec}, solves=solves)


def _conic(spec: Spec) -> Method:
    cone, setting = CONES[spec["kind"]].build(spec), setting_of(spec)

    def decide(replication: Replication) -> bool:
        search = bind(cone, replication.design, setting)
        return rejects(
            map(search.values, replication.blocks()), replication.total, replication.alpha
        )

    return decide


def _adaptive(spec: Spec) -> Method:
    alternative = setting_of(spec).alternative

    def decide(replication: Replication) -> bool:
        runs = map(Family(replication.design, alternative).values, replication.blocks())
        return adaptive_rejects(runs, replication.total, replication.alpha)

    return decide


def _hotelling(replication: Replication) -> bool:
    return replication.wald_rejects


def _power_enhancement(replication: Replication) -> bool:
    design = replication.design
    ratios = conic_from_fit(next(replication.blocks()).c[0, : design.p] ** 2)
    passed = screen(np.nan_to_num(ratios, nan=np.inf), design)
    return bool(passed.any()) or replication.wald_rejects


def _user_test(spec: Spec) -> Method:
    function = load_function(spec["function"])

    def decide(replication: Replication) -> bool:
        rng = replication.draws.rng(replication.number, Stream.USER_TEST)
        answer = function(replication.design.data.copy(), rng, **spec.get("options", {}))
        pvalue = getattr(answer, "pvalue", answer)
        if isinstance(pvalue, bool) or not isinstance(pvalue, Real) or not 0 <= float(pvalue) <= 1:
            raise InputError(f"{spec['function']} must return a p-value. It returned {answer!r}.")
        return float(pvalue) <= replication.alpha

    return decide


OTHER_TESTS = {
    "adaptive": Kind(_adaptive, optional=("alternative",)),
    "hotelling": Kind(lambda spec: _hotelling),
    "power_enhancement": Kind(lambda spec: _power_enhancement),
    "custom": Kind(_user_test, ("function",), ("options",)),
}

TESTS = {
    name: Kind(_conic, kind.required, kind.optional + CONE_OPTIONS) for name, kind in CONES.items()
} | OTHER_TESTS


def build_method(spec: Spec) -> Method:
    """Return the decision function for a test's entry, or say what is wrong with the entry."""
    method: Method = _build(spec, TESTS, ("name", "only"))
    return method
