"""Paths as a TrackMate XML file: a spot per visible frame, and a track per lineage."""

from __future__ import annotations

import json
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np

from ...core.base.memory import require_memory
from ...core.base.results import ObjectPath
from ...core.base.rows import Rows
from ...core.base.tracks import TrackTable
from ..formats import printable
from ..geometry import equivalent_radii
from ..motion import frame_times, frames_of, metric, spatial_units
from ..recording import Recording
from ..saved_paths import has_errors
from ..units import conversion
from ..world import rebased, to_world

_TRACKMATE_VERSION = "7.11.1"
_BYTES_PER_SPOT = 4000
_PLACE = ("POSITION_X", "POSITION_Y", "POSITION_Z")
_FEATURES = {
    "SpotFeatures": {
        "QUALITY": "QUALITY",
        "POSITION_X": "POSITION",
        "POSITION_Y": "POSITION",
        "POSITION_Z": "POSITION",
        "POSITION_T": "TIME",
        "FRAME": "NONE",
        "RADIUS": "LENGTH",
        "VISIBILITY": "NONE",
    },
    "EdgeFeatures": {
        "SPOT_SOURCE_ID": "NONE",
        "SPOT_TARGET_ID": "NONE",
        "LINK_COST": "COST",
        "EDGE_TIME": "TIME",
        "SPEED": "VELOCITY",
        "DISPLACEMENT": "LENGTH",
    },
    "TrackFeatures": {
        "TRACK_INDEX": "NONE",
        "TRACK_ID": "NONE",
        "NUMBER_SPOTS": "NONE",
        "NUMBER_GAPS": "NONE",
        "NUMBER_SPLITS": "NONE",
    },
}
"""Each feature's dimension. Those without one are whole numbers."""
_ANALYZERS = {
    "SpotAnalyzers": (),
    "EdgeAnalyzers": ("Edge target", "Edge speed", "Edge location"),
    "TrackAnalyzers": ("Branching analyzer", "Track index"),
}
"""What keeps the features above up to date when a track is edited in TrackMate."""
_DISPLAY = {
    "name": "napari-orka",
    **{f"{part}Visible": True for part in ("spot", "track")},
    **{f"{part}ColorByType": "TRACKS" for part in ("spot", "track")},
    **{f"{part}ColorByFeature": "TRACK_INDEX" for part in ("spot", "track")},
    **{f"{part}Min": 0.0 for part in ("spot", "track")},
    **{f"{part}Max": 10.0 for part in ("spot", "track")},
    **{f"{part}UniformColor": "255, 127, 14, 255" for part in ("spot", "track")},
    "undefinedValueColor": "0, 0, 0, 255",
    "missingValueColor": "128, 128, 128, 255",
    "highlightColor": "0, 255, 0, 255",
    "colormap": "Jet",
    "spotDisplayRadius": 1.0,
    "spotDisplayedAsRoi": True,
    "spotShowName": False,
    "spotFilled": False,
    "spotTransparencyAlpha": 1.0,
    "trackDisplayMode": "FULL",
    "fadeTracks": False,
    "fadeTrackRange": 30,
    "limitZDrawingDepth": False,
    "drawingZDepth": 10.0,
    "useAntialiasing": True,
    "lineThickness": 1.0,
    "selectionLineThickness": 3.0,
    "font": {"name": "Dialog", "style": 0, "size": 12, "pointSize": 12.0, "fontSerializedDataVersion": 1},
    "trackschemeBackgroundColor1": "160, 160, 160, 255",
    "trackschemeBackgroundColor2": "200, 200, 200, 255",
    "trackschemeForegroundColor": "0, 0, 0, 255",
    "trackschemeDecorationColor": "0, 0, 0, 255",
    "trackschemeFillBox": False,
}
"""Complete, because TrackMate may take what is left out for false or null, and would then draw nothing."""
_WORLD_NOTE = " Positions are world coordinates of a transformed layer, so they do not lie on the image file."


