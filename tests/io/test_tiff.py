import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import tifffile
from files import MISREAD, noise, write_hyperstack, write_ome_tiff

from napari_orka import InputError
from napari_orka.io import Axis, read
from napari_orka.io.motion import frame_times
from napari_orka.io.readers.tiff import has_axes


@pytest.mark.parametrize(
    "options", [{}, {"byteorder": ">"}, {"compression": "zlib"}, {"compression": "lzw"}, {"truncate": True}]
)
def test_a_hyperstack_has_its_axes_and_calibration(tmp_path, lazily, options):
    data = noise(6, 3, 2, 10, 12)
    metadata = {"spacing": 1.5, "tunit": "ms", "xorigin": 4, "Labels": ["GFP", "DAPI"] * 18}
    recording = read(write_hyperstack(tmp_path / "a.tif", data, "TZCYX", metadata=metadata, **options))
    assert recording.axes == (
        Axis("t", 2, 0, "ms"),
        Axis("z", 1.5, 0, "um"),
        Axis("c"),
        Axis("y", 0.5, 0, "um"),
        Axis("x", 0.5, -2, "um"),
    )
    assert (recording.time_axis, recording.channel_axis, recording.question) == (0, 2, None)
    assert recording.channels == ("GFP", "DAPI")
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(recording.data.__getitem__, range(6))), data)
    np.testing.assert_array_equal(recording.channel(1).data[2:4, :, 3:], data[2:4, :, 1, 3:])


def test_ome_time_stamps_become_times(tmp_path):
    metadata = {
        "axes": "CTYX",
        "PhysicalSizeX": 110,
        "PhysicalSizeXUnit": "nm",
        "PhysicalSizeY": 0.11,
        "Channel": {"Name": ["a", "b"]},
        "Plane": {"DeltaT": [0, 500, 1000, 2500, 3000] * 2, "DeltaTUnit": ["ms"] * 10},
    }
    tifffile.imwrite(tmp_path / "a.ome.tif", noise(2, 5, 10, 12), metadata=metadata)
    recording = read(tmp_path / "a.ome.tif")
    assert (recording.name, recording.time_axis, recording.channels) == ("a", 1, ("a", "b"))
    assert recording.axes[1:] == (Axis("t", 0.5, 0, "s"), Axis("y", 0.11, 0, "um"), Axis("x", 110, 0, "nm"))
    assert recording.relative_times.tolist() == [0, 1, 2, 5, 6]


def test_rows_are_frames_in_a_kymograph_but_not_in_a_still_from_a_movie(tmp_path):
    metadata = {"unit": "um", "finterval": 7}
    tifffile.imwrite(tmp_path / "k.tif", noise(20, 30), imagej=True, resolution=(10, 2), metadata=metadata)
    assert read(tmp_path / "k.tif").axes == (Axis("t", 7, 0, "s"), Axis("x", 0.1, 0, "um"))
    assert read(write_hyperstack(tmp_path / "s.tif", noise(20, 30), "YX")).axes[0] == Axis("y", 0.5, 0, "um")


@pytest.mark.parametrize("options", [{"imagej": True}, {"ome": True}])
def test_frames_that_were_saved_as_channels_are_followed(tmp_path, options):
    tifffile.imwrite(tmp_path / "a.tif", noise(9, 8, 10), **options)
    movie = read(tmp_path / "a.tif")
    assert (movie.time_axis, movie.channel_axis) == (0, None)
    assert "9 unnamed channels" in movie.notes[0]
    tifffile.imwrite(tmp_path / "b.tif", noise(9, 8, 10, 3, dtype="u1"), **options)
    assert (read(tmp_path / "b.tif").time_axis, read(tmp_path / "b.tif").rgb) == (0, True)
    tifffile.imwrite(tmp_path / "c.tif", noise(2, 8, 10), **options)
    assert read(tmp_path / "c.tif").channel_axis == 0


def test_only_imagej_and_ome_files_are_claimed(tmp_path):
    tifffile.imwrite(tmp_path / "plain.tif", noise(5, 8, 8))
    tifffile.imwrite(tmp_path / "a.ome.tif", noise(5, 8, 8))
    write_hyperstack(tmp_path / "ij.tif", noise(5, 8, 8))
    (tmp_path / "text.tif").write_text("no")
    assert sorted(path.name for path in tmp_path.iterdir() if has_axes(path)) == ["a.ome.tif", "ij.tif"]


def test_colour_is_known_and_frames_stored_as_colour_are_asked_about(tmp_path):
    tifffile.imwrite(tmp_path / "rgb.tif", noise(5, 8, 9, 3, dtype="u1"), photometric="rgb")
    colour = read(tmp_path / "rgb.tif")
    assert (colour.rgb, colour.channel_axis, colour.question) == (True, 3, None)
    tifffile.imwrite(tmp_path / "three.tif", noise(3, 8, 9), photometric="rgb", planarconfig="separate")
    assert "if they are frames" in read(tmp_path / "three.tif").question


