"""The kinds of test that a config can name, each with the facts that a study needs about it.

To add a public test or a cone, list it in KINDS. Its code is imported only once it is to run.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from conictest.options import LEAST_ROWS_OF_A_FAMILY, LEAST_ROWS_OF_A_RIVAL, RIVALS

Spec = Mapping[str, Any]  # A test's entry in the config.


@dataclass(frozen=True)
class Kind:
    """What a kind of test runs, and what is known of it."""

    test: str | None  # The public function. A custom test has none.
    resamples: bool = True
    is_exact: bool = True  # On independent, symmetric rows.
    is_papers_rival: bool = False  # It has one reading, and stands in both sets of tables.
    groups: tuple[int, ...] = ()  # How many it can compare, if it needs no more than a matrix.
    least_rows: int = 2
    least_columns: int = 1
    has_function: bool = False  # One of the user's, whose own arguments stand under `options`.
    cone: str | None = None  # The public class of a kind that is a cone.
    cone_keys: tuple[str, ...] = ()  # The arguments of that class.
    is_mirrored: bool = True  # Whether, two-sided, the data's negative has the same statistic.


_CONE = Kind("conic_test", groups=(1, 2))
_FAMILY = Kind("mean_test", groups=(1,), least_rows=LEAST_ROWS_OF_A_FAMILY)
_HOTELLING = Kind("hotelling_test", resamples=False, is_papers_rival=True, groups=(1, 2))
_ENHANCEMENT = Kind(
    "power_enhancement_test",
    resamples=False,
    is_exact=False,
    is_papers_rival=True,
    groups=(1,),
    least_rows=3,  # Below these sizes, its threshold is not positive.
    least_columns=2,
)
_RIVAL = Kind(
    "rival_test", resamples=False, is_exact=False, groups=(1, 2), least_rows=LEAST_ROWS_OF_A_RIVAL
)

KINDS: dict[str, Kind] = {
    "sparse": replace(_CONE, cone="Sparse", cone_keys=("k",)),
    "lasso": replace(_CONE, cone="Lasso", cone_keys=("t",)),
    "full": replace(_CONE, cone="Full"),
    "coordinates": replace(_CONE, cone="Coordinates", cone_keys=("columns",)),
    "span": replace(_CONE, cone="Span", cone_keys=("vectors",)),
    "signs": replace(_CONE, cone="Signs", cone_keys=("signs",), is_mirrored=False),
    "union": replace(_CONE, cone="Union", cone_keys=("cones",)),
    "custom_cone": replace(
        _CONE, cone="UserCone", cone_keys=("function",), has_function=True, is_mirrored=False
    ),
    "conic_test": Kind("conic_test", groups=(1,)),
    "mean_test": _FAMILY,
    "adaptive_test": replace(_FAMILY, test="adaptive_test"),
    "adaptive": replace(_FAMILY, test="adaptive_test"),
    "two_sample_test": Kind("two_sample_test", groups=(2,)),
    "regression_test": Kind("regression_test"),
    "alpha_test": Kind("alpha_test"),
    "coefficient_test": Kind("coefficient_test"),
    "estimate_test": Kind("estimate_test"),
    "formula_test": Kind("formula_test"),
    "hotelling_test": _HOTELLING,
    "hotelling": _HOTELLING,
    "power_enhancement_test": _ENHANCEMENT,
    "power_enhancement": _ENHANCEMENT,
    "rival_test": _RIVAL,
    **dict.fromkeys(RIVALS, _RIVAL),
    "max_gumbel": replace(_RIVAL, least_columns=2),
    "custom": Kind(None, resamples=False, is_exact=False, groups=(1, 2), has_function=True),
}
CONES = [name for name, kind in KINDS.items() if kind.cone]
PUBLIC = sorted({kind.test for kind in KINDS.values() if kind.test})


def kind_of(spec: Spec) -> Kind:
    """Return the facts of an entry. One of an unknown kind has none, and a fault of its own."""
    is_rival = spec["kind"] == "rival_test" and spec.get("method") in RIVALS
    return KINDS.get(spec["method" if is_rival else "kind"], Kind(None))


def functions_in(spec: Mapping[str, Any]) -> Iterator[str]:
    """Yield the import paths of the user's functions that a test calls."""
    if "function" in spec:
        yield spec["function"]
    for part in (*spec.get("cones", ()), spec.get("cone")):
        if isinstance(part, Mapping):
            yield from functions_in(part)
