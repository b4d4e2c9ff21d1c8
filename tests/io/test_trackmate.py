import json
from xml.etree import ElementTree

import numpy as np
import pytest
from files import noise
from pytrackmate import trackmate_peak_import

from napari_orka.io import Axis, Recording, export

SPACE = (Axis("z", 2, 0, "um"), Axis("y", 500, 0, "nm"), Axis("x", 0.25, 0, "um"))


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_an_independent_reader_finds_the_same_tracks(tmp_path, laid_on, ndim):
    recording = Recording.from_array(noise(5, *[20] * ndim), (Axis("t", 3, 0, "s"), *SPACE[-ndim:]))
    path = (np.array([5, 6, 7.5]) + np.arange(5)[:, None])[:, -ndim:]
    result = laid_on(recording, path, path + 4, visible=[1, 1, 0, 1, 1])
    export(result, tmp_path / "a.xml", "trackmate", recording, names=["<a>\x01", "b"])

    spots = trackmate_peak_import(tmp_path / "a.xml", get_tracks=True)
    tracks = [rows.sort_values("t") for _, rows in spots.groupby("label")]
    assert len(tracks) == 2
    for rows, positions in zip(tracks, (path, path + 4), strict=True):
        assert rows["t"].tolist() == [0, 3, 9, 12]
        np.testing.assert_allclose(
            rows[list("zyx"[-ndim:])], positions[[0, 1, 3, 4]] * [2, 0.5, 0.25][-ndim:]
        )
    model = ElementTree.parse(tmp_path / "a.xml").find("Model")
    assert model.attrib == {"spatialunits": "micron", "timeunits": "s"}
    assert [track.get("NUMBER_GAPS") for track in model.iter("Track")] == ["1", "1"]


def test_it_has_every_element_that_trackmates_loader_asks_for(tmp_path, laid_on):
    recording = Recording.from_array(noise(3, 20, 20), (Axis("t"), *SPACE[1:]))
    export(laid_on(recording, [[5, 5]] * 3), tmp_path / "a.xml", "trackmate", recording)
    root = ElementTree.parse(tmp_path / "a.xml").getroot()
    assert [part.tag for part in root] == ["Log", "Model", "Settings", "GUIState", "DisplaySettings"]
    assert root.find("Settings/DetectorSettings").attrib == {
        "DETECTOR_NAME": "MANUAL_DETECTOR",
        "RADIUS": "0.75",
    }
    assert root.find("Settings/TrackerSettings").attrib == {"TRACKER_NAME": "MANUAL_TRACKER"}
    analyzers = [part.tag for part in root.find("Settings/AnalyzerCollection")]
    assert analyzers == ["SpotAnalyzers", "EdgeAnalyzers", "TrackAnalyzers"]
    display = json.loads(root.findtext("DisplaySettings"))
    assert (display["spotVisible"], display["trackVisible"], display["trackDisplayMode"]) == (
        True,
        True,
        "FULL",
    )
