import naive
import numpy as np
import pytest

from napari_orka.core.orka.appearance import inverse_band
from napari_orka.core.orka.bounds import error_bounds

COUNT, K, MU = 7, 3, 5.0
MATRIX, BAND = naive.banded_inverse(COUNT, K, MU), inverse_band(COUNT, K, MU)


def random_case(seed, shape):
    rng = np.random.default_rng(seed)
    return rng.normal(1, 1, (COUNT, *shape)), rng.integers(-9, 9, (COUNT, len(shape)))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("shape", [(32,), (8, 12), (4, 6, 8)])
def test_both_bounds_hold(seed, shape):
    values, path = random_case(seed, shape)
    shift_bound, detail_bound = error_bounds(values, BAND, "db6", path=path)
    fine, even = naive.objective(values, path, MATRIX), naive.objective(values, path // 2 * 2, MATRIX)
    coarse = naive.objective(naive.low_pass(values, "db6"), path // 2, MATRIX)
    assert abs(fine - even) <= shift_bound <= error_bounds(values, BAND, "db6")[0]
    assert abs(even - coarse) <= detail_bound


@pytest.mark.parametrize("doublings", [0, 2])
@pytest.mark.parametrize("shape", [(16,), (6, 8)])
def test_bounds_equal_the_papers_formulas(doublings, shape):
    values, path = random_case(0, shape)
    level, axes = naive.upsampled(values, "db6", doublings), tuple(range(len(shape)))
    eq13 = sum(
        abs(MATRIX[j, k])
        * np.linalg.norm(level[j])
        * np.linalg.norm(level[k] - np.roll(level[k], path[k] % 2 - path[j] % 2, axes))
        for j, k in np.ndindex(COUNT, COUNT)
    )
    eq14 = np.linalg.norm(MATRIX) * (np.square(level).sum() - np.square(naive.low_pass(level, "db6")).sum())
    np.testing.assert_allclose(error_bounds(values, BAND, "db6", doublings, path), (eq13, eq14), atol=1e-8)
