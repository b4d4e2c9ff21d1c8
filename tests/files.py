"""Writes small files of each format, with known contents, for the tests of the readers and the command."""

import os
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
    path,
    frames,
    codec="libx264",
    options=None,
    stamps=None,
    pixels="yuv420p",
    muxing=None,
    sound=False,
    aspect=None,
):
    with av.open(str(path), "w", container_options=muxing or {}) as container:
        stream = container.add_stream(codec, rate=25, options=options or {})
        stream.height, stream.width = frames.shape[1:3]
        stream.pix_fmt = pixels
        if aspect:
            stream.codec_context.sample_aspect_ratio = aspect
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


def ramp(*shape, dtype="uint8"):
    """Values that differ from place to place, and do not depend on a random generator's version."""
    return (np.arange(np.prod(shape)) * 7 % 113).reshape(shape).astype(dtype)


def write_raw_segy(path, traces, binary=(), texts=(), extension=None, trailers=b"", order=">", each=()):
    """Byte by byte after the standard. `binary`, `each` and `extension` are {first byte: (type, value)}.

    `extension` is revision 2's first extension of the trace header. Trace i has the CDP number 10 + i.
    """

    def block(size, first, fields):
        content = bytearray(size)
        for byte, (kind, value) in fields.items():
            raw = value if kind is bytes else np.array(value, order + kind).tobytes()
            content[byte - first : byte - first + len(raw)] = raw
        return bytes(content)

    stated = {3217: ("u2", 4000), 3221: ("u2", len(traces[0])), 3225: ("u2", 5), 3501: (bytes, b"\1\0")}
    parts = [b" " * 3200, block(400, 3201, stated | dict(binary)), *(text.ljust(3200) for text in texts)]
    for index, trace in enumerate(traces):
        parts.append(block(240, 1, {21: ("i4", 10 + index), 115: ("u2", len(trace)), **dict(each)}))
        parts += [] if extension is None else [block(240, 1, {233: (bytes, b"SEG00001"), **extension})]
        parts.append(np.asarray(trace, order + "f4").tobytes())
    path.write_bytes(b"".join(parts) + trailers)
    return path


def set_display_matrix(path, a, b, c, d):
    """In the track header of an MP4 or MOV file. It moves (x, y) to (a x + c y, b x + d y)."""
    raw = bytearray(path.read_bytes())
    matrix = raw.index(b"tkhd") + 44
    raw[matrix : matrix + 20] = np.rint(np.array([a, b, 0, c, d]) * 2**16).astype(">i4").tobytes()
    path.write_bytes(raw)
    return path


def write_ome_tiff(path, data, *images):
    """`data` is (t, y, x). Each image is the further attributes of its Pixels, and their content."""
    sizes = {"SizeX": data.shape[2], "SizeY": data.shape[1], "SizeZ": 1, "SizeC": 1, "SizeT": len(data)}
    xml = '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">'
    for number, (attributes, content) in enumerate(images):
        listed = " ".join(f'{name}="{value}"' for name, value in (sizes | attributes).items())
        xml += (
            f'<Image ID="Image:{number}"><Pixels ID="Pixels:{number}" DimensionOrder="XYCZT" '
            f'Type="{data.dtype}" {listed}>{content}</Pixels></Image>'
        )
    tifffile.imwrite(path, data, description=xml + "</OME>", metadata=None, photometric="minisblack")
    return path


def write_ome_zarr_06(path, data, steps=None, further=None, reference=lambda kind, name: {kind: name}):
    """`data` is (t, c, y, x). The intrinsic coordinate system is not the first that is listed."""
    group = zarr.open_group(path, mode="w")
    group.create_array("s0", shape=data.shape, dtype=data.dtype)[:] = data
    axes = [{"name": "t", "type": "time", "unit": "second"}, {"name": "c", "type": "channel"}]
    systems = [
        {"name": name, "axes": axes + [{"name": axis, "type": "space", "unit": unit} for axis in "yx"]}
        for name, unit in (("stage", "millimeter"), ("physical", "micrometer"))
    ]
    scale = {"type": "scale", "scale": [2, 1, 0.5, 0.25]}
    steps = steps or {
        "type": "sequence",
        "transformations": [scale, {"type": "translation", "translation": [0, 0, 10, 20]}],
    }
    steps = steps | {"input": reference("path", "s0"), "output": reference("name", "physical")}
    image = {"coordinateSystems": systems, "datasets": [{"path": "s0", "coordinateTransformations": [steps]}]}
    if further:
        ends = {"input": reference("name", "physical"), "output": reference("name", "stage")}
        image["coordinateTransformations"] = [further | ends]
    group.attrs["ome"] = {"version": "0.6", "multiscales": [image]}
    return path


REVISION_2 = {3501: (bytes, b"\2\0")}
TEXTS = (b"((SEG: Location Data ver 1.0))", b"((SEG: EndText))")
MISREAD = {
    "texts.sgy": lambda path: write_raw_segy(path, ramp(6, 20), {3505: ("i2", -1)}, TEXTS),
    "headers.sgy": lambda path: write_raw_segy(
        path, ramp(8, 20), REVISION_2 | {3507: ("i4", 1)}, extension={}
    ),
    "mirrored.mov": lambda path: set_display_matrix(
        write_video(path, ramp(5, 16, 24), "png", pixels="gray"), -1, 0, 0, 1
    ),
    "systems.zarr": lambda path: write_ome_zarr_06(path, ramp(5, 2, 16, 24)),
    "slices.tif": lambda path: write_hyperstack(path, ramp(8, 16, 24), "ZYX", interval=0.25),
    "second.ome.tif": lambda path: write_ome_tiff(
        path,
        ramp(5, 16, 24),
        ({"PhysicalSizeX": 9}, "<MetadataOnly/>"),
        ({"PhysicalSizeX": 0.5}, "<TiffData/>"),
    ),
}
"""Files that were misread when results had format version 1. The tests keep such a result of each."""


def write_dated_movie(path):
    """The input of the run manifests that the tests keep: the same bytes and date everywhere."""
    movie = np.zeros((12, 32, 32), "<u2")
    for frame in range(12):
        movie[frame, 9:14, 6 + frame : 11 + frame] = np.outer([1, 4, 6, 4, 1], [1, 4, 6, 4, 1])
    np.save(path, movie)
    os.utime(path, (1_700_000_000, 1_700_000_000))
    return path
