"""Fit the three logistic models of `track_all`, and print them for core/base/parameters.py.

    uv run python benchmarks/fit_lineage.py Fluo-N2DL-HeLa/01 PhC-C2DL-PSC/01 ...

Each argument is a training sequence of the Cell Tracking Challenge, beside its _GT and _ST folders.
Generated nuclei are always added. Every recording has the same weight. DIVISION depends on the other two
models, so run the script again after changing those.
"""

import re
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tifffile
from scipy import optimize, special

from napari_orka.core.base.frames import Frames
from napari_orka.core.base.progress import SILENT
from napari_orka.core.base.settings import Settings
from napari_orka.core.lineage import divisions, parts, pipeline
from napari_orka.core.lineage.detections import Detections
from napari_orka.core.lineage.finder import Finder
from napari_orka.core.lineage.given import GivenLabels
from napari_orka.core.lineage.link import Field
from napari_orka.core.lineage.pictures import thinned
from napari_orka.core.lineage.regions import RegionFinder
from napari_orka.core.synthetic import dividing_nuclei

SETTINGS = Settings(method="track_all")
FRAMES = 32
MARGIN = 2.5
"""Radii. The challenge does not mark cells near the border."""


@dataclass(frozen=True)
class Labelled:
    data: np.ndarray
    markers: np.ndarray
    """Who is where."""
    outlines: np.ndarray | None
    """Of every frame, in any numbering."""
    mothers: dict[int, int]


def challenge(folder: Path) -> Labelled:
    def movie(part: str, frames: Sequence[int] | None = None) -> dict[int, Path]:
        files = {int(re.findall(r"\d+", one.stem)[-1]): one for one in Path(f"{folder}{part}").glob("*.tif")}
        return {frame: files[frame] for frame in frames or sorted(files) if frame in files}

    marked = movie("_GT/TRA")
    data, *drawn = (movie(part, list(marked)) for part in ("", "_ST/SEG", "_GT/SEG"))
    whole = [files for files in (data, marked, *drawn) if len(files) == len(marked)]
    arrays = [np.array([tifffile.imread(file) for file in files.values()]) for files in whole[:3]]
    lines = np.loadtxt(f"{folder}_GT/TRA/man_track.txt", int, ndmin=2).tolist()
    return Labelled(*(*arrays, None)[:3], {label: mother for label, _, _, mother in lines if mother})


def generated() -> Labelled:
    colony = dividing_nuclei(seed=10, size=320, nuclei=12)
    return Labelled(
        colony.data, colony.labels, colony.labels, {one: of[0] for one, of in colony.graph.items()}
    )


def noisier(one: Labelled, finder: RegionFinder) -> Labelled:
    """A few of its frames, with so much noise that a typical object is barely clear once smoothed."""
    frames = np.linspace(0, len(one.data) - 1, FRAMES).astype(int)
    noise = finder.contrast * finder.pictures.reader.scale.item() * finder.radius[-1] / 16
    data = one.data[frames] + np.random.default_rng(0).normal(0, noise, one.data[frames].shape)
    return Labelled(data, one.markers[frames], None if one.outlines is None else one.outlines[frames], {})


