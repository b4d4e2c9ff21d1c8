import numpy as np
import pytest
from files import noise
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import basic_indices

from napari_orka import InputError
from napari_orka.core.base.cache import Cache
from napari_orka.io.chunked import ChunkedArray, select

DATA = noise(7, 5, 9)


def chunked(chunks, reads=None, cache=None):
    def read_chunk(index):
        if reads is not None:
            reads.append(index)
        return DATA[tuple(slice(i * size, (i + 1) * size) for i, size in zip(index, chunks, strict=True))]

    return ChunkedArray(read_chunk, DATA.shape, chunks, DATA.dtype, cache)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(basic_indices(DATA.shape, allow_newaxis=True), st.tuples(*[st.integers(1, 8)] * 3))
def test_indexing_equals_numpy(key, chunks):
    np.testing.assert_array_equal(chunked(chunks)[key], DATA[key], strict=True)


@settings(derandomize=True, deadline=None)
@given(basic_indices((7, 9)))
def test_a_selection_equals_numpy(key):
    np.testing.assert_array_equal(select(chunked((2, 2, 4)), {1: 3})[key], DATA[:, 3][key], strict=True)


def test_a_chunk_of_many_frames_is_decoded_once_and_only_where_asked():
    reads = []
    array = chunked((4, 5, 3), reads)
    for frame in reversed(range(7)):
        array[frame, :, :2]
    assert reads == [(1, 0, 0), (0, 0, 0)]


def test_the_cache_drops_the_least_recently_used():
    cache = Cache(20)
    cache.put("a", 1, 10)
    cache.put("b", 2, 10)
    cache.get("a")
    cache.put("c", 3, 10)
    assert [cache.get(key) for key in "abc"] == [1, None, 3]


def test_changing_what_was_read_does_not_change_the_cache():
    array = chunked((1, 5, 9))
    array[2][:] = 0
    np.testing.assert_array_equal(array[2], DATA[2])


def test_more_than_fits_in_memory_is_refused_before_reading():
    huge = ChunkedArray(None, (10**6, 10**4, 10**4), (1, 10**4, 10**4), "f4")
    with pytest.raises(InputError, match="a few frames at a time"):
        np.asarray(huge)
