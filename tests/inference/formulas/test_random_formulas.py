"""Formulas from a grammar, with awkward names, small and nullable types, and gaps."""

import numpy as np
import pytest

import conictest as ct

from formula_grammar import ROWS, Case, robust_t

pytestmark = pytest.mark.filterwarnings("ignore::conictest.errors.ConicWarning")


@pytest.mark.parametrize("seed", range(150))
def test_a_random_formula_has_the_t_of_its_columns_built_by_hand(seed):
    case = Case(seed)
    y, tested, others = case.by_hand()
    result = ct.formula_test(case.formula, case.data, nan_policy="omit", n_reflections=2)
    estimates, t = robust_t(y, tested, others)
    assert result.n == len(y), case.formula
    np.testing.assert_allclose(result.estimates, estimates, 1e-6, err_msg=case.formula)
    np.testing.assert_allclose(result._details.t, t, 1e-5, err_msg=case.formula)
    if len(y) < ROWS:
        with pytest.raises(ct.InputError, match="lack"):
            ct.formula_test(case.formula, case.data)