def owners(labels: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """For each label, the true number that covers most of it, or 0."""
    counts = np.zeros((labels.max() + 1, int(truth.max()) + 1))
    np.add.at(counts, (labels[truth > 0], truth[truth > 0]), 1)
    counts[0] = 0
    return counts.argmax(axis=1)


def segmentation_samples(one: Labelled, finder: RegionFinder) -> tuple[np.ndarray, np.ndarray]:
    """The features and then the answer, for the pairs of parts and for the regions."""
    joins, regions, radius = [], [], finder.radius / finder.steps
    for frame in np.linspace(0, len(one.data) - 1, FRAMES).astype(int).tolist():
        found, truth = finder.foreground(frame, 0.5), one.markers[frame]
        if one.outlines is not None:
            truth = np.where(truth > 0, truth, owners(one.outlines[frame], truth)[one.outlines[frame]])
        truth = thinned(truth, finder.steps)
        true_owners = owners(parts.cut(found, radius)[0], truth)

        def oracle(pieces: parts.Parts, true_owners: np.ndarray = true_owners) -> np.ndarray:
            sides, features = true_owners[pieces.pairs], pieces.features()
            same, known = sides[:, 0] == sides[:, 1], (sides > 0).all(axis=1)
            joins.append(np.column_stack([features, same])[known])
            odds = parts.join_odds(pieces)
            return np.where(known, np.where(same, np.logaddexp(0, odds) + 1e-9, -1), odds)

        labels = parts.part(found, radius, oracle)
        is_inner, rim, margin = np.ones(labels.max() + 1, bool), labels.copy(), int(MARGIN * radius[-1])
        rim[..., margin:-margin, margin:-margin] = 0
        is_inner[rim] = False
        regions.append(
            np.column_stack([finder.describe(labels, found)[1], owners(labels, truth)[1:] > 0])[is_inner[1:]]
        )
    return np.concatenate(joins), np.concatenate(regions)


def division_samples(one: Labelled, found: Detections, radius: np.ndarray, are_given: bool) -> np.ndarray:
    field = Field(one.data.shape[1:], radius, np.arange(float(len(one.data))), None)
    linker, chains = pipeline.linked(found, field, are_given, SILENT)
    found, triples = linker.found, divisions.candidates(linker, chains)
    numbers, births = np.zeros(len(found), int), {}
    for frame, markers in enumerate(one.markers):
        rows, labels = np.flatnonzero(found.frames == frame), np.zeros(field.shape, np.int32)
        found.outlines.paint(labels, rows, np.arange(len(rows)) + 1)
        numbers[rows] = owners(labels, markers)[1:]
        births = dict.fromkeys(np.unique(markers[markers > 0]).tolist(), frame) | births
    first, second = numbers[chains.along(1)[triples[:, 1:]]].T
    mothers = np.array(
        [[one.mothers.get(number, -side) for number in own] for side, own in enumerate((first, second))]
    )
    are_sisters = (mothers[0] == mothers[1]) & (first != second)
    delays = np.abs(found.frames[triples[:, 2]] - [births.get(number, 0) for number in second])
    # Sisters that are parted a little late are neither a division on time nor a mistake.
    judged = ~(are_sisters & (delays > 2) & (delays < 8))
    features = divisions.features(linker, chains, triples, are_given)
    return np.column_stack([features, are_sisters & (delays <= 2)])[judged]


def detections(one: Labelled, finder: RegionFinder | None) -> Iterator[tuple[Detections, np.ndarray, bool]]:
    frames = range(len(one.data))
    if one.outlines is not None:
        given = Detections.joined(
            list(map(GivenLabels.of(Frames(one.data), one.outlines, SETTINGS).find, frames))
        )
        yield given, pipeline.typical_radius(given, SETTINGS), True
    if finder is not None:
        yield Detections.joined([finder.find(frame, 0.5) for frame in frames]), finder.radius, False


def region_finder(one: Labelled) -> RegionFinder | None:
    """None for cells that are neither bright nor dark, as in DIC. Only their outlines are used."""
    method = Finder.of(Frames(one.data), SETTINGS).method
    return method if isinstance(method, RegionFinder) else None


def logistic(samples: Sequence[np.ndarray], yes: float = 1.0, ridge: float = 1e-4) -> tuple[float, ...]:
    """A right answer of yes counts `yes` times. No recording counts as if it had fewer than 200 samples."""
    weights = np.concatenate([np.full(len(one), 1 / max(len(one), 200) / len(samples)) for one in samples])
    features, answers = np.concatenate(samples)[:, :-1], np.concatenate(samples)[:, -1]
    weights *= np.where(answers, yes, 1)

    def loss(model: np.ndarray) -> tuple[float, np.ndarray]:
        odds = features @ model
        value = weights @ (np.logaddexp(0, odds) - answers * odds) + ridge * model @ model / 2
        return value, (weights * (special.expit(odds) - answers)) @ features + ridge * model

    return tuple(optimize.minimize(loss, np.zeros(features.shape[1]), jac=True).x.round(2).tolist())


def main() -> None:
    recordings = [*(challenge(Path(name)) for name in sys.argv[1:]), generated()]
    finders = list(map(region_finder, recordings))
    pairs = list(zip(recordings, finders, strict=True))
    noisy = [noisier(one, finder) for one, finder in pairs if finder]
    every = [*pairs, *zip(noisy, map(region_finder, noisy), strict=True)]
    joins, regions = zip(*(segmentation_samples(one, finder) for one, finder in every if finder), strict=True)
    # A wrong cut is mended less often than a wrong join, and a missed cell costs more than a spare one.
    print("JOIN =", logistic(joins[: len(noisy)], yes=4, ridge=1e-5))
    print("REGION =", logistic(regions, yes=6, ridge=1e-5))
    samples = [division_samples(one, *found) for one, finder in pairs for found in detections(one, finder)]
    print("DIVISION =", logistic(samples, yes=3))


if __name__ == "__main__":
    main()
