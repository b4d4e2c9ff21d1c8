"""What the plots over time show."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.base.progress import Reporter
from ..core.base.results import ObjectPath, TrackedObject, measure_intensities
from ..core.drift.result import Stabilization
from ..io import Recording
from ..io.motion import metric, motion_of
from ..io.plots import COLOURS, MOST_PLOTTED, Chart, Curve, Plot, frame_axis
from ..io.units import unit_text
from .certainty import certainty_of
from .outcome import Outcome
from .palette import Colouring
from .track_measures import SIZES

_AXIS_COLOURS = ("#4cc94c", "#22b8f0", "#ff9f1c")
_RGB_COLOURS = ("#ff5a5f", "#4cc94c", "#22b8f0", "#9aa0a6")


def object_plot(outcome: Outcome, selection: Sequence[int], quantity: str | None, colours: Colouring) -> Plot:
    """`quantity` is None while it is being measured."""
    recording, indices = outcome.source.recording, selection[:MOST_PLOTTED]
    each = [_charts(outcome, index, quantity, colours(index), len(indices) > 1) for index in indices]
    first = outcome.result.objects[indices[0]]
    time, label = frame_axis(motion_of(first, recording), recording)
    if len(indices) == 1:
        return Plot(time, label, each[0], certainty_of(first, outcome.has_ranges))
    channel = outcome.result.settings.channel or 0
    charts: list[Chart] = []
    for alike in zip(*each, strict=True):
        curves = [
            Curve(chart.curves[channel % len(chart.curves)].values, colours(index), outcome.title(index))
            for index, chart in zip(indices, alike, strict=True)
            if chart.curves
        ]
        curves = curves if not charts else [Curve(curve.values, curve.colour) for curve in curves]
        charts.append(Chart(alike[0].title, curves, alike[0].is_share, alike[0].downward))
    return Plot(time, label, charts)


def _charts(outcome: Outcome, index: int, quantity: str | None, colour: str, is_shared: bool) -> list[Chart]:
    item, source = outcome.result.objects[index], outcome.source
    motion, (first, last) = motion_of(item, source.recording), outcome.rows.spans[index]
    frames = np.arange(len(motion.time))
    exists = ((frames >= first) & (frames <= last)) | (not outcome.has_ranges)
    positions = np.where(exists[:, None], motion.positions, np.nan)
    unit, rate = ", ".join(dict.fromkeys(map(unit_text, motion.units))), unit_text(motion.speed_unit)
    # From the start, or the distance between y and x would flatten both.
    moved = positions - positions[exists.argmax()]
    if len(motion.names) == 1 and not outcome.is_drift:
        title = "Time" if source.is_section and motion.units == ("ms",) else "Position"
        charts = [Chart(f"{title} ({unit})", [Curve(positions[:, 0], colour)], downward=source.is_section)]
    elif is_shared:
        matrix, length = metric(source.recording) or (np.eye(len(motion.names)), "px")
        away = np.linalg.norm((item.positions - item.positions[exists.argmax()]) @ matrix.T, axis=1)
        charts = [Chart(f"From start ({unit_text(length)})", [Curve(np.where(exists, away, np.nan), colour)])]
    else:
        axes = zip(moved.T, _AXIS_COLOURS[-len(motion.names) :], motion.names, strict=True)
        title = "Drift" if outcome.is_drift else "Position from start"
        charts = [Chart(f"{title} ({unit})", [Curve(*parts) for parts in axes])]
    if source.is_section:
        dip = np.gradient(np.where(item.visible, positions[:, 0], np.nan), motion.time)
        charts.append(Chart(f"Dip ({rate})", [Curve(dip, colour)]))
    else:
        charts.append(Chart(f"Speed ({rate})", [Curve(motion.speed, colour)]))
    if isinstance(item, TrackedObject):
        charts.append(_quantity(quantity, item, outcome, colour) if quantity else Chart("Measuring…", []))
    if isinstance(item, TrackedObject | Stabilization):
        claim = "right to a pixel" if outcome.is_drift else "on the right object"
        curve = Curve(np.where(exists, item.confidence, np.nan), colour)
        charts.append(Chart(f"Confidence: probability of being {claim}", [curve], is_share=True))
    return charts


def prepare(items: Sequence[ObjectPath], quantity: str, reporter: Reporter) -> None:
    """Reads the data that plotting `quantity` needs, so call it in a worker."""
    for done, item in enumerate(items if quantity != "area" else ()):
        measure_intensities(item, reporter.share(done, len(items)))


def _quantity(quantity: str, item: TrackedObject, outcome: Outcome, colour: str) -> Chart:
    recording = outcome.source.recording
    if quantity == "area":
        ndim = len(recording.spatial_axes)
        (name, power), (matrix, unit) = SIZES[ndim - 1], metric(recording) or (np.eye(ndim), "px")
        areas = item.area * abs(np.linalg.det(matrix))
        return Chart(f"{name} ({unit_text(unit)}{power})", [Curve(areas, colour)])
    if quantity == "outline_intensity":
        curves = _per_channel(item.outline_intensity, recording, colour)
        return Chart("Intensity inside the outline" if len(curves) == 1 else "Intensity in outline", curves)
    if outcome.source.is_section and recording.time_axis == 1 and isinstance(recording.data, np.ndarray):
        # A wavelet averages to nothing, so its mean says little.
        samples = np.clip(np.round(item.positions[:, 0]).astype(int), 0, len(recording.data) - 1)
        picked = recording.data[samples, np.arange(len(samples))]
        return Chart("Amplitude", [Curve(np.where(item.visible, picked, np.nan), colour)])
    curves = _per_channel(item.corrected_intensity, recording, colour)
    return Chart("Intensity over background" if len(curves) == 1 else "Intensity over backgr.", curves)


def _per_channel(values: np.ndarray, recording: Recording, colour: str) -> list[Curve]:
    if values.shape[1] == 1:
        return [Curve(values[:, 0], colour)]
    colours = _RGB_COLOURS if recording.rgb else (COLOURS[1], COLOURS[2], COLOURS[0], COLOURS[3])
    return [Curve(part, colours[i % 4], recording.channels[i]) for i, part in enumerate(values.T)]
