"""Rows that no single frame gives: faint objects, and spots that lie in another."""

from dataclasses import dataclass

import dask.array
import numpy as np
import pytest
from lineage_scenes import fading, matched, spots, walks
from scipy import ndimage

from napari_orka import track_all
from napari_orka.core.lineage import pipeline
from napari_orka.core.lineage.faint import FaintSearch

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
seeds = pytest.mark.parametrize("seed", range(3))
FRAMES = np.arange(40)


@dataclass(frozen=True)
class Kind:
    shape: tuple
    count: int
    room: int
    radius: float | None
    clear: float
    faint: float
    """A height below the detector's threshold."""

    def scene(self, seed, course):
        """The first half of the objects have the heights `course`. Returns the data and the true paths."""
        paths = walks(seed, self.shape, self.count, len(FRAMES), 0.5, self.room)
        heights = np.full(paths.shape[:2], self.clear)
        heights[: self.count // 2] = course
        data = fading(paths, heights, self.shape, seed, self.radius)
        return data, np.where(heights[..., None] > 0, paths, np.nan)

    @property
    def bleaching(self):
        return np.maximum(self.clear * np.exp(-FRAMES / 10), self.faint)

    def numbers(self, result, paths):
        return matched(result, paths, 2.5 if self.radius is None else self.radius / 2)[0]


LINES, SPOTS = Kind((400,), 8, 45, None, 10.0, 2.6), Kind((128, 128), 16, 28, None, 8.0, 1.4)
DEEP_SPOTS, NUCLEI = Kind((24, 64, 64), 6, 20, None, 6.0, 0.8), Kind((200, 200), 9, 60, 10, 6.0, 0.6)
kinds = pytest.mark.parametrize(
    "kind", [LINES, SPOTS, DEEP_SPOTS, NUCLEI], ids=["lines", "spots", "deep spots", "nuclei"]
)


def frame_by_frame(data, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(FaintSearch, "recovered", lambda _, linker, chains, *__: (linker, chains))
        patch.setattr(pipeline, "parted", lambda *unchanged: unchanged)
        return track_all(data, **options)


@kinds
@pytest.mark.parametrize("way", [1, -1], ids=["bleaches", "brightens"])
def test_an_object_is_followed_below_the_detectors_threshold(kind, way):
    missed, false = np.zeros((2, 2))
    for seed in range(3):
        data, paths = kind.scene(seed, kind.bleaching[::way])
        for index, result in enumerate((frame_by_frame(data), track_all(data))):
            numbers = kind.numbers(result, paths)
            missed[index] += np.count_nonzero(numbers == 0)
            false[index] += len(result.tracks) - np.count_nonzero(numbers)
    assert missed[0] > 100
    assert missed[1] < 0.7 * missed[0]
    assert false[1] <= false[0] + 1


@seeds
@pytest.mark.parametrize("dim", [3, 13], ids=["a gap", "longer than any gap"])
def test_a_nucleus_that_dims_for_a_while_keeps_its_number_and_outline(seed, dim):
    course = np.where(np.isin(FRAMES, range(15, 15 + dim)), 0.7, NUCLEI.clear)
    data, paths = NUCLEI.scene(seed, course)
    assert not NUCLEI.numbers(frame_by_frame(data), paths)[:4, 16].any()
    result = track_all(dask.array.from_array(data, (1, -1, -1)))
    numbers = NUCLEI.numbers(result, paths)
    assert sorted(numbers.tolist()) == [[number] * len(FRAMES) for number in range(1, 10)]
    for number, path in zip(numbers[:4, 0], paths, strict=False):
        one, truth = result.labels[16] == number, np.hypot(*(np.indices((200, 200)).T - path[16]).T) < 10
        assert (one & truth).sum() / (one | truth).sum() > 0.8
        assert result.objects[number - 1].area[16] == one.sum()


@kinds
@seeds
def test_an_object_that_blinks_or_goes_is_not_made_up(kind, seed):
    course = np.maximum(kind.bleaching, 2.5 * kind.faint)
    course[[0, 1, 2, 12, 20, 21, 22]], course[32:] = 0, 0
    data, paths = kind.scene(seed, course)
    before, after = (
        len(result.tracks) - np.count_nonzero(kind.numbers(result, paths))
        for result in (frame_by_frame(data), track_all(data))
    )
    assert after == before


@seeds
@pytest.mark.parametrize("kind", [SPOTS, NUCLEI], ids=["spots", "nuclei"])
def test_a_track_does_not_go_on_in_dirt_that_stands_still(kind, seed):
    data, paths = kind.scene(seed, np.where(FRAMES < 10, kind.clear, 0))
    dirt = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=kind.shape), kind.radius or 1.4)
    data += dirt * 0.4 * kind.faint / dirt.std()
    result = track_all(data)
    for number in kind.numbers(result, paths)[: kind.count // 2, 9]:
        assert number
        assert not result.objects[number - 1].visible[12:].any()


@seeds
@pytest.mark.parametrize("kind", [SPOTS, NUCLEI], ids=["spots", "nuclei"])
def test_faint_rows_obey_max_shift(kind, seed):
    data, _ = kind.scene(seed, kind.bleaching)
    result = track_all(data, 1.2)
    assert len(result.tracks) > len(frame_by_frame(data, max_shift=1.2).tracks)
    assert max(np.abs(np.diff(one.positions, axis=0)).max() for one in result.objects) <= 1.2


@seeds
def test_a_faint_nucleus_leaves_its_neighbours_their_pixels(seed):
    paths = np.zeros((4, len(FRAMES), 2)) + np.array([[30, 30], [30, 62], [80, 30], [80, 80]])[:, None]
    paths[0, :, 1] += np.minimum(FRAMES * 0.5, 13)
    heights = np.full(paths.shape[:2], NUCLEI.clear)
    heights[0] = np.maximum(NUCLEI.bleaching, 0.8)
    data = fading(paths, heights, (110, 110), seed, 10)
    before, result = frame_by_frame(data), track_all(data)
    assert len(result.tracks) > len(before.tracks) + 8
    old, labels = np.asarray(before.labels), np.asarray(result.labels)
    np.testing.assert_array_equal(labels[old > 0], old[old > 0])
    assert np.nansum([one.area for one in result.objects]) == np.count_nonzero(labels)


def crossing(seed, blinks=False):
    """Two spots that pass each other a pixel apart on frame 10, and three that keep away."""
    paths = walks(seed, (90, 90), 5, 21, 0.2, 28)
    paths[2:, :, 0] = paths[2:, :, 0] % 1 + [[8], [70], [82]]
    paths[:2] = 40 + np.array([[0.5, 0.9], [-0.5, -0.9]])[:, None] * np.column_stack(
        [np.ones(21), range(-10, 11)]
    )
    if blinks:
        paths[0, 9:12] = np.nan
    return spots(paths, (90, 90), seed, [20, 26, 22, 24, 18]), paths


@seeds
@pytest.mark.parametrize("max_shift", [None, 1.3])
def test_two_spots_that_are_detected_as_one_both_keep_their_rows(seed, max_shift):
    data, paths = crossing(seed)
    assert not matched(frame_by_frame(data, max_shift=max_shift), paths)[0].all()
    result = track_all(data, max_shift)
    numbers, distances = matched(result, paths)
    assert sorted(numbers.tolist()) == [[number] * 21 for number in range(1, 6)]
    assert distances.max() < 0.8
    assert all(one.area.min() > 0 for one in result.objects)
    assert max(np.abs(np.diff(one.positions, axis=0)).max() for one in result.objects) <= (max_shift or 2)


@seeds
def test_a_spot_that_blinks_beside_another_stays_a_gap(seed):
    data, paths = crossing(seed, blinks=True)
    assert len(track_all(data).tracks) == np.isfinite(paths[..., 0]).sum()
