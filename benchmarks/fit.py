"""Fit one of the small models in core/base/parameters.py to suites of labelled recordings.

    uv run python benchmarks/fit.py confidence SUITE... [--seed N ...]
    uv run python benchmarks/fit.py region|rim SUITE...
    uv run python benchmarks/fit.py rows SUITE...

recordings.py describes a suite. Suites count equally, and so do the recordings within one. The table of
calibration is cross-validated: each recording's frames are judged by a model fitted to the other recordings.
"""

import argparse
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import chain, pairwise
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
from recordings import Trial, arrays_of, recordings
from scipy import optimize, special
from scipy.spatial import KDTree

from napari_orka import track_all
from napari_orka.core.base import parameters as P
from napari_orka.core.base.progress import SILENT
from napari_orka.core.base.settings import Settings
from napari_orka.core.image.reader import Reader
from napari_orka.core.models import region, rim
from napari_orka.core.models.pose import Pose
from napari_orka.core.tracking.clicks import follow_clicks
from napari_orka.core.tracking.confidence import FEATURES, features, presence
from napari_orka.core.tracking.constraints import Constraints
from napari_orka.core.tracking.detect import Detector
from napari_orka.core.tracking.link import associate

CLICKS = 240
"""Per suite."""
CLICK_MODELS = {"region": region.FEATURES, "rim": rim.FEATURES}
MARGIN = 3
RIDGE = 3e-4
CONFIDENCE_RIDGE = 0.01
"""The best in cross-validation: the frames of one path say much the same, so there are few real samples."""
BANDS = (0, 0.3, 0.6, 0.8, 0.9, 0.97, 1)


def samples(folder: Path, seed: int) -> np.ndarray:
    """A row per frame on which the search saw something and the labels tell: its features, and 1 if right."""
    trial = Trial.of(folder, seed)
    settings = trial.settings
    frames = settings.frames_of(trial.arrays["data"])
    detector, constraints = (
        Detector(Reader(frames, despikes=True), settings),
        Constraints.of(frames, settings),
    )
    followed = {
        index: follow_clicks(detector, points, settings.radius_of(index, frames.ndim), constraints, SILENT)
        for index, points in enumerate(settings.seeds)
    }
    associate(followed, {}, constraints, SILENT)
    verdicts, rows = trial.verdicts(np.array([one.path.positions for one in followed.values()])), []
    for one, verdict in zip(followed.values(), verdicts, strict=True):
        columns = features(one.path, [one.targets[0].frame])
        rows.append(np.c_[columns, verdict][(presence(one.path) > 0.5) & np.isfinite(verdict)])
    return np.concatenate(rows)


def fit(rows: np.ndarray, weights: np.ndarray, strength: float = RIDGE) -> np.ndarray:
    """Logistic regression, with a ridge on the standardised weights."""
    columns, right, weights = rows[:, :-1], rows[:, -1], weights / weights.sum()
    ridge = strength * (weights @ (columns - weights @ columns) ** 2)

    def loss(model: np.ndarray) -> tuple[float, np.ndarray]:
        odds = columns @ model
        value = weights @ (np.logaddexp(0, odds) - right * odds) + ridge @ model**2 / 2
        return value, weights * (special.expit(odds) - right) @ columns + ridge * model

    return optimize.minimize(loss, np.zeros(columns.shape[1]), jac=True, tol=1e-8).x


def fit_confidence(shares: dict[Path, float], seeds: list[int]) -> None:
    with ProcessPoolExecutor() as pool:
        jobs = [[pool.submit(samples, folder, seed) for seed in seeds] for folder in shares]
        parts = [np.concatenate([job.result() for job in row]) for row in jobs]
    report("CONFIDENCE", FEATURES, parts, shares, CONFIDENCE_RIDGE)


