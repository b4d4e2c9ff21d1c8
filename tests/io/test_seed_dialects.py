"""Tables of points from other programs, and rows that look like comments."""

import numpy as np
import pytest

from napari_orka import InputError
from napari_orka.io import Axis, Recording, read, read_seeds
from napari_orka.io.seeds import read_seed_table

PIXELS = Recording.from_array(np.zeros((5, 50, 50)))
MICRONS = Recording.from_array(PIXELS.data, (Axis("t"), Axis("y", 0.5, 100, "um"), Axis("x", 0.5, 200, "um")))
KEYS = "LABEL,ID,TRACK_ID,QUALITY,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME,RADIUS,VISIBILITY\n"
NAMES = "Label,Spot ID,Track ID,Quality,X,Y,Z,T,Frame,Radius,Visibility\n"
UNITS = ",,,(quality),(micron),(micron),(micron),(sec),,(micron),\n"
SPOTS = (
    "ID1,1,0,9.5,10.0,5.25,0.000,0.0,0,2.5,1\nID2,2,0,9.5,11.0,6.0,0.000,6.0,3,2.5,1\n"
    "ID3,3,,9.5,20.0,15.0,0.000,2.0,1,2.5,1\nID4,4,,9.5,1.0,1.0,0.000,2.0,1,2.5,0\n"
)
FOUR_ROWS = KEYS + NAMES + NAMES.replace("Radius", "R") + UNITS + SPOTS
CONVERTED = [[(0, 10.5, 20), (3, 12, 22)], [(1, 30, 40)]]
STORM = (
    '"id","frame","x [nm]","y [nm]","sigma [nm]","intensity [photon]"\n1.0,1.0,10250.0,5500.0,130.5,900.5\n'
)


@pytest.fixture
def seeds(tmp_path):
    def load(text, recording=MICRONS):
        (tmp_path / "a.csv").write_text(text)
        table = read_seed_table(tmp_path / "a.csv", recording)
        return [np.round(points, 9).tolist() for points in table.objects.values()], " ".join(table.notes)

    return load


def listed(objects):
    return [list(map(list, points)) for points in objects]


@pytest.mark.parametrize(
    "text",
    [
        FOUR_ROWS,
        KEYS + SPOTS,
        NAMES + UNITS + SPOTS,
        (KEYS + SPOTS).lower(),
        KEYS.title().replace("_", " ") + SPOTS,
        FOUR_ROWS.replace("\n", ",checked\n"),
        FOUR_ROWS.replace(",", ";").replace(".", ","),
    ],
)
def test_trackmates_spots_are_converted_from_the_first_pixel(seeds, text):
    objects, note = seeds(text)
    assert objects == listed(CONVERTED)
    assert "TrackMate's table" in note
    assert "0.5 um per pixel" in note


def test_trackmates_unit_counts_where_it_is_given(seeds):
    assert seeds("POSITION_X,POSITION_Y,FRAME\n10,5,2\n")[0] == [[[2, 10, 20]]]
    assert seeds(FOUR_ROWS.replace("micron", "pixel"))[0][1] == [[1, 15, 20]]
    assert seeds(FOUR_ROWS.replace("micron", "nm"))[0][1] == [[1, 0.03, 0.04]]
    objects, note = seeds(KEYS + SPOTS, PIXELS)
    assert (objects[1], "positions are in pixels" in note) == ([[1, 15, 20]], True)


def test_columns_that_only_resemble_trackmates_stay_pixels_with_a_note(seeds):
    objects, note = seeds("Position X,Position Y,Frame\n10,5,2\n")
    assert (objects, "read in pixels" in note) == ([[[2, 5, 10]]], True)


def test_trackmates_depth_is_converted_in_a_volume(seeds):
    volume = Recording.from_array(np.zeros((5, 9, 50, 50)), "tzyx").calibrated(pixel_size=(2, 0.5, 0.5))
    assert seeds("POSITION_X,POSITION_Y,POSITION_Z,FRAME\n10,5,6,2\n", volume)[0] == [[[2, 3, 10, 20]]]


