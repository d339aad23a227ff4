"""Tests of a high-dimensional mean that aim their power at a cone of alternatives (Koning 2019).

The names in __all__ are the public library. Everything in the submodules is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.6.0"

if TYPE_CHECKING:
    from conictest.cones.base import Union, UserCone
    from conictest.cones.lasso import Lasso
    from conictest.cones.signs import Coordinates, Full, Signs
    from conictest.cones.span import Span
    from conictest.cones.sparse import Sparse
    from conictest.errors import ConicWarning, InputError
    from conictest.inference.adaptive import adaptive_test
    from conictest.inference.alphas import alpha_test
    from conictest.inference.classical import hotelling_test, power_enhancement_test
    from conictest.inference.coefficients import coefficient_test
    from conictest.inference.conic import conic_statistic, conic_test
    from conictest.inference.estimates import estimate_test
    from conictest.inference.formula import formula_test
    from conictest.inference.mean import mean_test
    from conictest.inference.regression import regression_test
    from conictest.inference.results.classes import (
        ConicResult,
        ConicStatistic,
        HotellingResult,
        PowerEnhancementResult,
        RivalResult,
    )
    from conictest.inference.rivals import rival_test
    from conictest.inference.two_sample import two_sample_test
    from conictest.studies.results import load_results
    from conictest.studies.simulation import simulate

# Names are imported on first use, because Numba alone takes longer than `conictest --help` may.
_HOMES = {
    "Union": "cones.base",
    "UserCone": "cones.base",
    "Lasso": "cones.lasso",
    "Coordinates": "cones.signs",
    "Full": "cones.signs",
    "Signs": "cones.signs",
    "Span": "cones.span",
    "Sparse": "cones.sparse",
    "ConicWarning": "errors",
    "InputError": "errors",
    "adaptive_test": "inference.adaptive",
    "alpha_test": "inference.alphas",
    "hotelling_test": "inference.classical",
    "power_enhancement_test": "inference.classical",
    "coefficient_test": "inference.coefficients",
    "estimate_test": "inference.estimates",
    "formula_test": "inference.formula",
    "conic_statistic": "inference.conic",
    "conic_test": "inference.conic",
    "mean_test": "inference.mean",
    "ConicResult": "inference.results.classes",
    "ConicStatistic": "inference.results.classes",
    "HotellingResult": "inference.results.classes",
    "PowerEnhancementResult": "inference.results.classes",
    "RivalResult": "inference.results.classes",
    "regression_test": "inference.regression",
    "rival_test": "inference.rivals",
    "two_sample_test": "inference.two_sample",
    "load_results": "studies.results",
    "simulate": "studies.simulation",
}

__all__ = [
    "ConicResult",
    "ConicStatistic",
    "ConicWarning",
    "Coordinates",
    "Full",
    "HotellingResult",
    "InputError",
    "Lasso",
    "PowerEnhancementResult",
    "RivalResult",
    "Signs",
    "Span",
    "Sparse",
    "Union",
    "UserCone",
    "adaptive_test",
    "alpha_test",
    "coefficient_test",
    "conic_statistic",
    "conic_test",
    "estimate_test",
    "formula_test",
    "hotelling_test",
    "load_results",
    "mean_test",
    "power_enhancement_test",
    "regression_test",
    "rival_test",
    "simulate",
    "two_sample_test",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'conictest' has no attribute {name!r}")
    return getattr(importlib.import_module(f"conictest.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
