import naive
import numpy as np
import pytest

from napari_orka.core.orka import scores


@pytest.mark.parametrize("lags_per_transform", [1, 10_000], ids=["transforms", "products"])
@pytest.mark.parametrize("distance", [0, 2])
@pytest.mark.parametrize(
    ("shape", "radii"),
    [((37,), (3,)), ((3,), (5,)), ((6, 7), (2, 1)), ((1, 5), (1, 0)), ((3, 4, 5), (1, 2, 1))],
)
def test_correlations_equal_rolled_inner_products(monkeypatch, lags_per_transform, distance, shape, radii):
    monkeypatch.setattr(scores, "_LAGS_PER_TRANSFORM", lags_per_transform)
    monkeypatch.setattr(scores, "_PRODUCTS_PER_CALL", 100)
    rng = np.random.default_rng(0)
    values, centres = rng.normal(size=(7, *shape)), rng.integers(-50, 50, (7 - distance, len(shape)))
    expected = naive.correlations(values, distance, centres, radii)
    np.testing.assert_allclose(scores.correlate(values, distance, centres, radii), expected, atol=1e-12)
