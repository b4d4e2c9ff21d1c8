"""The analysis and its exports, on paths that the tests state."""

from dataclasses import replace

import av
import numpy as np
import pandas as pd
import pytest
from files import moving_spot, noise, write_segy, write_survey
from matplotlib.figure import Figure
from PIL import Image, ImageDraw

from napari_orka import InputError, analysis, multiresolution_orka, stabilize, track
from napari_orka.cli import main
from napari_orka.core import synthetic
from napari_orka.io import Recording, export, read, save_result
from napari_orka.io.exports import available
from napari_orka.io.writers.levels import changes_of

CORNER = [(5, 5), (5, 8), (5, 11), (9, 11), (13, 11)]
"""6 pixels to the right, then 8 down."""


@pytest.fixture
def movie():
    data = np.full((5, 30, 40), 7, np.uint8)
    data[:, :, 20] = 9
    return Recording.from_array(data, "tyx").calibrated(pixel_size=0.5, frame_interval=2)


def test_the_summary_is_in_physical_units_and_is_exported(movie, laid_on, tmp_path):
    result = laid_on(movie, CORNER)
    expected = {
        "duration_s": 8,
        "distance_um": 7,
        "displacement_um": 5,
        "straightness": 5 / 7,
        "speed_um_per_s": 7 / 8,
        "velocity_y_um_per_s": 0.5,
        "area_um2": result.objects[0].area[0] / 4,
        "intensity": 7,
    }
    export(result, tmp_path / "a.csv", "summary", movie, names=["=é"])
    written = pd.read_csv(tmp_path / "a.csv")
    assert written["name"][0] == "'=é"
    for table in (analysis.summary(result, movie), written):
        assert table.loc[0, list(expected)].to_dict() == pytest.approx(expected)
    assert analysis.summary(result).loc[0, "speed_px_per_frame"] == 3.5


def test_hidden_frames_do_not_count(movie, laid_on):
    result = laid_on(movie, CORNER, visible=[0, 1, 0, 1, 0])
    row = analysis.summary(result, movie).loc[0]
    assert (row.visible_frames, row.duration_s, row.distance_um) == (2, 4, 2.5)
    never = analysis.summary(laid_on(movie, CORNER, visible=[0] * 5), movie).loc[0]
    assert never.drop(["object", "visible_frames"]).isna().all()


def test_distance_and_signed_velocity(movie, laid_on):
    result = laid_on(movie, CORNER, np.add(CORNER, (3, 4)), CORNER[::-1])
    assert analysis.distance(result, movie).separation_um.tolist() == [2.5] * 5
    assert analysis.velocity(result, movie, frames=(0, 2)) == pytest.approx([0, 0.75])
    assert analysis.velocity(result, movie, index=2, frames=(0, 2)) == pytest.approx([-1, 0])


def test_the_msd_is_in_physical_units(laid_on):
    line = Recording.from_array(noise(40, 60), "tx").calibrated(pixel_size=0.5, frame_interval=2)
    with pytest.warns(UserWarning, match="directed"):
        found = analysis.diffusion(laid_on(line, np.arange(40) + 5), line)
    assert found.unit == "um2/s"
    assert (found.lags[:3].tolist(), found.msd[:3].tolist()) == ([2, 4, 6], [0.25, 1, 2.25])


def test_drift_from_a_stabilisation_or_from_the_common_motion_is_taken_out(laid_on):
    data, path = moving_spot(drift=True)
    stack = Recording.from_array(data)
    result = laid_on(stack, path, path + 4)
    for drift in (stabilize(data), "common"):
        table = analysis.positions(result, drift=drift)
        np.testing.assert_allclose(table[table.object == 1][["y_px", "x_px"]] - path[0], 0, atol=0.15)
    with pytest.raises(InputError, match="Stabilise the same"):
        analysis.summary(result, drift=stabilize(data[:5]))


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (analysis.summary, {"drift": "yes"}, "'common'"),
        (analysis.summary, {"drift": "common"}, "two objects"),
        (analysis.summary, {"frames": (3, 9)}, "from 0 to 4"),
        (analysis.velocity, {"index": -1}, "objects 0 to 0"),
        (analysis.distance, {}, "objects 0 to 0"),
        (analysis.distance, {"between": (0, 0)}, "two different"),
        (analysis.diffusion, {"frames": (0, 2)}, "5 visible frames"),
    ],
)
def test_bad_input_is_refused(function, options, message, movie, laid_on):
    with pytest.raises(InputError, match=message):
        function(laid_on(movie, CORNER), movie, **options)


