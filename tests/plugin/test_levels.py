"""Per-level inspection."""

import itertools
import threading

import numpy as np
import pytest

from napari_orka.core.run import run
from napari_orka.io.writers.levels import changes_of
from napari_orka.plugin import pictures, session


def centre_of_light(picture):
    light = np.maximum(picture - (picture.max() + np.median(picture)) / 2, 0)
    return (np.indices(picture.shape) * light).reshape(picture.ndim, -1).sum(1) / light.sum()


@pytest.mark.parametrize(("method", "shape"), [("multiresolution", (256,)), ("track", (96, 96))])
def test_each_levels_path_lies_on_the_object_in_that_levels_data(user, spots, method, shape):
    path = 30 + np.arange(8)[:, None] * np.array((2.5, 4.5))[-len(shape) :]
    scale = (1, 0.5, 2)[-1 - len(shape) :]
    data = spots(shape, path, width=6) - 100
    source = user.viewer.add_image(data, name="m", scale=scale, translate=[7] * data.ndim)
    widget, layers = user.widget, user.viewer.layers
    widget.options.method.value = method
    widget.options.upsampling.value = 2
    user.type(widget.options.max_shift, "8")
    user.run(*[(0, *path[0])] * (method == "track"))
    before = user.names
    widget.tabs.setCurrentWidget(widget.levels)

    levels = user.objects[0].levels
    assert levels[0].level > 0 > levels[-1].level
    for index, level in enumerate(levels):
        widget.levels.slider.setValue(index)
        user.wait()
        picture, line = layers["m level"], layers["m level path"]
        assert picture.data.shape[1:] == tuple(round(size / 2.0**level.level) for size in shape)
        for frame in (0, 7):
            seen = picture.data_to_world((frame, *centre_of_light(np.asarray(picture.data[frame]))))[1:]
            drawn = line.data_to_world(line.data[0][frame])[-len(shape) :]
            np.testing.assert_allclose(
                source.world_to_data((7, *seen))[1:], path[frame], atol=0.5 + 2.0**level.level / 4
            )
            assert np.abs(np.subtract(seen, drawn) / scale[1:]).max() <= 0.5 + 2.0**level.level
    changes = changes_of(user.objects[0])
    for index, (coarser, level) in enumerate(itertools.pairwise(levels), start=1):
        number, moved, gain, bound, _ = (widget.levels.table.item(index, place).text() for place in range(5))
        steps = changes[index].positions - changes[index - 1].positions
        assert (int(number), float(moved)) == pytest.approx(
            (level.level, np.sqrt(np.mean(np.square(steps).sum(axis=1)))), rel=0.06
        )
        rise = (level.objective - coarser.objective) / levels[-1].objective
        whole = max(x.shift_bound for x in levels) if method == "track" else level.objective
        shares = [float(text.removesuffix("%")) / 100 for text in (gain, bound)]
        assert shares == pytest.approx([rise, level.shift_bound / whole], rel=0.06, abs=1e-4)
    assert [len(axes.images) for axes in widget.levels.gallery.figure.axes] == [1] * len(levels)
    assert not layers["m paths"].visible

    widget.tabs.setCurrentWidget(widget.objects)
    assert user.names == before
    assert all(layer.visible for layer in layers)


def test_levels_appear_while_the_search_runs(user, two_spots, monkeypatch):
    gate = threading.Event()

    def held_after_first_level(data, settings, *, progress, **kept):
        def report(news):
            progress(news)
            if news.level is not None:
                gate.wait(60)

        return run(data, settings, progress=report, **kept)

    monkeypatch.setattr(session, "run", held_after_first_level)
    user.viewer.add_image(two_spots[0], name="m")
    user.widget.options.method.value = "multiresolution"
    user.press(user.widget.controls.run)
    user.qtbot.waitUntil(lambda: "m level path" in user.names, timeout=120_000)
    assert user.widget.busy
    assert user.widget.levels.table.rowCount() == 1
    gate.set()
    user.wait()
    assert user.widget.levels.table.rowCount() == len(user.objects[0].levels) > 1
    assert "m level path" not in user.names


def test_a_level_too_large_to_show_is_drawn_on_the_data(user, two_spots, monkeypatch):
    monkeypatch.setattr(pictures, "LARGEST_LEVEL", 10_000)
    movie, paths = two_spots
    user.viewer.add_image(movie, name="m")
    user.run((0, *paths[0, 0]))
    levels = user.widget.levels
    user.widget.tabs.setCurrentWidget(levels)
    levels.slider.setValue(levels.slider.maximum())
    user.wait()
    assert "m level path" in user.names
    assert "m level" not in user.names
    assert "original data" in levels.label.text()
