"""Writes small files of each format, with known contents, for the tests of the readers and the command."""

from fractions import Fraction

import av
import numpy as np
import segyio
import tifffile
import zarr
from segyio import BinField, TraceField


def noise(*shape, dtype="uint16"):
    return np.random.default_rng(0).integers(0, 120, shape).astype(dtype)


def moving_spot(count=24, size=48, start=(14.0, 12.0), step=(0.6, 0.9), drift=False):
    """A movie and the spot's path. With `drift`, a whole field of spots moves along with it."""
    rng = np.random.default_rng(1)
    path = np.array(start) + np.arange(count)[:, None] * step
    offsets = [(0, 0), *(rng.uniform(-30, 35, (40, 2)) if drift else ())]
    grid = np.indices((size, size))[None]
    light = sum(np.exp(-((grid - (path + at)[..., None, None]) ** 2).sum(1) / 8) for at in offsets)
    return (100 + 200 * light + rng.normal(0, 2, light.shape)).astype(np.uint16), path


def reflector(traces=40, samples=80):
    """A section as (trace, sample), and the sample of its one reflector on each trace."""
    depth = 30 + 0.4 * np.arange(traces)
    phase = ((np.arange(samples) - depth[:, None]) / 3) ** 2
    hiss = np.random.default_rng(2).normal(0, 0.005, phase.shape)
    return ((1 - 2 * phase) * np.exp(-phase) + hiss).astype(np.float32), depth


def write_hyperstack(path, data, axes="TYX", pixel=0.5, interval=2.0, **options):
    metadata = {"axes": axes, "unit": "micron", "finterval": interval, **options.pop("metadata", {})}
    tifffile.imwrite(path, data, imagej=True, resolution=(1 / pixel, 1 / pixel), metadata=metadata, **options)
    return path


def write_ome_zarr(path, data, version="0.5", chunks=None):
    """`data` is (t, c, z, y, x); it gets a second resolution."""
    group = zarr.open_group(path, mode="w", zarr_format=3 if version == "0.5" else 2)
    datasets = []
    for level, step in enumerate((1, 2)):
        values = data[..., ::step, ::step]
        array = group.create_array(str(level), shape=values.shape, dtype=data.dtype, chunks=chunks or "auto")
        array[:] = values
        steps = [
            {"type": "scale", "scale": [1, 1, 2, 0.25 * step, 0.25 * step]},
            {"type": "translation", "translation": [0, 0, 0, 10, 20]},
        ]
        datasets.append({"path": str(level), "coordinateTransformations": steps})
    axes = [{"name": "t", "type": "time", "unit": "millisecond"}, {"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    timing = [{"type": "scale", "scale": [40, 1, 1, 1, 1]}]
    metadata = {
        "multiscales": [{"axes": axes, "datasets": datasets, "coordinateTransformations": timing}],
        "omero": {"channels": [{"label": name} for name in ("GFP", "DAPI")[: data.shape[1]]]},
    }
    group.attrs.update({"ome": {"version": version, **metadata}} if version == "0.5" else metadata)
    return path


def write_video(
    path, frames, codec="libx264", options=None, stamps=None, pixels="yuv420p", muxing=None, sound=False
):
    with av.open(str(path), "w", container_options=muxing or {}) as container:
        stream = container.add_stream(codec, rate=25, options=options or {})
        stream.height, stream.width = frames.shape[1:3]
        stream.pix_fmt = pixels
        if sound:
            track = container.add_stream("aac", rate=8000, layout="mono")
            silence = av.AudioFrame.from_ndarray(np.zeros((1, 24000), "i2"), format="s16", layout="mono")
            silence.sample_rate, silence.pts = 8000, 0
            container.mux([*track.encode(silence), *track.encode()])
        for index, values in enumerate(frames):
            frame = av.VideoFrame.from_ndarray(values, format="rgb24" if values.ndim == 3 else pixels)
            frame.pts, frame.time_base = index if stamps is None else stamps[index], Fraction(1, 25)
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def write_segy(path, traces, code=5, endian="big", interval=4000, **fields):
    """`traces` is (trace, sample); each of `fields` is a value, or one per trace, of that header field."""
    spec = segyio.spec()
    spec.format, spec.endian = code, endian
    spec.tracecount, spec.samples = len(traces), np.arange(traces.shape[1])
    with segyio.create(str(path), spec) as file:
        file.text[0] = segyio.tools.create_text_header({1: "A TEST SURVEY"})
        file.bin.update({BinField.Interval: interval, BinField.MeasurementSystem: 1})
        for index, trace in enumerate(traces):
            file.trace[index] = np.array(trace, file.dtype)
            file.header[index] = {
                getattr(TraceField, name): int(np.broadcast_to(value, len(traces))[index])
                for name, value in fields.items()
            }
    return path


def write_survey(path, volume, keep=slice(None), by_crossline=False):
    """`volume` is (inline, crossline, sample), with inlines 100, 102… and crosslines 7, 8…."""
    inlines, crosslines = np.indices(volume.shape[:2])
    order = np.arange(inlines.size).reshape(inlines.shape).ravel("F" if by_crossline else "C")[keep]
    return write_segy(
        path,
        volume.reshape(-1, volume.shape[2])[order],
        INLINE_3D=100 + 2 * inlines.ravel()[order],
        CROSSLINE_3D=7 + crosslines.ravel()[order],
    )