def test_a_horizon_has_no_row_where_it_is_hidden(laid_on, movie, tmp_path):
    line = read(write_survey(tmp_path / "a.sgy", noise(3, 4, 30))).line("inline", 102)
    result, file = laid_on(line, [10, 9.5, 9, 8.5], [20] * 4, visible=[1, 1, 0, 1]), tmp_path / "a.txt"
    export(result, file, "horizon", line, index=0, names=["seabed", ""])
    assert file.read_text().startswith("# seabed\n# inline crossline x y time_ms\n")
    assert np.loadtxt(file)[:, [0, 1, 4]].tolist() == [[102, 7, 40], [102, 8, 38], [102, 10, 34]]
    assert analysis.summary(result, line).loc[0, "dip_ms_per_trace"] == pytest.approx(-2)
    with pytest.raises(InputError, match="Choose one with index"):
        export(result, file, "horizon", line)
    assert "horizon" not in available(laid_on(movie, CORNER), movie)
    with pytest.raises(InputError, match="SEG-Y"):
        export(laid_on(movie, CORNER), file, "horizon", movie)


def test_a_horizon_of_a_2d_line_has_traces_coordinates_and_delays(laid_on, tmp_path):
    fields = {"CDP": [5, 6], "CDP_X": [100, 125], "CDP_Y": 7, "DelayRecordingTime": [100, 200]}
    line = read(write_segy(tmp_path / "a.sgy", noise(2, 30), **fields))
    export(laid_on(line, [10, 10]), tmp_path / "a.txt", "horizon", line)
    assert np.loadtxt(tmp_path / "a.txt").tolist() == [[0, 5, 100, 7, 140], [1, 6, 125, 7, 240]]


@pytest.mark.parametrize("suffix", ["mp4", "gif"])
def test_a_movie_shows_the_object_where_it_is_and_a_true_scale_bar(suffix, movie, laid_on, tmp_path):
    file = tmp_path / f"a.{suffix}"
    export(laid_on(movie, CORNER), file, "movie", movie)
    with av.open(file) as container:
        pictures = [frame.to_ndarray(format="rgb24").astype(int) for frame in container.decode(video=0)]
    assert [picture.shape for picture in pictures] == [(480, 640, 3)] * 5
    orange = np.argwhere(pictures[0][..., 0] - pictures[0][..., 2] > 90)
    assert np.median(orange, axis=0) == pytest.approx([88, 88], abs=12)
    # 5 µm are 10 pixels of the data, which is enlarged 16 times.
    assert (pictures[0][464, 400:].min(axis=1) > 200).sum() == pytest.approx(160, abs=2)