def test_thunderstorm_counts_frames_from_1_and_positions_from_the_corner(seeds):
    objects, note = seeds(STORM)
    assert (objects, "ThunderSTORM's table" in note) == ([[[0, 10.5, 20]]], True)
    assert seeds("frame,x [px],y [px],sigma [px]\n2,20.5,11,1.3\n", PIXELS)[0] == [[[1, 10.5, 20]]]


@pytest.mark.parametrize(
    ("text", "recording", "message"),
    [
        (FOUR_ROWS, PIXELS, "Give the pixel size"),
        (STORM, PIXELS, "Give the pixel size"),
        ("frame,x [nm],y [nm]\n1,500,500\n", MICRONS, "may be from ThunderSTORM"),
        ("X,Y,Frame\n10.5,5.5,1\n", MICRONS, "ImageJ"),
        ("Area,Mean,Min,Max,X,Y,Slice\n0,9,9,9,10.5,5.5,1\n", MICRONS, "ImageJ"),
        ("Label,Area,X,Y,Ch,Frame\na.tif,3,10.5,5.5,1,2\n", MICRONS, "ImageJ"),
        ("area,mean,x,y,frame\n3,9,10.5,5.5,1\n", PIXELS, "ImageJ"),
        ("Mean,XM,YM,Frame\n9,10.5,5.5,1\n", MICRONS, "ImageJ"),
        ("Area,Mean,X,Y\n0,9,10.5,5.5\n", Recording.from_array(np.zeros((50, 50))), "ImageJ"),
        ("frame,y,x\n#0,1,2\n", PIXELS, "no seeds.*line 2"),
        pytest.param("frame,y,x\n" + "0,1,2\n" * 200_000, PIXELS, "more than 100,000 rows", id="too many"),
    ],
)
def test_what_cannot_be_converted_is_refused_with_its_cause(seeds, text, recording, message):
    with pytest.raises(InputError, match=message):
        seeds(text, recording)


@pytest.mark.parametrize(
    "text",
    [
        "x,y,frame\n20,10,1\n",
        "Frame,X,Y\n1,20,10\n",
        "X,Y,Frame\n20,10,1\n20,10,0\n",
        "X,Y,Frame,Object\n20,10,1,a\n",
        "y,x,mass,size,frame,particle\n10,20,9,2,1,0\n",
        "frame,x [px],y [px]\n1,20,10\n",
    ],
)
def test_a_table_in_our_own_terms_is_not_taken_for_another_programs(seeds, text):
    objects, note = seeds(text)
    assert (objects[0], note) == ([[1, 10, 20]], "")


@pytest.mark.parametrize("name", ["#1", "% a", "mean"])
def test_an_object_named_like_a_comment_is_kept_if_quoted_and_otherwise_named(seeds, tmp_path, name):
    top = "# 2 objects, 1 frame\nobject,frame,y,x\na,0,1,2\n"
    assert seeds(f'{top}"{name}",3,4,5\n') == ([[[0, 1, 2]], [[3, 4, 5]]], "")
    objects, note = seeds(f"{top}{name},3,4,5\n")
    assert (objects, f"total: line 4 ({name},3,4,5)." in note) == ([[[0, 1, 2]]], True)
    with pytest.warns(UserWarning, match="line 4"):
        read_seeds(tmp_path / "a.csv", PIXELS)


def test_a_row_of_a_matrix_that_is_left_out_is_named_too(tmp_path):
    (tmp_path / "a.csv").write_text("#0,7,7,7\na,5,2,3\n#2,4,5,6\nc,7,8,9\n")
    assert "line 1 (#0,7,7,7), line 3 (#2,4,5,6)" in " ".join(read(tmp_path / "a.csv").notes)
