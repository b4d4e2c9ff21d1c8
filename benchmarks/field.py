"""Measure `track` on suites of labelled recordings, whole or with one ingredient taken out.

    uv run python benchmarks/field.py SUITE... [--seed N ...] [--without NAME ...] [--set NAME=VALUE ...]

recordings.py describes a suite. Each cell of the table is the share of labelled frames that are followed,
the share that are misled, and the error in pixels of those followed, as means over the suite's recordings.
"""

import argparse
import ast
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from itertools import product
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from recordings import Trial, recordings

from napari_orka.core.base import parameters as P
from napari_orka.core.run import run
from napari_orka.core.tracking import measure
from napari_orka.core.tracking.refine import Refined
from napari_orka.core.tracking.tracklet import Tracklet

NEVER = 1e6


def _unrefined(target: Any, coarse: Tracklet, *rest: Any) -> Iterator[Refined]:
    yield Refined(0, coarse.positions, np.sqrt(coarse.variance), 0.0, coarse, 1.0)


def _without_cue(index: int) -> dict[str, Any]:
    return {"CUE_WEIGHTS": tuple(weight * (at != index) for at, weight in enumerate(P.CUE_WEIGHTS))}


ABLATIONS: dict[str, dict[str, Any]] = {
    "nothing": {},
    "levels": {"refine": _unrefined},
    "upsampling": {"upsampling": 0},
    "k": {"k": 1},
    "gradients": _without_cue(1),
    "colours": _without_cue(2),
    "whitening": {"FILTER_RIDGE": tuple((100.0, rim) for _, rim in P.FILTER_RIDGE)},
    "background": {"background": "none"},
    "ground": {"GROUND": (*P.GROUND[:2], 1.0)},
    "creep": {"LATELY": (int(NEVER), 0.0)},
    "pairs": {"PAIR_SNR": NEVER},
    "outline": {"SEPARATION": (NEVER, 2 * NEVER)},
    "mass": {"MASS_SPREAD": (P.MASS_SPREAD[0], 0.0)},
    "mergers": {"MERGER": (NEVER, NEVER)},
    "endings": {"ENDING": (NEVER, 0.0)},
    "lasting-noise": {"LASTING_NOISE": (P.LASTING_NOISE[0], NEVER)},
    "slender": {"SLENDER": NEVER},
    "pose": {"POSE_STIFFNESS": (NEVER,) * 3, "TURN": (P.TURN[0], NEVER)},
    "beam": {"BEAM": (1, P.BEAM[1])},
    "key-frames": {"KEY_FRAMES": 1},
    "motion": {"MOTION_MODELS": P.MOTION_MODELS[-1:]},
    "neighbours": {"NEIGHBOUR_LEAD": NEVER},
    "checkpoints": {"CHECKPOINT": (int(NEVER), 0), "STRANDED": NEVER},
    "rigidity": {"RIGID": (NEVER, 2 * NEVER)},
    "anchor": {"POSE_ANCHOR": 0.0},
    "pace": {"SUDDEN": (NEVER, 0.0)},
    "slip": {"SLIP": (NEVER, NEVER)},
    "rims": {"RIM_SCORE": (-NEVER, *P.RIM_SCORE[1:])},
    "box": {"boxes": None},
    "resuming": {"RESUME_MATCH": (NEVER, NEVER)},
}
"""What each changes: parameters in capitals, settings of `track`, or the refinement itself."""


def figures(folder: Path, seed: int, changes: dict[str, Any]) -> tuple[float, float, float]:
    options = {name: value for name, value in changes.items() if name.islower() and name != "refine"}
    with ExitStack() as stack:
        for name in changes.keys() - options.keys():
            stack.enter_context(mock.patch.object(P if name.isupper() else measure, name, changes[name]))
        trial = Trial.of(folder, seed, **options)
        objects = run(trial.arrays["data"], trial.settings).objects
    positions, visible = (
        np.array([getattr(one, name) for one in objects]) for name in ("positions", "visible")
    )
    misses, right = trial.misses(positions), trial.verdicts(positions) == 1
    labelled = np.isfinite(misses[..., 0])
    followed = right & visible & labelled
    # A click is not the exact centre, so each path may keep a constant offset.
    scatter = sum(
        ((one[kept] - one[kept].mean(axis=0)) ** 2).sum()
        for one, kept in zip(misses, followed, strict=True)
        if kept.any()
    )
    error = np.sqrt(scatter / max(followed.sum(), 1))
    return followed[labelled].mean(), (visible & ~right)[labelled].mean(), error


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("suites", nargs="+", type=Path, metavar="SUITE")
    parser.add_argument(
        "--seed", nargs="+", type=int, default=[0], help="others click other objects and frames"
    )
    parser.add_argument(
        "--without",
        nargs="+",
        choices=ABLATIONS,
        default=["nothing"],
        metavar="NAME",
        help=", ".join(ABLATIONS),
    )
    parser.add_argument(
        "--set", nargs="+", default=[], metavar="NAME=VALUE", help="a value in core/base/parameters.py"
    )
    args = parser.parse_args()
    chosen = {name: ast.literal_eval(value) for name, value in (one.split("=", 1) for one in args.set)}
    print(
        "| Without |", " | ".join(suite.name for suite in args.suites), "|\n|---|" + "---|" * len(args.suites)
    )
    with ProcessPoolExecutor() as pool:
        for name in args.without:
            changes = chosen | ABLATIONS[name]
            jobs = [
                [pool.submit(figures, *job, changes) for job in product(recordings(suite), args.seed)]
                for suite in args.suites
            ]
            means = (np.mean([job.result() for job in suite], axis=0) for suite in jobs)
            print(
                f"| {name} |",
                " | ".join("{:.3f}, {:.3f}, {:.3f}".format(*one) for one in means),
                "|",
                flush=True,
            )


if __name__ == "__main__":
    main()
