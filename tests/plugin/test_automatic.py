"""Nothing to type: the largest move and the sizes are measured, shown and overridden."""

import numpy as np
import pytest
from napari.layers import Image

from napari_orka.core import synthetic
from napari_orka.plugin.request import Options
from napari_orka.plugin.roles import Roles
from napari_orka.plugin.source import Choice, Source


def draw_box(user, layer, frame, centre, half):
    user.drag(layer, (frame, *(centre - half)), (frame, *(centre + half)))


@pytest.mark.parametrize(
    "sample",
    ["microscopy_movie", "dividing_nuclei", "drifting_stack", "kymograph", "seismic_gather", "gaussian"],
)
def test_a_sample_opens_with_automatic_values(user, two_spots, sample):
    options = user.widget.options
    user.viewer.add_image(two_spots[0])
    user.type(options.max_shift, "7")
    user.viewer.open_sample("napari-orka", sample)
    suggested = synthetic.gaussian().max_shift if sample == "gaussian" else 3
    for method, move in [("track", None), ("original", (suggested,)), ("stabilize", None)]:
        options.method.value = method
        chosen = options.options(None)
        assert (chosen.max_shift, chosen.radius) == (move, None)


def test_measured_values_are_shown_per_object_overridden_and_set_back(user, spots):
    steps = np.arange(20)[:, None]
    paths = np.array([(14, 12) + steps * (0.3, 1.4), (46, 50) + steps * (-0.2, -1.1)])
    user.viewer.add_image(spots((64, 64), paths[0], width=1.5) + spots((64, 64), paths[1], width=3))
    options, panel = user.widget.options, user.widget.objects
    user.run((0, *paths[0, 0]), (0, *paths[1, 0]))
    assert user.widget.session.outcome.result.settings.max_shift is None
    texts = []
    for index, item in enumerate(user.objects):
        np.testing.assert_allclose(item.positions, paths[index], atol=0.5)
        panel.table.selectRow(index)
        texts.append(panel.sizes.text())
        assert texts[-1].startswith(f"Object {index + 1}: size {2 * item.radius[0]:.2g} × ")
        moves = " × ".join(f"{move:.2g}" for move in dict.fromkeys(item.max_shift))
        assert f"largest move {moves} px (measured)" in texts[-1]
    assert user.objects[1].radius[0] > 1.5 * user.objects[0].radius[0]

    user.type(options.max_shift, "4")
    user.type(options.size, "9")
    user.run()
    assert panel.sizes.text() == "Object 2: size 9 × 9 px (typed), largest move 4 px (typed)"
    options.method.value = "multiresolution"
    options.method.value = "track"
    assert options.max_shift.numbers() == (4,)

    user.type(options.max_shift, "")
    user.type(options.size, "")
    user.run()
    assert panel.sizes.text() == texts[1]


def test_each_box_keeps_its_own_size(user, two_spots, tmp_path):
    movie, paths = two_spots
    layer, widget = user.viewer.add_image(movie), user.widget
    user.take("Box")
    draw_box(user, layer, 4, paths[0, 4], (4, 6))
    draw_box(user, layer, 4, paths[1, 4], (7, 5))
    user.run()
    np.testing.assert_allclose([item.radius for item in user.objects], [(4, 6), (7, 5)], atol=0.3)
    assert "(box)" in widget.objects.sizes.text()

    user.take("Correct")
    user.click(layer, (15, *paths[0, 15]))
    user.take("Box")
    draw_box(user, layer, 4, paths[0, 4], (5, 3))
    user.run()
    assert "1 unchanged" in user.message
    sizes = [item.radius for item in user.objects]
    np.testing.assert_allclose(sizes, [(5, 3), (7, 5)], atol=0.3)

    widget.export("result", tmp_path / "boxes.orka")
    user.wait()
    user.press(widget.controls.clear)
    widget.open_result(tmp_path / "boxes.orka")
    user.wait()
    assert list(widget.tools.boxes().values()) == sizes

    user.type(widget.options.size, "8")
    assert "Empty it to use the boxes" in user.message
    user.run()
    assert [item.radius for item in user.objects] == [(4, 4)] * 2
    user.type(widget.options.size, "")
    user.run()
    widget.objects.bar.edits["delete"].trigger()
    user.wait()
    assert [item.radius for item in user.objects] == sizes[1:]
    widget.objects.bar.remove_box.trigger()
    user.wait()
    assert user.objects[0].radius != sizes[1]
    assert "(box)" not in widget.objects.sizes.text()


def test_a_box_goes_to_the_object_that_it_is_drawn_around(user, two_spots):
    layer, tools = user.viewer.add_image(two_spots[0]), user.widget.tools
    user.take("Click")
    user.click(layer, (0, 10, 10))
    user.take("Box")
    draw_box(user, layer, 0, np.array([11, 11]), (3, 3))
    draw_box(user, layer, 0, np.array([22, 22]), (18, 18))
    user.take("Click")
    user.click(layer, (0, 50, 50))
    assert list(tools.by_object()) == [1, 2, 3]
    np.testing.assert_allclose(tools.by_object()[1], [(0, 10, 10)], atol=0.3)
    np.testing.assert_allclose(list(tools.boxes().values()), [(3, 3), (18, 18)], atol=0.3)


def test_stabilising_needs_nothing(user):
    scene = synthetic.drifting_stack(frames=12, shape=(64, 64), photons=400)
    user.viewer.add_image(scene.data)
    user.widget.options.method.value = "stabilize"
    user.run()
    assert user.objects[0].settings.max_shift is None
    np.testing.assert_allclose(user.objects[0].shifts, scene.paths[0], atol=0.3)
    assert f"largest move {user.objects[0].max_shift[0]:.2g}" in user.widget.objects.sizes.text()
    assert not user.widget.controls.is_warning


@pytest.mark.parametrize(
    ("scale", "units", "spacing"),
    [
        ((5, 2, 0.5, 0.5), ("s", "um", "um", "um"), (2, 0.5, 0.5)),
        ((5, 2000, -0.5, 0.5), ("s", "nm", "um", "um"), (2, 0.5, 0.5)),
        ((1, 3, 1, 1), None, (3, 1, 1)),
        ((5, 2, 0.5, 0.5), ("s", "pixel", "um", "um"), None),
    ],
)
def test_pixel_sizes_are_passed_on_where_they_share_a_unit(scale, units, spacing):
    layer = Image(np.zeros((4, 8, 9, 9)), axis_labels=tuple("tzyx"), scale=scale, units=units)
    source = Source.of(Choice(layer, Roles.guess(layer), {}))
    assert Options().settings(source).spacing == (spacing and pytest.approx(spacing))
    assert Options(method="stabilize").settings(source).spacing is None
