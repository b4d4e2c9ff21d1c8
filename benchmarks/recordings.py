"""Labelled recordings, and `track` run on them as a user would: one click or one box, and nothing typed in.

A suite is a folder of recordings. A recording is a folder of:

    data.npy       (T, *space), with colours last if there are any
    truth.npy      (objects, T, d): the labelled positions, NaN where there is none
    tolerance.npy  how far from its label a position may be, in pixels; or else
    half.npy       (objects, T, d): the labelled boxes' half sizes. The user then draws a box
    parents.npy    optional: each object's mother, or −1
    times.npy      optional
    masks.npy      optional: (T, *space), where object i is i + 1; frames without outlines are 0
    radius.npy     optional: the objects' typical half length, if there are neither boxes nor masks
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_orka.core.base.settings import Settings

MOST_CLICKED = 8
LEAST_LABELS = 20


@dataclass(frozen=True)
class Trial:
    """One recording, with the objects and frames that one random seed picks."""

    arrays: dict[str, np.ndarray]
    objects: np.ndarray
    settings: Settings

    @classmethod
    def of(cls, folder: Path, seed: int, **options: Any) -> "Trial":
        arrays = arrays_of(folder)
        rng, data, labelled = (
            np.random.default_rng(seed),
            arrays["data"],
            np.isfinite(arrays["truth"][..., 0]),
        )
        objects = rng.permutation(np.flatnonzero(labelled.sum(axis=1) >= min(LEAST_LABELS, len(data))))
        ndim, seeds, boxes = arrays["truth"].shape[2], [], []
        for index in objects[:MOST_CLICKED]:
            frames = np.flatnonzero(labelled[index])
            frame = frames[0] if "half" in arrays and not seed else rng.choice(frames)
            place = np.rint(arrays["truth"][index, frame]).clip(0, np.subtract(data.shape[1 : ndim + 1], 1))
            seeds.append((int(frame), *place))
            boxes.append(tuple(arrays["half"][index, frame]) if "half" in arrays else None)
        options |= {"channel_axis": -1 if data.ndim > ndim + 1 else None, "times": arrays.get("times")}
        return cls(arrays, objects[:MOST_CLICKED], Settings(**{"seeds": seeds, "boxes": boxes} | options))

    def misses(self, positions: np.ndarray) -> np.ndarray:
        """(clicked, T, d) in pixels; NaN without a label."""
        return positions - self.arrays["truth"][self.objects]

    def verdicts(self, positions: np.ndarray) -> np.ndarray:
        """(clicked, T): 1 on the object that was meant, 0 off it, and NaN where the labels do not tell.

        Outside its own life a cell may be followed on an ancestor or a descendant, but on no other cell.
        """
        truth, parents = self.arrays["truth"], self.arrays.get("parents")
        tolerance = self.arrays.get("half", self.arrays.get("tolerance"))
        verdicts = np.full(positions.shape[:2], np.nan)
        for row, index in enumerate(self.objects):
            on = np.linalg.norm((positions[row] - truth) / tolerance, axis=2) <= 1
            if parents is not None:
                verdicts[row, on.any(axis=0)] = 0
                verdicts[row, on[_family(index, parents)].any(axis=0)] = 1
            labelled = np.isfinite(truth[index, :, 0])
            verdicts[row, labelled] = on[index, labelled]
        return verdicts


def _family(index: int, parents: np.ndarray) -> np.ndarray:
    descends = np.eye(len(parents), dtype=bool)
    ancestors = parents
    while (known := ancestors >= 0).any():
        descends[known, ancestors[known]] = True
        ancestors = np.where(known, parents[ancestors], -1)
    return np.asarray(descends[index] | descends[:, index])


def arrays_of(folder: Path) -> dict[str, np.ndarray]:
    arrays = {file.stem: np.asarray(np.load(file, mmap_mode="r")) for file in folder.glob("*.npy")}
    if not {"data", "truth"} <= set(arrays) or not {"half", "tolerance"} & set(arrays):
        raise SystemExit(f"{folder} is not a recording. {__doc__}")
    return arrays


def recordings(suite: Path) -> list[Path]:
    if not (found := sorted(file.parent for file in suite.glob("*/data.npy"))):
        raise SystemExit(f"{suite} holds no recording. {__doc__}")
    return found