def test_among_many_objects_a_movie_labels_the_named_ones(movie, laid_on, tmp_path, monkeypatch):
    written = set()
    monkeypatch.setattr(ImageDraw.ImageDraw, "text", lambda _, at, text, *a, **k: written.add(text))
    result = laid_on(movie, *(np.add(CORNER, (step // 8, 3 * (step % 8))) for step in range(31)))
    export(result, tmp_path / "a.gif", "movie", movie, names=["Anna", *[""] * 30])
    assert {text for text in written if " " not in text} == {"Anna"}


def test_every_kind_of_result_has_a_movie_and_levels(laid_on, tmp_path):
    data = moving_spot(count=6, drift=True)[0]
    section, volume = Recording.from_array(noise(30, 6), "xt"), noise(4, 6, 20, 20)
    for result, source in [
        (stabilize(data), data),
        (multiresolution_orka(data, 2, upsampling=1), data),
        (laid_on(section, range(6)), section),
        (laid_on(Recording.from_array(volume).with_roles(0, None), [(3, 9, 9)] * 4), volume),
    ]:
        export(result, tmp_path / "a.gif", "movie", source)
        export(result, tmp_path / "a.png", "levels", source)
        assert Image.open(tmp_path / "a.gif").n_frames == len(result.objects[0].positions)


def test_the_levels_halve_their_moves(tmp_path):
    data = moving_spot()[0]
    export(track(data, seeds=[(0, 14, 12)]), tmp_path / "a.csv", "levels", data)
    table = pd.read_csv(tmp_path / "a.csv")
    assert np.isnan(table.moved_px[0])
    assert (table.moved_px[1:] < 2 * table.step_px[1:]).all()
    assert table.to_finest_px.iloc[-1] == 0


def test_published_levels_lie_on_one_reflector():
    found = multiresolution_orka(synthetic.seismic_gather().data[:60], 3, k=5)
    coarse = replace(found.levels[0], positions=found.levels[0].positions + 75)
    assert changes_of(replace(found, levels=(coarse, *found.levels[1:])))[0].remaining < 15


def test_the_command_measures_a_saved_result(movie, laid_on, tmp_path, capsys):
    np.save(tmp_path / "a.npy", movie.data)
    movie = read(tmp_path / "a.npy").calibrated(pixel_size=0.5, frame_interval=2)
    file = tmp_path / "a.orka"
    save_result(laid_on(movie, CORNER, np.add(CORNER, (3, 4))), file, movie)
    assert main(["measure", str(file), "--distance", "1,2", "--frames", "0,2"]) == 0
    printed = capsys.readouterr().out
    assert "velocity in x +0.75 um/s" in printed
    assert "2.5 um apart" in printed
    assert main(["measure", str(file), "--drift", "common"]) == 0
    assert pd.read_csv(tmp_path / "a_drift_removed_summary.csv").distance_um.tolist() == [0, 0]
    assert main(["measure", str(file), "--distance", "0,1"]) == 1
    assert main(["measure", str(file), "--drift", str(file)]) == 1
    assert "no stabilisation" in capsys.readouterr().err


def test_the_command_exports_the_analyses(tmp_path):
    file = write_survey(tmp_path / "a.sgy", np.stack([synthetic.seismic_gather().data[:20]] * 2))
    options = "--line inline=100 --seed 10,132 --seed 10,216 --export summary,horizon,levels,movie"
    assert main(["track", str(file), *options.split(), "-o", str(tmp_path / "out")]) == 0
    written = {path.name.removeprefix("a_inline100_tracks_") for path in (tmp_path / "out").iterdir()}
    assert {"summary.csv", "horizon1.txt", "horizon2.txt", "levels.csv", "movie.mp4"} <= written


@pytest.fixture
def figures(monkeypatch):
    """Those that are saved."""
    saved, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda self, *a, **k: saved.append(self) or save(self, *a, **k))
    return saved


def test_plots_show_the_known_values_as_png_and_svg(movie, laid_on, tmp_path, figures):
    result = laid_on(movie, CORNER, np.add(CORNER, (3, 4)), CORNER[::-1])
    analysis.save_plot(result, tmp_path / "a.svg", "distance", movie)
    analysis.save_plot(result, tmp_path / "a.PNG", "diffusion", movie, indices=[0])
    names = ["a", "b", "$c"]
    analysis.save_plot(
        result, tmp_path / "b.svg", "velocity", movie, indices=(0, 2), names=names, frames=(0, 2)
    )
    distance, diffusion, velocity = (figure.axes for figure in figures)
    assert distance[0].lines[0].get_xydata().tolist() == [[time, 2.5] for time in (0, 2, 4, 6, 8)]
    assert diffusion[0].lines[0].get_xydata()[1].tolist() == [2, (9 + 9 + 16 + 16) / 4 / 4]
    fitted = [line.get_ydata()[:3] for line in velocity[1].lines[1::2]]
    np.testing.assert_allclose(fitted, [(2.5, 4, 5.5), (5.5, 5.5, 5.5)])
    assert Image.open(tmp_path / "a.PNG").format == "PNG"
    assert all(text in (tmp_path / "b.svg").read_text(encoding="utf-8") for text in ("x (µm)", "1 a", "$c"))


@pytest.mark.parametrize(
    ("name", "what", "options", "message"),
    [
        ("a.jpg", "diffusion", {}, "End the name in .png or .svg"),
        ("a.png", "speed", {}, "Choose 'diffusion'"),
        ("a.png", "distance", {"indices": (1, 1)}, "two different"),
        ("a.png", "velocity", {}, "up to 12"),
        ("a.png", "velocity", {"indices": 0}, "one or more"),
        ("a.png", "velocity", {"indices": [13]}, "objects 0 to 12"),
        ("a.png", "velocity", {"names": ["a"]}, "one each"),
    ],
)
def test_a_plot_that_cannot_be_made_is_refused(name, what, options, message, movie, laid_on, tmp_path):
    result = laid_on(movie, *(np.add(CORNER, (0, 2 * step)) for step in range(13)))
    with pytest.raises(InputError, match=message):
        analysis.save_plot(result, tmp_path / name, what, movie, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("kind", ["png", "svg"])
def test_the_command_plots_what_it_measures(kind, movie, laid_on, tmp_path, figures):
    np.save(tmp_path / "a.npy", movie.data)
    movie = read(tmp_path / "a.npy").calibrated(pixel_size=0.5, frame_interval=2)
    save_result(laid_on(movie, CORNER, np.add(CORNER, (3, 4))), tmp_path / "a.orka", movie)
    assert main(["measure", str(tmp_path / "a.orka"), "--distance", "1,2", "--plot", kind]) == 0
    assert {path.stem for path in tmp_path.glob(f"*.{kind}")} == {"a_velocity", "a_msd", "a_distance_1_2"}
    assert figures[-1].axes[0].lines[0].get_ydata().tolist() == [2.5] * 5
