import itertools
from pathlib import Path

import dask.array as da
import numpy as np
import pytest

from napari_orka import InputError
from napari_orka.core.base.frames import Frames

ORDERED = np.arange(4 * 2 * 5 * 6).reshape(4, 2, 5, 6)
"""(frame, channel, y, x)."""


@pytest.mark.parametrize("axes", list(itertools.permutations(range(4), 2)), ids=str)
def test_any_order_of_axes_is_read_alike_and_restored(axes):
    data = np.moveaxis(ORDERED, (0, 1), axes)
    frames = Frames(data, axes[0] - 4, axes[1])
    assert (frames.count, frames.channels, frames.shape) == (4, 2, (5, 6))
    np.testing.assert_array_equal(frames.block(1, 3, np.s_[2:4, 1:]), ORDERED[1:3, :, 2:4, 1:])
    np.testing.assert_array_equal(frames.stack(frames.frame, data.dtype), data)


def test_a_stack_can_have_frames_of_another_size():
    frames = Frames(ORDERED[:, 0].T, time_axis=-1)
    stack = frames.stack(lambda index: frames.frame(index)[:, :3, :2], int, (3, 2))
    np.testing.assert_array_equal(stack, ORDERED[:, 0].T[:3, :2])


def test_an_array_is_not_copied():
    frames = Frames(ORDERED)
    assert frames.is_array
    assert np.shares_memory(frames.block(0, 2), ORDERED)


def test_a_lazy_array_is_read_only_where_asked():
    frames = Frames(da.ones((10**4, 10**4, 10**3), chunks=(100, 1000, 100), dtype="u1"))
    assert not frames.is_array
    assert frames.frame(7, np.s_[:3, :4]).tolist() == [[[1] * 4] * 3]


def test_masked_values_become_nan():
    frames = Frames(np.ma.masked_equal([[1, 2], [3, 4]], 3))
    np.testing.assert_array_equal(frames.frame(1), [[np.nan, 4]])


def test_the_type_is_reported_in_native_byte_order():
    assert Frames(ORDERED.astype(">u2")).dtype == np.uint16


@pytest.mark.parametrize(
    ("data", "axes", "words"),
    [
        (np.zeros((1, 5, 5)), (), "one frame"),
        (np.zeros((4, 0)), (), "empty"),
        (np.zeros(9), (), "at least one spatial axis"),
        (np.zeros((2,) * 5), (), "4 spatial axes"),
        (np.zeros((3, 3), complex), (), "magnitude"),
        (np.zeros((3, 3), "U1"), (), "not numbers"),
        (None, (), "not numbers"),
        ("movie.tif", (), "Read the file first"),
        (Path("movie.tif"), (), "Read the file first"),
        ([np.zeros((4, 8)), np.zeros((2, 4))], (), "differ in shape"),
        (np.zeros((3, 3)), (2,), "time_axis is 2"),
        (np.zeros((3, 3, 3)), (0, -4), "channel_axis is -4"),
        (np.zeros((3, 3, 3)), (2, -1), "both axis 2"),
        (np.zeros((3, 3)), (0, 1), "no spatial axis left"),
    ],
)
def test_unusable_data_is_refused_with_the_cause(data, axes, words):
    with pytest.raises(InputError, match=words):
        Frames(data, *axes)
