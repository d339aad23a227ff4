"""The class that all cones share, unions of cones, and cones that users write."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from conictest.arrays import FloatArray
from conictest.cones.design import Block, Design
from conictest.cones.search import Optimum, Search, along
from conictest.errors import InputError, suggestion
from conictest.options import ALTERNATIVES, COVARIANCES, SOLVERS, one_of


@dataclass(frozen=True)
class Setting:
    """The options of a test, and what a cone needs to know about its columns and its workload."""

    covariance: str = "full"
    alternative: str = "two-sided"
    solver: str = "auto"
    names: Sequence[Hashable] | None = None
    solves: int = 1
    drop_slack: bool = False  # Whether to set aside columns far on the null's side.

    def __post_init__(self) -> None:
        one_of("covariance", self.covariance, COVARIANCES)
        one_of("alternative", self.alternative, ALTERNATIVES)
        one_of("solver", self.solver, SOLVERS)
        if self.drop_slack and not self.sign:
            raise InputError('drop_slack needs a one-sided test: alternative="greater" or "less".')

    @property
    def sign(self) -> int:
        """The sign that weights must have, or 0 if they are free."""
        return ALTERNATIVES[self.alternative]

    @property
    def mirror(self) -> float:
        """The kernels' name for the same restriction, once `orient` has been applied."""
        return 0.0 if self.sign else -1.0

    def orient(self, values: FloatArray) -> FloatArray:
        """Turn "less" into "greater", or back."""
        return -values if self.sign < 0 else values

    def positions(self, columns: Iterable[Hashable], p: int) -> list[int]:
        """Return where columns are. A name wins over a position when an integer could be either."""
        named = {name: position for position, name in enumerate(self.names or ())}
        found = []
        for column in columns:
            if isinstance(column, bool | np.bool_):
                raise InputError("Give columns by name or position, not as True and False.")
            if column in named:
                found.append(named[column])
            elif isinstance(column, Integral) and 0 <= int(column) < p:
                found.append(int(column))
            else:
                advice = suggestion(column, named) if named else f"Positions run from 0 to {p - 1}."
                raise InputError(f"The cone names column {column!r}, which the data lack. {advice}")
        return found


@runtime_checkable
class UserCone(Protocol):
    """What a cone of your own must offer. It needs no base class."""

    def best_direction(self, m: FloatArray, S: FloatArray, alternative: str) -> ArrayLike:
        """Return the w in the cone that maximises m'w / sqrt(w'S w), at any length.

        Keep to w >= 0 if `alternative` is "greater", and to w <= 0 if it is "less". Return zeros if
        no direction gives a positive value.
        """


class Cone(ABC):
    """A set of directions to aim power at. `a | b` is the union of two cones."""

    _has_solvers = False
    _is_subspace = False

    @abstractmethod
    def _search(self, design: Design, setting: Setting) -> Search:
        """Bind the cone to data, or raise InputError if its statistic cannot exist there."""

    def __or__(self, other: "Cone | UserCone") -> "Union":
        return Union(self, other)


def as_cone(cone: Any) -> Cone:
    """Return `cone` as a Cone, or say why it is none."""
    if isinstance(cone, type):
        raise InputError(
            f"cone must be an instance: write {cone.__name__}(...), with the brackets."
        )
    if isinstance(cone, Cone):
        return cone
    if isinstance(cone, UserCone):
        return _Adopted(cone)
    raise InputError(
        "cone must be a cone, such as Sparse(5) or Full(), or an object with a method "
        f"best_direction(m, S, alternative). Got {cone!r}."
    )


def bind(cone: Any, design: Design, setting: Setting) -> Search:
    """Return the search for a cone's statistic on a design."""
    cone = as_cone(cone)
    if setting.solver not in ("auto", "exact") and not cone._has_solvers:
        raise InputError(
            f'solver="{setting.solver}" is for Sparse cones. Leave it out for {cone!r}.'
        )
    return cone._search(design, setting)


class Union(Cone):
    """The directions that lie in at least one of the cones. Its T is the largest of theirs."""

    def __init__(self, *cones: Cone | UserCone) -> None:
        if not cones:
            raise InputError("Union needs at least one cone.")
        self._cones = [as_cone(cone) for cone in cones]
        self._has_solvers = any(cone._has_solvers for cone in self._cones)

    def __repr__(self) -> str:
        return f"Union({', '.join(map(repr, self._cones))})"

    def _search(self, design: Design, setting: Setting) -> Search:
        plain = replace(setting, solver="auto")
        return _BestOf(
            [c._search(design, setting if c._has_solvers else plain) for c in self._cones]
        )


class _BestOf(Search):
    def __init__(self, parts: list[Search]) -> None:
        self.parts = parts
        self.solver = ", ".join(dict.fromkeys(part.solver for part in parts))
        self.proven = all(part.proven for part in parts)

    def solve(self, block: Block) -> Optimum:
        return max((part.solve(block) for part in self.parts), key=lambda best: best.statistic)

    def values(self, block: Block) -> FloatArray:
        values: FloatArray = np.max([part.values(block) for part in self.parts], axis=0)
        return values


class _Adopted(Cone):
    def __init__(self, cone: UserCone) -> None:
        self._cone = cone

    def __repr__(self) -> str:
        kind: type = type(self._cone)
        return kind.__name__ if kind.__repr__ is object.__repr__ else repr(self._cone)

    def _search(self, design: Design, setting: Setting) -> Search:
        return _UserSearch(self._cone, setting)


class _UserSearch(Search):
    solver = "the cone's own"

    def __init__(self, cone: UserCone, setting: Setting) -> None:
        self.cone = cone
        self.setting = setting
        self.proven = bool(getattr(cone, "optimal", False))

    def solve(self, block: Block) -> Optimum:
        if self.setting.covariance == "full":
            mean, root = block.moments()
            covariance = root.T @ root
        else:
            mean, root = block.spreads(self.setting.covariance == "pooled")
            covariance = np.diag(root**2)
        answer = self.cone.best_direction(mean.copy(), covariance, self.setting.alternative)
        direction = np.asarray(answer, dtype=float)
        who = f"{type(self.cone).__name__}.best_direction"
        if direction.shape != mean.shape or not np.isfinite(direction).all():
            raise InputError(f"{who} must return {len(mean)} finite numbers. Got {answer!r}.")
        if (self.setting.sign * direction < 0).any():
            raise InputError(
                f"{who} returned a weight of the wrong sign for "
                f'alternative="{self.setting.alternative}".'
            )
        return along(direction, mean, root)
