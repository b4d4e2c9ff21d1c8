import tracemalloc

import imageio.v3 as iio
import numpy as np
import pytest
import segyio
from files import moving_spot, noise, reflector, write_segy, write_survey

from napari_orka import stabilize
from napari_orka.core.base.lazy import LazyStack
from napari_orka.io import Axis, Recording, export, read
from napari_orka.io.stacks import write_stack

AXES = {
    "t": Axis("t", 40, 0, "ms"),
    "c": Axis("c"),
    "z": Axis("z", 2, 0, "um"),
    "y": Axis("y", 0.5, 30, "um"),
    "x": Axis("x", 250, 0, "nm"),
}
SIZES = {"t": 6, "c": 2, "z": 5, "y": 8, "x": 9}


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize(
    ("order", "stored"),
    [("tyx",) * 2, ("tzcyx", "tczyx"), ("cyxt", "tcyx"), ("zyx",) * 2, ("tx",) * 2, ("txc", "ctx")],
)
def test_a_stack_reads_back_with_its_calibration(tmp_path, order, stored, compress):
    data = noise(*[SIZES[name] for name in order])
    names = ("GFP", "Grün") if "c" in order else ()
    write_stack(
        tmp_path / "a.ome.tif",
        data,
        Recording.from_array(data, [AXES[name] for name in order], channel_names=names),
        compress=compress,
    )
    back = read(tmp_path / "a.ome.tif")
    np.testing.assert_array_equal(back.data, np.einsum(f"{order}->{stored}", data), strict=True)
    assert back.axes == tuple(AXES[name] for name in stored)
    assert back.channels == (names or ("0",))


def test_colour_and_uneven_times_are_kept(tmp_path):
    data, times = noise(4, 8, 9, 3, dtype="u1"), np.array([0.0, 40, 80, 200])
    write_stack(
        tmp_path / "a.tif", data, Recording.from_array(data, [AXES[n] for n in "tyxc"], rgb=True, times=times)
    )
    back = read(tmp_path / "a.tif")
    np.testing.assert_array_equal(back.data, data)
    assert (back.channels, back.times.tolist()) == (("red", "green", "blue"), times.tolist())


@pytest.mark.parametrize("dtype", ["?", "i1", ">u2", "i8", "u8", "f2", "f8"])
def test_every_type_keeps_its_values(tmp_path, dtype):
    data = noise(5, 8, 9, dtype=dtype)
    write_stack(tmp_path / "a.tif", data, Recording.from_array(data))
    np.testing.assert_array_equal(read(tmp_path / "a.tif").data, data)


@pytest.mark.parametrize("compress", [False, True])
def test_a_stack_is_written_frame_by_frame(tmp_path, compress):
    stack = LazyStack(lambda t: np.full((256, 256), t, "f4"), (200, 256, 256), "f4")
    tracemalloc.start()
    write_stack(tmp_path / "a.tif", stack, Recording.from_array(stack), compress=compress)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < stack.nbytes / 5
    assert read(tmp_path / "a.tif").data[199, 0, 0] == 199


def test_each_stack_of_a_result_is_what_the_result_holds(tmp_path, laid_on):
    movie, path = moving_spot()
    recording = Recording.from_array(movie, [AXES[name] for name in "tyx"])
    result = laid_on(recording, path, path + 10)

    def exported(what, **options):
        export(result, tmp_path / "a.ome.tif", what, recording, **options)
        return read(tmp_path / "a.ome.tif")

    np.testing.assert_allclose(exported("object").data + exported("residual").data, movie, rtol=1e-5)
    np.testing.assert_array_equal(exported("object", index=1).data, result.objects[1].image)
    np.testing.assert_array_equal(exported("crop", index=0).data, result.objects[0].crop)
    assert exported("crop", index=0).axes[1] == Axis("y", 0.5, 0, "um")
    result = stabilize(movie, 3)
    np.testing.assert_array_equal(exported("stabilized").data, np.asarray(result.image), strict=True)


@pytest.mark.parametrize(("code", "endian"), [(1, "big"), (3, "little")])
def test_segy_keeps_every_byte_of_the_sources_headers(tmp_path, laid_on, code, endian):
    section, depth = reflector()
    source = write_segy(
        tmp_path / "in.sgy", section * 1000, code, endian, CDP=np.arange(40), DelayRecordingTime=8
    )
    raw = bytearray(source.read_bytes())
    raw[:20], raw[3300:3304], raw[3832:3840] = b"C 1 AN ASCII HEADER ", b"mine", b"vendor's"
    source.write_bytes(raw)
    result = laid_on(read(source), depth)
    export(result, tmp_path / "out.sgy", "object", read(source))

    with segyio.open(tmp_path / "out.sgy", ignore_geometry=True, endian=endian) as file:
        np.testing.assert_array_equal(file.trace.raw[:].T, np.asarray(result.objects[0].image, "f4"))
    before, after = (np.frombuffer(part, "u1") for part in (raw, (tmp_path / "out.sgy").read_bytes()))
    assert set(np.flatnonzero(before[:3600] != after[:3600])) <= {3224, 3225}
    np.testing.assert_array_equal(*(part[3600:].reshape(40, -1)[:, :240] for part in (before, after)))


def test_a_seismic_crop_is_flattened_at_0_ms(tmp_path, laid_on):
    section, depth = reflector()
    source = read(write_segy(tmp_path / "in.sgy", section))
    export(laid_on(source, depth), tmp_path / "out.sgy", "crop", source)
    crop = read(tmp_path / "out.sgy")
    assert set(crop.axes[0].origin + crop.axes[0].scale * crop.data.argmax(axis=0)) == {0}


def test_a_survey_with_holes_and_its_lines_keep_their_traces(tmp_path):
    keep = np.delete(np.arange(20), 6)
    survey = read(write_survey(tmp_path / "in.sgy", noise(4, 5, 20), keep, by_crossline=True))
    for part in (survey, survey.line("crossline", 9)):
        write_stack(tmp_path / "out.sgy", part.data * 2, part)
        back = read(tmp_path / "out.sgy")
        np.testing.assert_array_equal(back.data, part.data * 2)
        assert back.survey.numbers("inline").tolist() == [100, 102, 104, 106]


@pytest.mark.parametrize("order", ["tx", "xt", "txc", "tyx", "tczyx"])
def test_the_picture_shows_the_path(tmp_path, laid_on, order):
    data = noise(*[SIZES[name] + 10 for name in order], dtype="f4")
    data.flat[0] = np.nan
    recording = Recording.from_array(data, [AXES[name] for name in order], name="$costs$ _1")
    path = np.tile(np.linspace(3, 12, 16)[:, None], len(recording.spatial_axes))
    export(laid_on(recording, path, visible=np.arange(16) < 12), tmp_path / "a.png", "picture", recording)
    left = iio.imread(tmp_path / "a.png")[:, :700, :3]
    assert (left == (255, 127, 14)).all(axis=2).sum() > 100