def write_trackmate(
    draft: Path,
    parts: Iterable[tuple[np.ndarray, ObjectPath | Rows]],
    recording: Recording,
    names: Sequence[str] | None,
    table: TrackTable | None,
) -> None:
    """Each of `parts` comes with the index of the object in each of its rows. `table` holds the mothers."""
    rows = 0 if table is None else len(table.frames)
    require_memory(_BYTES_PER_SPOT * rows, f"A TrackMate file of {rows} spots", "Export csv or geff instead.")
    factors, unit = _one_unit(recording)
    upright = rebased(recording)
    scales = np.array([upright.axes[axis].scale for axis in recording.spatial_axes])
    scales = np.ones(len(scales)) if factors is None else scales * factors
    is_in_world = recording.transform is not None and factors is not None
    time, _, time_unit = frame_times(recording)
    root = Element("TrackMate", version=_TRACKMATE_VERSION)
    SubElement(root, "Log").text = "Written by napari-orka." + _WORLD_NOTE * is_in_world
    model = _add(root, "Model", spatialunits=unit, timeunits=time_unit or "frame")
    declarations = SubElement(model, "FeatureDeclarations")
    all_spots, all_tracks, kept = (
        SubElement(model, tag) for tag in ("AllSpots", "AllTracks", "FilteredTracks")
    )
    in_frame: dict[int, list[dict[str, Any]]] = {}
    by_object: dict[int, list[dict[str, Any]]] = {}
    radii, has_intensities, count = np.ones(1), False, 0
    for indices, path in parts:
        frames, has_intensities = frames_of(path), isinstance(path, Rows)
        if is_in_world:
            places = _xyz(to_world(recording, path.positions, frames)[:, recording.spatial_axes] * factors, 0)
        else:
            places = _xyz(path.positions * scales, 0)
        radii = _radii(path, recording, scales)
        for row in np.flatnonzero(path.visible).tolist():
            # TrackMate's numbers have 32 bits, which objects × frames can exceed in a table.
            number = int(indices[row] * len(time) + frames[row]) if table is None else count
            spot = {"ID": number, "name": f"ID{number}", "QUALITY": path.confidence[row]}
            spot |= dict(zip(_PLACE, places[row], strict=True))
            spot |= {
                "POSITION_T": time[frames[row]],
                "FRAME": frames[row],
                "RADIUS": radii[row],
                "VISIBILITY": 1,
            }
            in_frame.setdefault(int(frames[row]), []).append(spot | _intensities(path, row))
            by_object.setdefault(int(indices[row]), []).append(spot)
            count += 1
    _declare_features(declarations, len(recording.channels) * has_intensities)
    all_spots.set("nspots", str(count))
    for frame in sorted(in_frame):
        parent = _add(all_spots, "SpotsInFrame", frame=frame)
        for spot in in_frame.pop(frame):
            _add(parent, "Spot", **spot)

    # TrackMate's track is a whole lineage, and it has none without a link.
    lineages: dict[int, list[tuple[dict[str, Any], dict[str, Any]]]] = {}
    for index, spots in by_object.items():
        founder, mother = (
            (index, -1) if table is None else (int(table.founders[index]), int(table.parents[index]))
        )
        if links := list(pairwise([*by_object.get(mother, [])[-1:], *spots])):
            lineages.setdefault(founder, []).extend(links)
    for index, links in lineages.items():
        _add_track(all_tracks, f"Object {index + 1}" if names is None else names[index], index + 1, links)
        _add(kept, "TrackID", TRACK_ID=index + 1)

    _describe_settings(_describe_image(root, recording, np.abs(scales), time), float(np.median(radii)))
    _add(root, "GUIState", state="ConfigureViews")
    SubElement(root, "DisplaySettings").text = json.dumps(_DISPLAY, indent=2)
    indent(root)
    with draft.open("wb") as file:
        ElementTree(root).write(file, encoding="UTF-8", xml_declaration=True)


def _add_track(
    tracks: Element, name: str, number: int, links: list[tuple[dict[str, Any], dict[str, Any]]]
) -> None:
    track = _add(
        tracks,
        "Track",
        name=name,
        TRACK_ID=number,
        TRACK_INDEX=len(tracks),
        NUMBER_SPOTS=len(links) + 1,
        NUMBER_GAPS=sum(after["FRAME"] - before["FRAME"] > 1 for before, after in links),
        NUMBER_SPLITS=sum(count > 1 for count in Counter(before["ID"] for before, _ in links).values()),
    )
    for before, after in links:
        distance = math.dist(*([spot[axis] for axis in _PLACE] for spot in (before, after)))
        _add(
            track,
            "Edge",
            SPOT_SOURCE_ID=before["ID"],
            SPOT_TARGET_ID=after["ID"],
            LINK_COST=1 - min(before["QUALITY"], after["QUALITY"]),
            EDGE_TIME=(before["POSITION_T"] + after["POSITION_T"]) / 2,
            SPEED=distance / abs(after["POSITION_T"] - before["POSITION_T"]),
            DISPLACEMENT=distance,
        )


