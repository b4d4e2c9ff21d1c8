"""ORKA and multiresolution ORKA as Bossmann and Wu published them. Shifts are circular."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.frames import Frames
from ..base.progress import ProgressCallback, Reporter
from ..base.results import Decomposition, ObjectPath, Reconstruction
from ..base.settings import Settings
from .appearance import inverse_band
from .coarse_to_fine import Plan, search_levels, stage_name
from .model import Samples
from .reconstruction import Model

DEFAULT_MU = 100.0


def orka(
    data: Any,
    max_shift: float | Sequence[float],
    *,
    mu: float | None = None,
    k: int | None = None,
    time_axis: int = 0,
    times: Sequence[float] | np.ndarray | None = None,
    progress: ProgressCallback | None = None,
) -> Reconstruction:
    """Find the strongest moving object by the original ORKA, in whole samples.

    Its cost grows as (2·max_shift + 1)^(k·d), so it suits small moves only. The parameters and the result
    are those of `multiresolution_orka`; there is one level.
    """
    settings = Settings(max_shift, "original", mu=mu, k=k, time_axis=time_axis, times=times)
    return decompose_frames(settings.frames_of(data), settings, {}, Reporter(progress)).objects[0]


def multiresolution_orka(
    data: Any,
    max_shift: float | Sequence[float],
    *,
    mu: float | None = None,
    k: int | None = None,
    upsampling: int = 0,
    wavelet: str = "db6",
    time_axis: int = 0,
    times: Sequence[float] | np.ndarray | None = None,
    progress: ProgressCallback | None = None,
) -> Reconstruction:
    """Find the strongest moving object by multiresolution ORKA, from coarse to fine.

    Shifts are circular and no background is taken out. For real recordings use `track`.

    Parameters
    ----------
    data
        Frames with one to three spatial axes. NaN means missing.
    max_shift
        The paper's C: the largest move per unit of `times`, in samples; one number or one per spatial axis.
    mu
        How dearly the object's appearance changes from frame to frame; 100 by default.
    k
        How many earlier frames each frame is compared with. Time and memory grow as 3^(k·d); the default
        is 11, 5 and 3 for one, two and three spatial axes.
    upsampling
        The paper's J: shifts are multiples of 2^−J samples.
    wavelet
        Any orthogonal wavelet of PyWavelets.
    time_axis
        The axis of the frames; −1 for the paper's layout.
    times
        Where each frame was measured, strictly monotone; 0, 1, 2… by default.
    progress
        Called with a `Progress` several times a second. Raise from it to cancel.

    Returns
    -------
    Reconstruction
        `shifts` is (T, d), in samples and the array's axis order, and positive towards higher indices as in
        `np.roll`. Call again on its `residual` for the next object.

    Notes
    -----
    The method minimises ‖D − S_λ(U)‖² + μ Σ ‖U_t − U_{t+1}‖² / gap_t, with A⁻¹ cut to its K-band.
    """
    settings = Settings(
        max_shift, "multiresolution", mu=mu, k=k, upsampling=upsampling, wavelet=wavelet,
        time_axis=time_axis, times=times,
    )  # fmt: skip
    return decompose_frames(settings.frames_of(data), settings, {}, Reporter(progress)).objects[0]


def decompose_frames(
    frames: Frames, settings: Settings, known: Mapping[int, ObjectPath], reporter: Reporter
) -> Decomposition:
    """Recover objects greedily, each from the residual of the one before. Those in `known` are rebuilt."""
    count, plan = settings.n_objects or 1, Plan.of(frames, settings)
    mu, gaps = DEFAULT_MU if settings.mu is None else settings.mu, settings.gaps(frames)
    if any(index not in known for index in range(count)):
        plan.require_memory(frames, settings, count)
    objects: list[Reconstruction] = []
    for index in range(count):
        own = reporter.part(index / count, (index + 1) / count, "Reading the data", index)
        samples = Samples.read(frames, own.part(0, 0.05))
        if index == 0 and not samples.values.any():
            raise InputError(
                "Every frame of the data is constant or missing (NaN), so there is nothing to follow. "
                "Check that the right layer, channel and time_axis are chosen."
            )
        band = inverse_band(frames.count, plan.k, mu, gaps, samples.weights)
        model = Model(frames, samples, settings, mu, gaps, band)
        paths = known[index].levels if index in known else search_levels(model, plan, own.part(0.05, 0.95))
        levels = []
        for path in paths:
            levels.append(model.level(path))
            own.part(0.05, 0.95, stage_name(path.level)).report(plan.done_after(path.level), levels[-1])
        objects.append(model.reconstruction(levels, (known.get(index) or levels[-1]).positions))
        if index + 1 < count:
            model.appearance(objects[-1].shifts, own.part(0.95, 1, "Taking the object out"))
            frames = Frames(objects[-1].residual, frames.time_axis)
    reporter.report(1)
    return Decomposition(tuple(objects))