def row_samples(folder: Path) -> np.ndarray:
    """For each row of `track_all`: 1, its uncalibrated log-odds, and 1 if it is right.

    It is right if it lies on a labelled object, and the row before it on the same one or on its mother.
    """
    arrays = arrays_of(folder)
    truth, tolerance = arrays["truth"], float(arrays["tolerance"])
    with mock.patch.object(P, "ROW_CONFIDENCE", (0.0, 1.0)):
        result = track_all(arrays["data"])
    table = result.to_dataframe().query("visible == 1")
    places, found = result.tracks[:, 2:], np.full(len(table), -1)
    for frame, rows in table.reset_index().groupby("frame").indices.items():
        if len(present := np.flatnonzero(np.isfinite(truth[:, frame, 0]))):
            distance, nearest = KDTree(truth[present, frame]).query(places[rows])
            found[rows] = np.where(distance < tolerance, present[nearest], -1)
    before, mothers = np.roll(found, 1), arrays.get("parents", np.arange(len(truth)))
    is_first = table.object.diff().to_numpy() != 0
    right = (found >= 0) & (is_first | (before == found) | ((before >= 0) & (before == mothers[found])))
    # Cells near the border are not labelled.
    margin = 2.5 * tolerance * ("parents" in arrays)
    judged = ((places >= margin) & (places < np.subtract(arrays["data"].shape[1:], margin))).all(axis=1)
    odds = special.logit(table.confidence.to_numpy()).clip(-12, 12)
    return np.c_[np.ones(len(odds)), odds, right][judged]


def report(
    name: str,
    columns: Sequence[str],
    parts: list[np.ndarray],
    shares: dict[Path, float],
    ridge: float = RIDGE,
) -> None:
    """Fit to the `parts`, one per recording, and print the weights and the table of calibration."""
    sizes = np.array([len(part) for part in parts])
    rows, source = np.concatenate(parts), np.repeat(np.arange(len(parts)), sizes)
    weights = np.array(list(shares.values()))[source] / sizes[source]
    print(name, "=", tuple(fit(rows, weights, ridge).round(2).tolist()), "  #", ", ".join(columns))
    if len(parts) > 1:
        stated = np.concatenate(
            [
                special.expit(part[:, :-1] @ fit(rows[source != index], weights[source != index], ridge))
                for index, part in enumerate(parts)
            ]
        )
        print("\n| Confidence | Share of frames | Mean confidence | Right |\n|---|---|---|---|")
        for low, high in pairwise(BANDS):
            if (band := weights * ((low < stated) & (stated <= high))).any():
                means = (
                    band.sum() / weights.sum(),
                    band @ stated / band.sum(),
                    band @ rows[:, -1] / band.sum(),
                )
                print(f"| {low} to {high} |", " | ".join(f"{one:.3f}" for one in means), "|")


def quality(pose: Pose, arrays: dict[str, np.ndarray], index: int, frame: int) -> float:
    """About the intersection over union of a region's ellipse with the labelled object."""
    centre = arrays["truth"][index, frame]
    if "masks" in arrays:
        pixels = np.argwhere(arrays["masks"][frame] == index + 1)
        shared = np.count_nonzero(pose.in_radii(pixels - pose.centre) < 1)
        return shared / (np.pi * pose.size**2 + len(pixels) - shared)
    if "half" in arrays:
        half = arrays["half"][index, frame]
        sides = np.minimum(
            half + pose.extent - np.abs(pose.centre - centre), 2 * np.minimum(half, pose.extent)
        )
        shared = sides.clip(0).prod()
        return shared / (4 * half.prod() + 4 * pose.extent.prod() - shared)
    radius = float(arrays["radius"])
    return 0.7 * (
        0.6 < pose.radius.max() / radius < 1.8 and np.linalg.norm(pose.centre - centre) < 0.7 * radius
    )


class Choice(NamedTuple):
    """What one click may mean, a row each. The first row stands for taking nothing."""

    features: np.ndarray
    fixed_odds: np.ndarray
    """Of the rows that another model scores."""
    qualities: np.ndarray


