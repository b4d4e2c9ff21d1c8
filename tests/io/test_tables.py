"""Both readers of text tables: the matrix and the seeds."""

import numpy as np
import pandas as pd
import pytest
from napari.layers import Points

from napari_orka import InputError
from napari_orka.io import Axis, Recording, read, read_seeds
from napari_orka.io.seeds import read_named_seeds

MATRIX = "1.5,20.25,-3\n4,5.5,1200.5\n7,8,9\n"
VALUES = [[1.5, 20.25, -3], [4, 5.5, 1200.5], [7, 8, 9]]
SEEDS = "object,frame,y,x\ncell a,0,10.5,20.25\ncell b,3,30,40\ncell a,4,12,21\n"
POINTS = [[(0, 10.5, 20.25), (4, 12, 21)], [(3, 30, 40)]]
MOVIE = Recording.from_array(np.zeros((5, 50, 50)))
FORMS = {
    "plain": lambda text: text,
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace("cell ", "cell").replace(",", "   "),
    "comma and space": lambda text: text.replace(",", ", "),
    "decimal comma": lambda text: text.replace(",", ";").replace(".", ","),
    "decimal comma and spaces": lambda text: text.replace("cell ", "").replace(",", " ").replace(".", ","),
    "quoted decimal comma": lambda text: "".join(
        ",".join(f'"{cell}"'.replace(".", ",") for cell in line.split(",")) + "\n"
        for line in text.splitlines()
    ),
    "thousands": lambda text: text.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "bom": lambda text: "\ufeff" + text,
    "utf-16": lambda text: text.encode("utf-16"),
    "windows": lambda text: ("Größe in µm\n" + text).replace("\n", "\r\n").encode("cp1252"),
    "upper case": str.upper,
    "empty rows": lambda text: "\n" + text.replace("\n", "\n,,\n\n"),
    "title": lambda text: "Run 7, second try\nframe, x and y of 2024\n\n" + text,
    "comments": lambda text: "# made by hand\n# 3 rows\n" + text + "# end\n",
    "excel's separator line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "trailing separator": lambda text: text.replace("\n", ",\n"),
    "no-break space": lambda text: text.replace(" ", "\u00a0", 1),
    "total": lambda text: text + "Total,7,52.5,81\n",
}


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "a.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / "a.csv"

    return save


@pytest.mark.parametrize("form", FORMS)
def test_however_it_was_saved_the_numbers_are_the_same(saved, form):
    assert read(saved(FORMS[form](MATRIX))).data.tolist() == VALUES
    assert read_seeds(saved(FORMS[form](SEEDS)), MOVIE) == POINTS


@pytest.mark.parametrize("options", [{}, {"index": False}, {"index": False, "header": False}])
def test_the_labels_that_pandas_adds_are_not_data(saved, options):
    assert read(saved(pd.DataFrame(VALUES).to_csv(**options))).data.tolist() == VALUES


@pytest.mark.parametrize(
    "text",
    [
        "Time (ms),a,b\n10,1,2\n20,3,4\n50,5,6\n",
        "# time_ms a b\n10 1 2\n20 3 4\n50 5 6\n",
        "a,b,time [ms]\nV,V,ms\n1,2,10\n3,4,20\n5,6,50\n",
    ],
)
def test_a_column_of_times_is_not_data(saved, text):
    recording = read(saved(text))
    assert recording.data.tolist() == [[1, 2], [3, 4], [5, 6]]
    assert (recording.times.tolist(), recording.axes[0].unit) == ([10, 20, 50], "ms")


def test_empty_cells_are_missing_values(saved):
    values = read(saved("#N/A,2,3\n4,,6\n7,8,NaN\n")).data
    np.testing.assert_array_equal(np.isnan(values), np.eye(3))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3\n4,5\n7,8,9\n", "line 2: the row has 2 cells"),
        ("1,2x,3\n4,5,6\n", "line 1: '2x' is not"),
        ("5,2,3\n#DIV/0!,5,6\n7,8,9\n", "line 2: '#DIV/0!' is not"),
        ("1,5;2.5\n3;4\n", "decimal comma, but 2.5"),
        ("1,200\t5\n3\t4\n", "mark in 1,200"),
        ("999;5\n1.002;4\n", "mark in 1.002"),
        ("time,a,b\n1 s,2,3\n2 s,4,5\n", "'1 s' is not"),
        ("time,a,b\n2,2,3\n1,4,5\n3,4,5\n", "sort the rows"),
        (SEEDS, "table of points"),
        ("only words\n", "no row of numbers"),
    ],
)
def test_a_doubtful_matrix_is_refused_with_its_cause(saved, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(text))


def test_seed_columns_go_by_name_and_objects_keep_theirs(saved):
    seeds = read_named_seeds(saved("X (px),Track ID,Frame,Y (px)\n20,7,1,10\n21,7,2,11\n"), MOVIE)
    assert seeds == {"7": [(1, 10, 20), (2, 11, 21)]}


def test_seeds_in_physical_units_are_converted(saved):
    calibrated = MOVIE.calibrated(pixel_size=0.5)
    assert read_seeds(saved("frame,y_um,x [nm]\n1,5,4000\n"), calibrated) == [[(1, 10, pytest.approx(8))]]


@pytest.mark.parametrize(
    ("shape", "axes", "point", "seed"),
    [
        ((5, 50, 50), "tyx", (2, 10.5, 20), (2, 10.5, 20)),
        ((5, 50, 50, 3), "tyxc", (2, 10.5, 20), (2, 10.5, 20)),
        ((2, 5, 50, 50), "ctyx", (1, 2, 10.5, 20), (2, 10.5, 20)),
        ((50, 30), (Axis("sample"), Axis("trace")), (40.25, 6.8), (7, 40.25)),
    ],
)
def test_napari_points_get_their_frame_first(tmp_path, shape, axes, point, seed):
    from napari_builtins.io import napari_write_points

    data, meta, _ = Points([point]).as_layer_data_tuple()
    napari_write_points(str(tmp_path / "points.csv"), data, meta)
    assert read_seeds(tmp_path / "points.csv", Recording.from_array(np.zeros(shape), axes)) == [[seed]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,10,20\n", "x cannot be told from y"),
        ("frame,y,x\n", "no seeds"),
        ("frame,x\n0,10\n", "no column 'y'"),
        ("frame,z,y,x\n0,4,10,20\n", "column 'z'"),
        ("frame,y_um,x_um\n0,10,20\n", "no column 'y'"),
        ("frame,y,x\n0,10,\n", "line 2: a coordinate is missing"),
        ("t,y,x\n0.5,10,20\n", "not its time"),
        ("frame,y,x\n0,10,5,20,5\n", "decimal mark"),
        (" ,X,Y,Frame\n1,10,20,1\n", "ImageJ"),
        ("index,axis-0,axis-1\n0,1,2\n", "2 coordinates"),
    ],
)
def test_doubtful_seeds_are_refused_with_their_cause(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_seeds(saved(text), MOVIE)
