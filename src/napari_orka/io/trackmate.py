"""Paths as a TrackMate XML file: a spot per visible frame, and a track per object."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np

from ..core.progress import Reporter
from ..core.results import ObjectPath, TrackedObject
from .motion import frame_times, unit_of
from .recording import Recording
from .units import conversion

_TRACKMATE_VERSION = "7.11.1"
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
    },
}
"""Each feature's dimension. Those without one are whole numbers."""


def write_trackmate(
    draft: Path,
    objects: dict[int, ObjectPath],
    recording: Recording,
    names: Sequence[str] | None,
    reporter: Reporter,
) -> None:
    scales, unit = _pixel_size(recording)
    time, _, time_unit = frame_times(recording)
    root = Element("TrackMate", version=_TRACKMATE_VERSION)
    model = _add(root, "Model", spatialunits=unit, timeunits=time_unit or "frame")
    _declare_features(model, objects, recording)
    all_spots, all_tracks, kept = (
        SubElement(model, tag) for tag in ("AllSpots", "AllTracks", "FilteredTracks")
    )
    seen = np.flatnonzero(np.any([path.visible for path in objects.values()], axis=0))
    in_frame = {frame: _add(all_spots, "SpotsInFrame", frame=frame) for frame in seen}
    all_spots.set("nspots", str(sum(int(path.visible.sum()) for path in objects.values())))

    for done, (index, path) in enumerate(objects.items()):
        reporter.report(done / len(objects))
        places = _xyz(path.positions * scales, 0)
        radius = float(np.mean((np.array(path.radius or 1.0) * np.abs(scales))[-2:]))
        frames, first_id = np.flatnonzero(path.visible), index * len(time)
        for frame in frames:
            x, y, z = places[frame]
            _add(
                in_frame[frame],
                "Spot",
                ID=first_id + frame,
                name=f"ID{first_id + frame}",
                QUALITY=path.confidence[frame],
                POSITION_X=x,
                POSITION_Y=y,
                POSITION_Z=z,
                POSITION_T=time[frame],
                FRAME=frame,
                RADIUS=radius,
                VISIBILITY=1,
                **_intensities(path, int(frame)),
            )
        if len(frames) < 2:
            continue  # TrackMate has no track without a link
        track = _add(
            all_tracks,
            "Track",
            name=f"Object {index + 1}" if names is None else names[index],
            TRACK_ID=index + 1,
            TRACK_INDEX=len(all_tracks),
            NUMBER_SPOTS=len(frames),
            NUMBER_GAPS=np.count_nonzero(np.diff(frames) > 1),
        )
        _add(kept, "TrackID", TRACK_ID=index + 1)
        for before, after in pairwise(frames):
            distance = np.linalg.norm(places[after] - places[before])
            _add(
                track,
                "Edge",
                SPOT_SOURCE_ID=first_id + before,
                SPOT_TARGET_ID=first_id + after,
                LINK_COST=1 - min(path.confidence[before], path.confidence[after]),
                EDGE_TIME=(time[before] + time[after]) / 2,
                SPEED=distance / abs(time[after] - time[before]),
                DISPLACEMENT=distance,
            )

    _describe_image(root, recording, scales, time)
    indent(root)
    with draft.open("wb") as file:
        ElementTree(root).write(file, encoding="UTF-8", xml_declaration=True)


def _add(parent: Element, tag: str, **attributes: Any) -> Element:
    # XML has no way to write control characters, which a file's or an object's name may hold.
    texts = {key: re.sub(r"[\x00-\x1f\ud800-\udfff]", " ", str(value)) for key, value in attributes.items()}
    return SubElement(parent, tag, texts)


def _pixel_size(recording: Recording) -> tuple[np.ndarray, str]:
    """TrackMate has one unit for all axes, and measures from the first pixel."""
    space = [recording.axes[axis] for axis in recording.spatial_axes]
    unit = unit_of(space[-1])
    factors = [conversion(unit_of(axis), unit) for axis in space]
    if None in factors or unit == "px":
        return np.ones(len(space)), "pixel"
    return np.array([axis.scale for axis in space]) * np.array(factors), {"um": "micron"}.get(unit, unit)


def _xyz(values: Any, fill: float) -> np.ndarray:
    """From the array's order of spatial axes to three columns."""
    reverse = np.atleast_2d(values)[:, ::-1]
    return np.pad(reverse, ((0, 0), (0, 3 - reverse.shape[1])), constant_values=fill)


def _intensities(path: ObjectPath, frame: int) -> dict[str, Any]:
    values = path.intensity[frame] if isinstance(path, TrackedObject) else ()
    return {f"MEAN_INTENSITY_CH{n}": v if np.isfinite(v) else "NaN" for n, v in enumerate(values, start=1)}


def _declare_features(model: Element, objects: dict[int, ObjectPath], recording: Recording) -> None:
    declarations = SubElement(model, "FeatureDeclarations")
    for group, features in _FEATURES.items():
        if group == "SpotFeatures" and any(isinstance(path, TrackedObject) for path in objects.values()):
            channels = range(1, len(recording.channels) + 1)
            features = features | {f"MEAN_INTENSITY_CH{number}": "INTENSITY" for number in channels}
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


def _describe_image(root: Element, recording: Recording, scales: np.ndarray, time: np.ndarray) -> None:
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
    _add(settings, "InitialSpotFilter", feature="QUALITY", value=0.0, isabove="true")
    for tag in ("SpotFilterCollection", "TrackFilterCollection"):
        SubElement(settings, tag)
    _add(root, "GUIState", state="ConfigureViews")