def clicks(arrays: dict[str, np.ndarray], count: int) -> Iterator[tuple[int, int, np.ndarray]]:
    """Random objects and frames, and the pixel that is clicked."""
    labelled, rng = np.isfinite(arrays["truth"][..., 0]), np.random.default_rng(0)
    if "masks" in arrays:
        labelled &= np.transpose(
            [np.isin(np.arange(len(labelled)) + 1, one[::4, ::4]) for one in arrays["masks"]]
        )
    for turn, (index, frame) in enumerate(rng.choice(np.argwhere(labelled), count).tolist()):
        click = arrays["truth"][index, frame]
        if "masks" in arrays and turn % 3 == 0:  # some users click near the rim
            click = (click + 2 * rng.choice(np.argwhere(arrays["masks"][frame] == index + 1))) / 3
        yield index, frame, np.rint(click).clip(0, np.subtract(arrays["data"].shape[1:3], 1))


def choices(model: str, folder: Path, count: int) -> list[Choice]:
    """For `count` random clicks. Rims compete with the regions, whose scores stay as they are."""
    arrays, found = arrays_of(folder), []
    settings = Settings(channel_axis=-1 if arrays["data"].ndim > 3 else None)
    reader = Reader(settings.frames_of(arrays["data"]), despikes=True)
    for index, frame, click in clicks(arrays, count):
        regions = region.without_holes(region.regions(reader, None, frame, click, np.ones(2)))
        fixed = regions if model == "rim" else []
        free = rim.rims(reader, frame, click, region.likeliest(regions)) if model == "rim" else regions
        disc = Pose(click, np.full(2, region.usual_radius(reader.shape)))
        poses = [disc, *(one.pose for one in [*fixed, *free])]
        qualities = np.array([quality(pose, arrays, index, frame) for pose in poses])
        # An outline that is plainly wrong is worse than none.
        qualities[0] = max(qualities[0], 0.3)
        blank = np.zeros((1 + len(fixed), len(CLICK_MODELS[model])))
        odds = np.array([0, *(one.score for one in fixed), *np.zeros(len(free))])
        found.append(Choice(np.vstack([blank, *(one.features for one in free)]), odds, qualities))
    return found


def fit_click(name: str, shares: dict[Path, float]) -> None:
    """A conditional logit: each click picks among its outlines. Only pictures of sized objects count."""
    sized = [
        folder
        for folder in shares
        if any((folder / f"{name}.npy").exists() for name in ("masks", "half", "radius"))
    ]
    with ProcessPoolExecutor() as pool:
        counts = [round(CLICKS * shares[folder]) for folder in sized]
        parts = list(pool.map(partial(choices, name), sized, counts))

    def loss(model: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = model @ model / 10, model / 5
        for columns, fixed, qualities in chain(*parts):
            # A choice costs as much as it is worse than the best (a softmax margin).
            odds = columns @ model + fixed + MARGIN * (qualities.max() - qualities)
            best = qualities > qualities.max() - 0.1
            value += special.logsumexp(odds) - special.logsumexp(odds[best])
            slope += special.softmax(odds) @ columns - special.softmax(odds[best]) @ columns[best]
        return value, slope

    model = optimize.minimize(loss, np.zeros(len(CLICK_MODELS[name])), jac=True).x
    print(f"{name.upper()}_SCORE =", tuple(model.round(2).tolist()), "  #", ", ".join(CLICK_MODELS[name]))
    for folder, part in zip(sized, parts, strict=True):
        chosen, best = np.mean(
            [(one[(columns @ model + fixed).argmax()], one.max()) for columns, fixed, one in part], axis=0
        )
        print(f"{folder.name}: quality {chosen:.2f} of {best:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("model", choices=["confidence", *CLICK_MODELS, "rows"])
    parser.add_argument("suites", nargs="+", type=Path, metavar="SUITE")
    parser.add_argument("--seed", nargs="+", type=int, default=[0, 1, 2])
    args = parser.parse_args()
    shares = {folder: 1 / len(recordings(suite)) for suite in args.suites for folder in recordings(suite)}
    if args.model in CLICK_MODELS:
        fit_click(args.model, shares)
    elif args.model == "rows":
        report("ROW_CONFIDENCE", ("constant", "log-odds"), list(map(row_samples, shares)), shares)
    else:
        fit_confidence(shares, args.seed)


if __name__ == "__main__":
    main()
