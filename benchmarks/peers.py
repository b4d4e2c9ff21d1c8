"""Processor time on real recordings, as a ratio to a peer in the same run.

    uv run --group peers python benchmarks/peers.py WORK SUITE [--frames N]

recordings.py describes a suite. A peer is told the objects' size and largest move, from the labels; the
product is told neither. Each recording has a process of its own for each, after a short run that compiles.
Times are per frame, and per object where objects are clicked, as means over the suite's recordings.
"""

import argparse
import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from recordings import Trial, recordings
from scipy import ndimage
from tasks import peak_bytes

from napari_orka import track_all
from napari_orka.core.run import run

_WARM_UP_FRAMES = 5


def typical_radius(trial: Trial) -> float:
    if "radius" in trial.arrays:
        return float(np.max(trial.arrays["radius"]))
    masks = trial.arrays["masks"]
    areas = np.bincount(masks[np.argmax([frame.any() for frame in masks])].ravel())[1:]
    return float(np.median(areas[areas > 0]) ** (1 / (masks.ndim - 1)) / 1.7)


def clicks(trial: Trial) -> None:
    run(trial.arrays["data"], trial.settings)


def csrt(trial: Trial) -> None:
    """Forwards and backwards from each click."""
    import cv2

    data, settings = trial.arrays["data"], trial.settings
    if data.dtype != np.uint8:
        low, high = float(data.min()), float(data.max())
        data = np.array(
            [cv2.convertScaleAbs(one, None, 255 / (high - low), -255 * low / (high - low)) for one in data]
        )
    for index, ((start, y, x),) in enumerate(settings.seeds):
        given = settings.radius_of(index, 2)
        down, across = np.maximum(np.full(2, typical_radius(trial)) if given is None else given, 6)
        for frames in (data[start:], data[start::-1]):
            tracker = cv2.TrackerCSRT.create()
            tracker.init(frames[0], [round(value) for value in (x - across, y - down, 2 * across, 2 * down)])
            for frame in frames[1:]:
                tracker.update(frame)


def everything(trial: Trial) -> None:
    track_all(trial.arrays["data"])


def trackpy(trial: Trial) -> None:
    import trackpy as tp
    from skimage.filters import threshold_otsu

    tp.quiet()
    radius, move = (
        round(typical_radius(trial)),
        np.nanquantile(np.abs(np.diff(trial.arrays["truth"], axis=1)), 0.998),
    )
    spots = tp.batch(np.array(trial.arrays["data"]), 2 * radius + 1, separation=radius + 1, processes=1)
    bright = spots[spots.mass > threshold_otsu(spots.mass.to_numpy())]
    tp.link(bright, 1.4 * move, memory=2, adaptive_stop=1.0)


def watershed(trial: Trial) -> None:
    """Smooth, take off the background, threshold, and part at the peaks of the distance; then laptrack."""
    from skimage import feature, filters, segmentation

    radius, labels = typical_radius(trial), []
    for frame in trial.arrays["data"]:
        light = ndimage.white_tophat(
            ndimage.gaussian_filter(frame.astype(np.float32), radius / 8), int(6 * radius)
        )
        inside = ndimage.binary_fill_holes(light > filters.threshold_otsu(np.sqrt(light)) ** 2)
        depth = ndimage.gaussian_filter(ndimage.distance_transform_edt(inside), radius / 6)
        peaks = feature.peak_local_max(depth, max(int(radius / 2), 1), radius / 4, exclude_border=False)
        markers = np.zeros(frame.shape, np.int32)
        markers[*peaks.T] = 1 + np.arange(len(peaks))
        labels.append(segmentation.watershed(-depth, markers, mask=inside))
    _link_by_overlap(np.array(labels))


def masks(trial: Trial) -> None:
    track_all(trial.arrays["data"], labels=trial.arrays["masks"])


def laptrack(trial: Trial) -> None:
    _link_by_overlap(np.array(trial.arrays["masks"]))


def _link_by_overlap(labels: np.ndarray) -> None:
    from laptrack import OverLapTrack

    cost = (1.0, 0.0, 0.0, 0.0, -1.0)  # one less the share of the later outline that is covered
    kinds = {f"{kind}metric_coefs": cost for kind in ("", "gap_closing_", "splitting_")}
    linker = OverLapTrack(cutoff=0.9, splitting_cutoff=0.9, gap_closing_max_frame_count=1, **kinds)
    linker.predict_overlap_dataframe(labels)


Work = Callable[[Trial], None]
WORKS: dict[str, tuple[Work, Work]] = {
    "clicks": (clicks, csrt),
    "particles": (everything, trackpy),
    "cells": (everything, watershed),
    "masks": (masks, laptrack),
}


def shortened(trial: Trial, count: int) -> Trial:
    """So many frames about the first click, which alone is kept."""
    frame, *place = trial.settings.seeds[0][0]
    start = max(min(frame - count // 2, len(trial.arrays["data"]) - count), 0)
    part, settings = slice(start, start + count), trial.settings
    arrays = trial.arrays | {name: trial.arrays[name][part] for name in {"data", "masks"} & set(trial.arrays)}
    boxes, times = settings.boxes and settings.boxes[:1], settings.times and settings.times[part]
    return Trial(
        arrays,
        trial.objects[:1],
        replace(settings, seeds=[(frame - start, *place)], boxes=boxes, times=times),
    )


def measure(work: Work, folder: Path, frames: int | None) -> tuple[float, float]:
    trial = Trial.of(folder, 0)
    trial = shortened(trial, frames) if frames else trial
    work(shortened(trial, _WARM_UP_FRAMES))
    started = time.process_time()
    work(trial)
    objects = len(trial.objects) if work in WORKS["clicks"] else 1
    return (time.process_time() - started) / len(trial.arrays["data"]) / objects, peak_bytes()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("work", choices=WORKS)
    parser.add_argument("suite", type=Path)
    parser.add_argument("--frames", type=int, help="only so many frames of each recording, and one click")
    args = parser.parse_args()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        figures = np.array(
            [
                [pool.submit(measure, work, folder, args.frames).result() for work in WORKS[args.work]]
                for folder in recordings(args.suite)
            ]
        )
    times, peaks = figures[..., 0].mean(axis=0), figures[..., 1].max(axis=0)
    ours, peer = (
        f"{1000 * time:.3g} ms, {peak / 1e6:.0f} MB" for time, peak in zip(times, peaks, strict=True)
    )
    name = WORKS[args.work][1].__name__
    print(f"| {args.suite.name} | {ours} | {name}: {peer} | {times[1] / times[0]:.1f}× faster |")


if __name__ == "__main__":
    main()
