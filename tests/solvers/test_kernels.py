"""Each kernel against its plain NumPy specification."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from conictest.cones.design import Block, Design
from conictest.inference.resampling.schemes import draw_reflections
from conictest.solvers import exact, forward, gram, l0path, largest, lasso, swap, wide

import specification as spec
from helpers import sample

SHAPES = [(12, 9, 0.0), (15, 40, 0.6), (70, 65, 0.3)]
SIDES = pytest.mark.parametrize("mirror", [-1.0, 0.0], ids=["free", "non-negative"])


def problem(n, p, rho, count=6):
    design = Design(sample(n, p, rho, shift=0.3, seed=n))
    block = Block(design, draw_reflections(n, count, np.random.default_rng(p)))
    Z = design.data / np.linalg.norm(design.data, axis=0)
    return design, block.c, Z.T @ Z, spec.signs(block.moves, n) @ Z / np.sqrt(n)


def used(support):
    return support[support >= 0].tolist()


@pytest.mark.parametrize("n", [2, 3, 8, 9, 17, 64, 250])
def test_signed_sums_match_the_matrix_product(n):
    _, c, _, expected = problem(n, 70, 0.3, count=40)
    assert_allclose(c[:, :70], expected, atol=1e-14)
    assert not c[:, 70:].any()


def test_opposite_reflections_give_exactly_opposite_sums():
    c = Block(Design(sample(7, 5)), draw_reflections(7, 128, np.random.default_rng(0))).c
    assert_array_equal(c, -c[::-1])


@pytest.mark.parametrize("shape", SHAPES)
def test_forward_selection_and_its_nested_fits(shape):
    design, c, G, plain = problem(*shape, count=11)
    supports = forward.select(design.gram, design.unit, c, 7)
    fits = gram.nested_fits(design.gram, design.unit, c, supports)[0]
    for row, support, nested in zip(plain, supports, fits, strict=True):
        assert used(support) == spec.forward(G, row, 7)
        assert_allclose(nested, [spec.fit(G, row, support[:k]) for k in range(1, 8)], rtol=1e-11)
    assert_array_equal(wide.select_wide(design.unit, c, 7), supports)


@pytest.mark.parametrize("shape", [(30, 500, 0.7), (250, 300, 0.5), (40, 100, 0.999), (22, 60, 0)])
def test_single_precision_never_changes_a_choice(shape):
    design, c, _, _ = problem(*shape, count=3000)
    mixed = forward.select_in_mixed_precision(design.gram, design.single, design.unit, c, 20)
    assert_array_equal(mixed, forward.select(design.gram, design.unit, c, 20))


@pytest.mark.parametrize("shape", SHAPES)
def test_nonnegative_forward_selection(shape):
    design, c, G, plain = problem(*shape, count=20)
    supports, fits = forward.select_nonnegative(design.gram, design.unit, c, 8)
    for row, support, nested in zip(plain, supports, fits, strict=True):
        assert used(support) == spec.forward_nonnegative(G, row, 8)
        expected = [spec.fit(G, row, spec.forward_nonnegative(G, row, k)) for k in (1, 3, 8)]
        assert_allclose(nested[[0, 2, 7]], expected, rtol=1e-10)


@SIDES
@pytest.mark.parametrize("shape", SHAPES)
def test_exchanges(shape, mirror):
    design, c, G, plain = problem(*shape)
    starts = forward.select(design.gram, design.unit, c, 5)
    if not mirror:
        starts = forward.select_nonnegative(design.gram, design.unit, c, 5)[0]
    ends = swap.exchange(design.gram, design.unit, c, starts, mirror)
    for row, start, end in zip(plain, starts, ends, strict=True):
        assert set(used(end)) == set(spec.swap(G, row, used(start), not mirror))


@SIDES
@pytest.mark.parametrize(
    ("n", "p", "k"), [(30, 12, 5), (8, 13, 4), (10, 20, 3), (14, 10, 8), (9, 70, 2)]
)
def test_exact_solver_matches_enumeration(n, p, k, mirror):
    design, c, G, plain = problem(n, p, 0.5)
    nothing = np.full((len(c), k), -1)
    supports = exact.branch_and_bound(design.gram, c, p, nothing, np.zeros(len(c)), mirror)
    for row, support in zip(plain, supports, strict=True):
        assert spec.fit(G, row, used(support)) == pytest.approx(
            spec.best_subset(G, row, k, not mirror)
        )


@SIDES
@pytest.mark.parametrize("shape", [*SHAPES, (30, 100, 0.7)])
def test_l0_path(shape, mirror):
    design, c, G, plain = problem(*shape)
    path = l0path.l0_path(design.gram, design.single, design.unit, c, 8, mirror)
    for row, fit, support, values in zip(plain, *path, strict=True):
        b = spec.l0_path(G, row, 8, not mirror)
        assert set(used(support)) == set(np.flatnonzero(b))
        assert_allclose(values[support >= 0], b[used(support)], rtol=1e-7)
        assert fit == pytest.approx((row @ b) ** 2 / (b @ G @ b) if b.any() else 0)


@SIDES
def test_lasso_path(mirror):
    design, c, G, plain = problem(14, 18, 0.3, count=2)
    path = lasso.lasso_path(design.gram, design.unit, c, 2.5, mirror)
    for row, fit, support, values in zip(plain, *path, strict=True):
        b = spec.lasso(G, row, 2.5, not mirror)
        assert_allclose(values[support >= 0], b[used(support)], atol=1e-7)
        assert fit == pytest.approx((row @ b) ** 2 / (b @ G @ b))


@SIDES
@pytest.mark.parametrize(
    ("p", "k"), [(5, 5), (64, 64), (70, 1), (70, 20), (500, 20), (500, 64), (90, 80)]
)
@pytest.mark.parametrize("digits", [1, 15], ids=["ties", "no ties"])
def test_largest_correlations(p, k, digits, mirror):
    c = problem(20, p, 0.5, count=50)[1].round(digits)
    expected = [spec.largest(row, k, not mirror) for row in c]
    assert_array_equal(largest.largest_usable(c, k, mirror), expected)


@pytest.mark.parametrize(("up", "down"), [(1.0, -1.0), (1.0, 1.0), (-1.0, -1.0)])
@pytest.mark.parametrize("p", [1, 3, 100])
def test_running_maxima_match_their_definition(p, up, down):
    rng, c = np.random.default_rng(p), np.zeros((300, 128))
    order = rng.permutation(128)[:p]
    c[:, order] = rng.normal(size=(300, p)).round(1)
    bars = np.sort(rng.normal(1, 2, p).round(1))
    running = np.maximum.accumulate(np.maximum(up * c, down * c)[:, order], axis=1)
    counts = largest.count_running_maxima(c, order, bars, up, down)
    assert counts.tolist() == (running >= bars).sum(axis=0).tolist()


def test_kernels_give_the_same_when_the_gram_matrix_is_not_held():
    design, c, _, _ = problem(20, 70, 0.4)
    unit, starts = design.unit, forward.select(design.gram, design.unit, c, 5)

    def everything(G):
        return [
            forward.select(G, unit, c, 5),
            forward.select_nonnegative(G, unit, c, 5)[1],
            gram.nested_fits(G, unit, c, starts)[0],
            swap.exchange(G, unit, c, starts, -1.0),
            l0path.l0_path(G, G.astype(np.float32), unit, c, 5, -1.0)[0],
            lasso.lasso_path(G, unit, c, 2.0, -1.0)[0],
        ]

    for held, computed in zip(everything(design.gram), everything(design.gram[:0]), strict=True):
        assert_allclose(computed, held, rtol=1e-10)
