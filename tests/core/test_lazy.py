import copy

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import basic_indices

from napari_orka.core.base.errors import TooLargeError
from napari_orka.core.base.lazy import LazyStack

VALUES = np.arange(60, dtype=np.float32).reshape(3, 4, 5)


def lazy(time_axis=0):
    return LazyStack(lambda index: VALUES.take(index, time_axis), VALUES.shape, VALUES.dtype, time_axis)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.integers(-1, 2), basic_indices(VALUES.shape, allow_newaxis=True))
def test_indexing_equals_numpys(time_axis, key):
    np.testing.assert_array_equal(lazy(time_axis)[key], VALUES[key], strict=True)


@pytest.mark.parametrize("key", [[2, 0], VALUES > 40, (1, [0, 3], [4, 4]), np.int64(1), True])
def test_advanced_indexing_equals_numpys(key):
    np.testing.assert_array_equal(lazy(1)[key], VALUES[key], strict=True)


@pytest.mark.parametrize("key", [3, (0, -5), (0, 0, 0, 0)])
def test_an_index_out_of_range_is_an_index_error(key):
    with pytest.raises(IndexError):
        lazy()[key]


def test_only_the_frames_that_are_touched_are_computed():
    computed = []
    stack = LazyStack(lambda index: computed.append(index) or np.zeros(4), (4, 1000), float, time_axis=1)
    assert (stack.ndim, stack.size, stack.nbytes, len(stack)) == (2, 4000, 32_000, 4)
    assert copy.deepcopy(stack) is stack
    assert repr(stack) == "LazyStack(shape=(4, 1000), dtype=float64)"
    assert stack[1:, 10:15:2].shape == (3, 3)
    assert stack[..., -1].shape == (4,)
    assert computed == [10, 12, 14, 999]


@pytest.mark.parametrize("time_axis", [0, 2])
def test_it_works_like_an_array(time_axis):
    stack = lazy(time_axis)
    np.testing.assert_array_equal(list(stack), VALUES)
    np.testing.assert_array_equal(VALUES - 2 * stack + stack, 0)
    np.testing.assert_array_equal(da.from_array(stack, chunks=2).compute(), VALUES)
    assert np.max(stack) == 59
    assert np.asarray(stack, np.uint8).dtype == np.uint8


def test_it_cannot_be_changed():
    source = VALUES.copy()
    stack = LazyStack(source.__getitem__, source.shape, source.dtype)
    stack[1][:] = -1
    with pytest.raises(TypeError, match="read-only"):
        stack += 1
    with pytest.raises(ValueError, match="no data to share"):
        stack.__array__(copy=False)
    np.testing.assert_array_equal(source, VALUES)


def test_more_than_fits_in_memory_is_refused():
    stack = LazyStack(lambda index: np.full(1000, index), (10**12, 1000), float)
    with pytest.raises(TooLargeError, match="a few frames at a time"):
        np.asarray(stack)
    assert stack[10**11, 0] == 10**11