@pytest.mark.parametrize("metadata", [{}, None])
def test_a_stack_written_page_by_page_is_one_movie(tmp_path, metadata):
    data = noise(5, 8, 9)
    for frame in data:
        tifffile.imwrite(tmp_path / "a.tif", frame, append=True, metadata=metadata)
    np.testing.assert_array_equal(read(tmp_path / "a.tif").data, data)


def test_another_series_is_mentioned_and_can_be_chosen(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as writer:
        writer.write(noise(5, 8, 9), metadata={"axes": "TYX", "PhysicalSizeX": 1.5})
        writer.write(noise(6, 8, 9), metadata={"axes": "TYX", "PhysicalSizeX": 2.5})
    assert "2 series" in read(tmp_path / "a.ome.tif").notes[0]
    second = read(tmp_path / "a.ome.tif", series=1)
    assert second.axes[2].scale == 2.5
    np.testing.assert_array_equal(second.data, noise(6, 8, 9))
    with pytest.raises(InputError, match="Use 0 to 1"):
        read(tmp_path / "a.ome.tif", series=2)


def test_an_ome_tiff_in_several_files_needs_them_all(tmp_path, lazily):
    data = noise(2, 8, 9)
    planes = "".join(
        f'<TiffData FirstT="{t}" IFD="0" PlaneCount="1"><UUID FileName="{t}.ome.tif">'
        f"urn:uuid:{t}</UUID></TiffData>"
        for t in range(2)
    )
    for t, frame in enumerate(data):
        xml = (
            f'<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="urn:uuid:{t}">'
            '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYCZT" Type="uint16" SizeX="9" '
            f'SizeY="8" SizeZ="1" SizeC="1" SizeT="2">{planes}</Pixels></Image></OME>'
        )
        tifffile.imwrite(tmp_path / f"{t}.ome.tif", frame, description=xml, metadata=None)
    np.testing.assert_array_equal(read(tmp_path / "0.ome.tif").data, data)
    (tmp_path / "1.ome.tif").unlink()
    with pytest.raises(InputError, match="lacks 1 of the 2"):
        read(tmp_path / "0.ome.tif")


@pytest.mark.parametrize(
    "absent",
    [
        "<MetadataOnly/>",
        '<TiffData PlaneCount="5"><UUID FileName="gone.ome.tif">urn:uuid:7</UUID></TiffData>',
    ],
)
def test_the_calibration_is_that_of_the_image_with_the_pixels(tmp_path, absent):
    images = [({"PhysicalSizeX": 9}, absent), ({"PhysicalSizeX": 0.5}, "<TiffData/>")]
    recording = read(write_ome_tiff(tmp_path / "a.ome.tif", noise(5, 8, 9), *images))
    assert recording.axes[2] == Axis("x", 0.5, 0, "um")


def test_imagej_slices_with_a_frame_interval_are_frames(tmp_path):
    recording = read(MISREAD["slices.tif"](tmp_path / "a.tif"))
    times, name, unit = frame_times(recording)
    assert (times[-1], name, unit) == (1.75, "time", "s")
    assert "taken as frames" in recording.notes[0]


def test_imagej_images_that_are_not_even_called_slices_have_the_frame_interval(tmp_path):
    description = "ImageJ=1.54f\nimages=8\nfinterval=0.25\n"
    tifffile.imwrite(tmp_path / "a.tif", noise(8, 9, 9), description=description, metadata=None)
    assert read(tmp_path / "a.tif").axes[0] == Axis("t", 0.25, 0, "s")


def test_slices_stay_slices_with_a_spacing_or_as_one_frame_of_a_folder(tmp_path):
    spaced = read(write_hyperstack(tmp_path / "a.tif", noise(8, 9, 9), "ZYX", metadata={"spacing": 3}))
    assert spaced.axes[0] == Axis("z", 3, 0, "um")
    assert "type in the frame interval" in spaced.notes[-1]
    for number in range(3):
        write_hyperstack(tmp_path / f"{number}.tif", noise(8, 9, 9), "ZYX")
    assert [axis.name for axis in read(tmp_path).axes] == list("tzyx")


@pytest.mark.parametrize(
    "image",
    [
        ({"SizeT": 10**8}, "<TiffData/>"),
        ({"SizeX": 9 * 10**8}, "<TiffData/>"),
        ({}, '<TiffData PlaneCount="100000000"/>'),
    ],
)
def test_an_absurd_claim_is_refused_before_it_takes_memory(tmp_path, image):
    path = write_ome_tiff(tmp_path / "a.ome.tif", noise(5, 8, 9), image)
    tracemalloc.start()
    with pytest.raises(InputError, match="at most 10,000,000"):
        read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**7


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize(
    "description", ["ImageJ=1.54f\nimages=100000000\nframes=100000000\n", '{"shape": [100000000, 8, 9]}']
)
def test_other_metadata_cannot_claim_frames_that_are_not_there(tmp_path, description, compression):
    tifffile.imwrite(
        tmp_path / "a.tif", noise(5, 8, 9), description=description, metadata=None, compression=compression
    )
    with pytest.raises(InputError, match=r"announces|ends before"):
        read(tmp_path / "a.tif")