def _add(parent: Element, tag: str, **attributes: Any) -> Element:
    return SubElement(parent, tag, {key: printable(str(value)) for key, value in attributes.items()})


def _one_unit(recording: Recording) -> tuple[np.ndarray | None, str]:
    """TrackMate has one unit for all axes: each axis's factor to it, or None for pixels; and its name."""
    units = spatial_units(recording)
    factors = [conversion(unit, units[-1]) for unit in units]
    if None in factors or units[-1] == "px":
        return None, "pixel"
    return np.array(factors), {"um": "micron"}.get(units[-1], units[-1])


def _radii(path: ObjectPath | Rows, recording: Recording, scales: np.ndarray) -> np.ndarray:
    """Per row: of the ball as large as the outline; where none was measured, the object's own radius."""
    if not isinstance(path, Rows):
        return np.full(len(path.positions), np.mean((np.array(path.radius or 1.0) * np.abs(scales))[-2:]))
    own = (path.own_radii * np.abs(scales))[:, -2:].mean(axis=1)
    if not has_errors(path):
        return np.asarray(own)
    world = metric(recording)
    radii = equivalent_radii(path, world[0] if world else np.eye(len(scales)))
    return np.where(radii > 0, radii, own)


def _xyz(values: Any, fill: float) -> np.ndarray:
    """From the array's order of spatial axes to three columns."""
    reverse = np.atleast_2d(values)[:, ::-1]
    return np.pad(reverse, ((0, 0), (0, 3 - reverse.shape[1])), constant_values=fill)


def _intensities(path: ObjectPath | Rows, row: int) -> dict[str, Any]:
    values = path.intensity[row] if isinstance(path, Rows) else ()
    return {f"MEAN_INTENSITY_CH{n}": v if np.isfinite(v) else "NaN" for n, v in enumerate(values, start=1)}


def _declare_features(declarations: Element, channels: int) -> None:
    for group, features in _FEATURES.items():
        if group == "SpotFeatures":
            features = features | {f"MEAN_INTENSITY_CH{index + 1}": "INTENSITY" for index in range(channels)}
        parent = SubElement(declarations, group)
        for feature, dimension in features.items():
            name = feature.replace("_", " ").capitalize()
            is_whole = str(dimension == "NONE").lower()
            _add(
                parent,
                "Feature",
                feature=feature,
                name=name,
                shortname=name,
                dimension=dimension,
                isint=is_whole,
            )


def _describe_image(root: Element, recording: Recording, scales: np.ndarray, time: np.ndarray) -> Element:
    width, height, depth = _xyz([recording.shape[axis] for axis in recording.spatial_axes], 1)[0]
    x, y, z = _xyz(scales, 1)[0]
    settings = SubElement(root, "Settings")
    _add(
        settings,
        "ImageData",
        filename=recording.path.name if recording.path else "",
        folder=f"{recording.path.parent}/" if recording.path else "",
        width=width,
        height=height,
        nslices=depth,
        nframes=len(time),
        pixelwidth=x,
        pixelheight=y,
        voxeldepth=z,
        timeinterval=np.median(np.abs(np.diff(time))),
    )
    ends = {"xend": width - 1, "yend": height - 1, "zend": depth - 1, "tend": len(time) - 1}
    _add(settings, "BasicSettings", xstart=0, ystart=0, zstart=0, tstart=0, **ends)
    return settings


def _describe_settings(settings: Element, radius: float) -> None:
    """TrackMate reports an error for each of these that is absent. "Manual" keeps spots and links."""
    _add(settings, "DetectorSettings", DETECTOR_NAME="MANUAL_DETECTOR", RADIUS=radius)
    _add(settings, "InitialSpotFilter", feature="QUALITY", value=0.0, isabove="true")
    SubElement(settings, "SpotFilterCollection")
    _add(settings, "TrackerSettings", TRACKER_NAME="MANUAL_TRACKER")
    SubElement(settings, "TrackFilterCollection")
    analyzers = SubElement(settings, "AnalyzerCollection")
    for group, keys in _ANALYZERS.items():
        parent = SubElement(analyzers, group)
        for key in keys:
            _add(parent, "Analyzer", key=key)
