"""The command line's flags and help. Nothing slow is imported here."""

from __future__ import annotations

import argparse
import re
from importlib.metadata import version
from typing import Any, NoReturn

from ..io.writers.catalog import exports_of

ALWAYS_WRITTEN = ("csv", "picture")
_FILES = (
    "TIFF, OME-Zarr, folder of numbered images, MP4, AVI, MOV, SEG-Y, NPY, PNG, or a matrix as CSV or text"
)
_TRACK_EXAMPLES = """examples:
  orka track cells.tif --seed 0,59,34                     the object at y=59, x=34 on frame 0
  orka track kymograph.tif --seed 50,90                   FRAME,X
  orka track line.sgy --max-shift 3 --seed 20,130         TRACE,SAMPLE; at most 3 samples per trace
  orka track day1/*.tif --objects 3 --export labels       the three strongest objects of each file
  orka track nuclei.tif --all --export geff,ctc           every object, with its divisions
  orka track day1/*.tif --all --labels masks/{name}.tif   link the outlines of a segmenter

For each file it writes NAME_tracks.csv, NAME_tracks.orka (opens in napari) and NAME_tracks.png."""
_STABILIZE_EXAMPLES = """examples:
  orka stabilize drift.tif --export stabilized
  orka stabilize day1/*.tif --max-shift 5 --channel 0 --export stabilized

For each file it writes NAME_drift.csv, NAME_drift.orka (opens in napari) and NAME_drift.png."""

