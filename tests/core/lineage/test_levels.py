"""The levels of an object of `track_all`."""

import numpy as np
import pandas
import pytest
from lineage_scenes import family, matched, photographed, spots, walks

from napari_orka import track_all
from napari_orka.core.lineage import levels
from napari_orka.io import export, save_result

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def rms(differences):
    return np.sqrt(np.mean(np.square(differences).sum(axis=-1)))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("shape", "count"), [((300,), 8), ((96, 96), 16), ((30, 44, 44), 8)])
def test_the_levels_close_in_on_a_spot(seed, shape, count):
    paths = walks(seed, shape, count, step=0.3, room=14 + 14 * (len(shape) == 1))
    paths[0, :4], paths[0, 9:11], paths[0, 18:] = np.nan, np.nan, np.nan
    result = track_all(spots(paths, shape, seed, 40))
    one = result.objects[matched(result, paths)[0][0, 5] - 1]
    *steps, last = one.levels
    assert [level.level for level in steps] == list(range(0, -6, -1))
    for level in steps:
        on_grid = level.positions / 2.0**level.level
        np.testing.assert_array_equal(on_grid, on_grid.round())
        assert level.is_step
    errors = [rms((level.positions - paths[0])[one.visible]) for level in steps]
    assert errors[-1] < min(0.1, errors[0] / 2)
    assert not last.is_step
    np.testing.assert_array_equal(last.positions, one.positions)


def test_the_levels_follow_the_data_where_a_given_outline_is_off():
    paths = walks(0, (40, 40), 1, 12, 0.5, room=30)
    distance = np.linalg.norm(np.moveaxis(np.indices((40, 40)), 0, -1) - paths[0, :, None, None], axis=-1)
    labels = (distance < 3.5).astype(int)
    labels[6] = np.roll(labels[6], 1, axis=1)
    (one,) = track_all(spots(paths, (40, 40), heights=40), labels=labels).objects
    assert rms(one.positions[6] - paths[0, 6]) > 0.7
    assert rms(one.levels[-2].positions[6] - paths[0, 6]) < 0.15


def test_a_nucleus_has_coarse_levels_too_and_they_obey_max_shift():
    result = track_all(photographed(family()), 2.1)
    for one in result.objects:
        assert one.levels[0].level > 0
        assert one.levels[0].data.shape == (12, 40, 55)
        assert rms((one.levels[-2].positions - one.positions)[one.visible]) < 0.3
        assert max(np.abs(np.diff(level.positions, axis=0)).max() for level in one.levels) <= 2.1


def test_a_single_frame_and_blank_data_have_nothing_to_refine():
    labels = family()
    labels[3, 70:76, 100:106] = 9
    brief = [one for one in track_all(photographed(labels), labels=labels).objects if one.visible.sum() == 1]
    blank = track_all(np.zeros(labels.shape), labels=labels).objects[0]
    for one in (*brief, blank):
        assert [(level.level, level.is_step) for level in one.levels] == [(0, False)]
    assert len(brief) == 1


def test_only_the_levels_that_are_asked_for_are_computed(monkeypatch, tmp_path):
    refined, refine = [], levels.refine
    monkeypatch.setattr(levels, "refine", lambda *parts: refined.append(parts) or refine(*parts))
    data = photographed(family())
    result = track_all(data)
    assert all(np.asarray(one.image).any() and repr(one) for one in result.objects)
    save_result(result, tmp_path / "all.orka", data)
    for what in ("csv", "summary"):
        export(result, tmp_path / f"{what}.csv", what, data)
    assert not refined
    export(result, tmp_path / "levels.csv", "levels", data, index=1)
    export(result, tmp_path / "levels.png", "levels", data, index=1)
    assert len(refined) == 1
    table = pandas.read_csv(tmp_path / "levels.csv")
    np.testing.assert_array_equal(table.step_px, [*2.0 ** np.arange(1, -6, -1), np.nan])
    assert table[["gain", "shift_bound"]][1:].isna().values.tolist() == [[False] * 2] * 6 + [[True] * 2]
    assert table.moved_px.iloc[-1] == pytest.approx(table.to_finest_px.iloc[-2])