_MEASURE_EXAMPLES = """examples:
  orka measure orka-results/beads_tracks.orka --drift common       the diffusion coefficient
  orka measure orka-results/poles_tracks.orka --distance 1,2       how far two objects are apart
  orka measure orka-results/motor_tracks.orka --frames 40,90       the velocity on one stretch

It prints the answers, and writes a summary per object and the mean squared displacement as CSV."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}\nSee '{self.prog} --help'.\n")


def parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="orka",
        description="Track objects and remove drift in movies, stacks, kymographs and seismic sections.",
        epilog="See 'orka COMMAND --help' for a command's options and examples.",
    )
    top.add_argument("--version", action="version", version=f"napari-orka {version('napari-orka')}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary, examples in (
        ("track", "follow objects and write their sub-pixel paths", _TRACK_EXAMPLES),
        ("stabilize", "measure the drift of a stack, and undo it", _STABILIZE_EXAMPLES),
    ):
        command = commands.add_parser(
            name,
            help=summary,
            description=f"{summary.capitalize()}. Frames, pixels, axes and channels count from 0.",
            usage=f"orka {name} FILE... [options]",
            epilog=examples,
        )
        command.add_argument("files", nargs="+", metavar="FILE", help=_FILES)
        _add_motion(command.add_argument_group("what to follow"), name)
        _add_data(command.add_argument_group("how to read the files (see 'orka info FILE')"))
        _add_output(command.add_argument_group("output"), name)
        _add_batch(command.add_argument_group("many files"))
        _add_method(command.add_argument_group("advanced"), name)
    _add_measure(commands)
    summary = "show how a file is read: its axes, calibration and channels"
    info = commands.add_parser("info", help=summary, description=f"{summary.capitalize()}.")
    info.add_argument("files", nargs="+", metavar="FILE", help=_FILES)
    return top


def _add_measure(commands: Any) -> None:
    summary = "measure speed, diffusion and distances in saved results"
    command = commands.add_parser(
        "measure", help=summary, description=f"{summary.capitalize()}.", epilog=_MEASURE_EXAMPLES
    )
    command.add_argument("files", nargs="+", metavar="RESULT", help="an .orka file with tracks")
    command.add_argument(
        "--drift",
        metavar="FROM",
        help="take drift out first: 'common' for the objects' mean motion, or a stabilisation's .orka file",
    )
    command.add_argument("--frames", type=_pair, metavar="FIRST,LAST", help="use these frames only, from 0")
    command.add_argument(
        "--distance", type=_pair, metavar="A,B", help="also the distance between these objects, from 1"
    )
    command.add_argument(
        "--plot",
        choices=("png", "svg"),
        help="also plot the mean squared displacement, velocities and distance",
    )
    command.add_argument("-o", "--output", metavar="FOLDER", help="where to write (default: beside RESULT)")


def _add_motion(group: Any, command: str) -> None:
    group.add_argument(
        "--max-shift",
        type=_numbers,
        metavar="PIXELS",
        help="the largest move from one frame to the next; one number, or one per axis such as 1,4,4 "
        "(default: measured)",
    )
    if command == "track":
        which = group.add_mutually_exclusive_group()
        which.add_argument(
            "--seed",
            action="append",
            type=_points,
            metavar="FRAME,Y,X",
            help="a point on an object: FRAME,X in a kymograph, TRACE,SAMPLE in a section, FRAME,Z,Y,X in a "
            "volume. Repeat it for more objects; join points of one object with /",
        )
        which.add_argument(
            "--seeds",
            metavar="CSV",
            help="seeds from a table (frame,y,x and perhaps object) or from napari's Points CSV; {name} "
            "stands for each file's name",
        )
        which.add_argument(
            "--objects", type=int, metavar="N", help="without seeds, find the N strongest (default: 1)"
        )
        group.add_argument(
            "--all", action="store_true", help="track every object; seeds then add missed ones"
        )
        group.add_argument(
            "--labels",
            metavar="FILE",
            help="with --all: link this label movie or folder of masks; {name} stands for each file's name",
        )
        group.add_argument(
            "--example",
            action="append",
            type=_numbers,
            metavar="FRAME,Y,X",
            help="with --all: a point on a typical object, to find only those like it. Repeat it for more",
        )
        group.add_argument(
            "--sensitivity",
            type=float,
            metavar="S",
            help="with --all: from 0 to 1, for the faintest (default: 0.5)",
        )
        group.add_argument(
            "--radius",
            type=_numbers,
            metavar="PIXELS",
            help="the object's half size; one number, or one per axis (default: measured)",
        )
    group.add_argument("--channel", help="the channel to follow, by number or name (default: all)")


def _add_data(group: Any) -> None:
    group.add_argument("--time-axis", metavar="AXIS", help="the axis to follow along, by number or name")
    group.add_argument("--channel-axis", metavar="AXIS", help="the axis of channels or colours, or 'none'")
    group.add_argument(
        "--pixel-size",
        type=_quantity,
        metavar="SIZE",
        help="such as 0.65um, or one per axis, 2,0.65,0.65um (default: the file's)",
    )
    group.add_argument(
        "--frame-interval", type=_quantity, metavar="TIME", help="such as 40ms or 2.5s (default: the file's)"
    )
    group.add_argument(
        "--line",
        action="append",
        type=_line,
        metavar="KIND=N",
        help="a section of a SEG-Y file: inline=N, crossline=N, cdp=N or shot=N; repeat it for more",
    )
    group.add_argument("--series", type=int, metavar="N", help="the series of a TIFF that holds several")


def _add_output(group: Any, command: str) -> None:
    group.add_argument(
        "-o",
        "--output",
        default="orka-results",
        metavar="FOLDER",
        help="where to write (default: %(default)s)",
    )
    extras = [what for what in exports_of(command) if what not in ALWAYS_WRITTEN]
    group.add_argument(
        "--export",
        action="extend",
        default=[],
        type=lambda text: _choices(text, extras),
        metavar="WHAT",
        help=f"also write: {','.join(extras)}. Stacks are OME-TIFF, or SEG-Y for SEG-Y input"
        + " (except labels)" * ("labels" in extras),
    )
    group.add_argument("--redo", action="store_true", help="run again on files that are already finished")
    group.add_argument("-q", "--quiet", action="store_true", help="print only errors")


def _add_batch(group: Any) -> None:
    where = group.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=_count, metavar="N", help="files at a time on this machine (default: one per core)"
    )
    where.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="run on this dask.distributed cluster, whose workers must see the same paths",
    )


def _add_method(group: Any, command: str) -> None:
    if command == "track":
        group.add_argument(
            "--method",
            choices=("track", "multiresolution", "original"),
            help="the last two are the method as published, without seeds and with --max-shift "
            "(default: track)",
        )
        group.add_argument(
            "--background",
            choices=("auto", "static", "none"),
            help="whether to take out a static background (default: auto, chosen per object)",
        )
    group.add_argument("--mu", type=float, help="how slowly the object's look may change; higher is stiffer")
    group.add_argument("--k", type=int, help="how many earlier frames each frame is compared with")
    group.add_argument("--upsampling", type=int, metavar="J", help="search on a grid of 2^-J pixels")
    group.add_argument("--wavelet", help="the pyramid's orthogonal wavelet (default: db6)")
    group.add_argument("--traceback", action="store_true", help="show where an unexpected error arose")


def _numbers(text: str) -> tuple[float, ...]:
    try:
        return tuple(float(part) for part in text.strip("()[] ").split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number, or numbers joined by commas, such as 4 or 0,120.5,85"
        ) from None


def _pair(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d+) *, *(\d+)", text.strip())
    if match is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not two whole numbers joined by a comma, such as 1,2")
    return int(match[1]), int(match[2])


def _points(text: str) -> tuple[tuple[float, ...], ...]:
    return tuple(_numbers(point) for point in text.split("/"))


def _quantity(text: str) -> tuple[tuple[float, ...], str]:
    match = re.fullmatch(r"(.*[\d.])\s*([^\d\s.,]*)", text.strip())
    if match is None or re.fullmatch(r"0,\d+", match[1]):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number and a unit, such as 0.65um or 40ms")
    return _numbers(match[1]), match[2]


def _line(text: str) -> tuple[str, int]:
    match = re.fullmatch(r"(inline|crossline|cdp|shot)[=:, ]?(-?\d+)", text.strip().lower())
    if match is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not inline=N, crossline=N, cdp=N or shot=N")
    return match[1], int(match[2])


def _choices(text: str, allowed: list[str]) -> list[str]:
    chosen = [part.strip().lower().replace("stabilised", "stabilized") for part in text.split(",")]
    for what in chosen:
        if what not in (*allowed, *ALWAYS_WRITTEN):
            raise argparse.ArgumentTypeError(f"{what!r} is not one of: {', '.join(allowed)}")
    return chosen


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1")
    return int(text)
