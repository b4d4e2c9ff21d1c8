"""Redraw the four experiments of the paper, and print their figures.

    uv run python benchmarks/experiments.py [--section FILE.sgy] [--only N ...]

The fourth needs a seismic section.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import segyio
from matplotlib.figure import Figure
from tasks import timed

from napari_orka import multiresolution_orka, orka
from napari_orka.core.base.errors import TooLargeError
from napari_orka.core.synthetic import gaussian

MU = 100
ORIGINAL, MULTIRESOLUTION = "tab:orange", "tab:blue"


def total_error(shifts: np.ndarray, speed: float) -> float:
    """Σ |λ_k − s·k|, less the median: paths that differ by a constant have the same objective."""
    miss = shifts[:, 0] - speed * np.arange(len(shifts))
    return float(np.abs(miss - np.median(miss)).sum())


def runtime() -> Figure:
    data, figure = gaussian().data, Figure((6, 4), layout="constrained")
    axes = figure.subplots()
    for method, colour in ((orka, ORIGINAL), (multiresolution_orka, MULTIRESOLUTION)):
        method(data[:8], 10, k=3)
        times: list[float] = []
        while len(times) < 15 and (method is not orka or max(times, default=0) < 10):
            try:
                seconds, result = timed(partial(method, data, 10, mu=MU, k=len(times) + 1), 1)
            except TooLargeError:
                break
            times.append(seconds)
            error = total_error(result.shifts, 10)
            print(f"1: {method.__name__}, K = {len(times)}: {seconds:.4f} s, error {error:g}")
        axes.semilogy(range(1, len(times) + 1), times, "o-", color=colour, label=method.__name__)
    axes.set(xlabel="K", ylabel="seconds", xticks=range(1, 16), title="Time against K (512 × 512, C = 10)")
    axes.legend()
    return figure


def upsampling() -> Figure:
    data, figure = gaussian(shift=1 / 3).data, Figure((6, 4), layout="constrained")
    # A run with J = 5 passes through the result of every smaller J.
    errors = [
        total_error(level.shifts, 1 / 3)
        for level in multiresolution_orka(data, 1, mu=MU, k=15, upsampling=5).levels
    ]
    original = total_error(orka(data, 1, mu=MU, k=15).shifts, 1 / 3)
    print(
        f"2: orka {original:.1f}; multiresolution_orka for J = 0…5: {', '.join(f'{e:.1f}' for e in errors)}"
    )
    axes = figure.subplots()
    axes.axhline(original, color=ORIGINAL, label="orka")
    axes.plot(errors, "o-", color=MULTIRESOLUTION, label="multiresolution_orka")
    axes.set(xlabel="J", ylabel="Σ |λₖ − k/3|", ylim=0, title="A shift of 1/3 per frame (K = 15)")
    axes.legend()
    return figure


def localisation() -> Figure:
    widths, figure = (0.1, 0.3, 0.5, 1, 2, 5, 10), Figure((6, 4), layout="constrained")
    axes = figure.subplots()
    for k, style in ((3, "o-"), (15, "x--")):
        errors = [
            total_error(multiresolution_orka(gaussian(width).data, 10, mu=MU, k=k).shifts, 10)
            for width in widths
        ]
        print(f"3: K = {k}, error for α = {widths}: {errors}")
        axes.semilogx(widths, errors, style, label=f"K = {k}", markersize=9)
    axes.set(xlabel="width α", ylabel="Σ |λₖ − 10k|", title="Narrow pulses (C = 10)")
    axes.set_ylim(-0.5, max(axes.get_ylim()[1], 10))
    axes.legend()
    return figure


def seismic(section: Path, samples: slice, credit: str) -> Figure:
    with segyio.open(section, ignore_geometry=True) as file:
        traces = file.trace.raw[:]
    data, first = traces[:, samples], samples.start or 0
    results = {
        ("orka", ORIGINAL): orka(data, 3, mu=MU, k=8),
        ("multiresolution_orka, J = 3", MULTIRESOLUTION): multiresolution_orka(
            data, 3, mu=MU, k=8, upsampling=3
        ),
    }
    figure = Figure((11, 4.6), layout="constrained")
    whole, band, zoom = figure.subplots(1, 3)
    for axes, shown in ((whole, traces), (band, data), (zoom, data)):
        contrast = np.percentile(np.abs(shown), 99.7)
        axes.imshow(traces.T, cmap="gray", vmin=-contrast, vmax=contrast, aspect="auto")
        axes.set_xlabel("trace")
    for (name, colour), result in results.items():
        explained = 1 - np.square(np.asarray(result.residual)).sum() / np.square(data, dtype=float).sum()
        print(
            f"4: {name}: objective {result.levels[-1].objective:.4g}, explains {explained:.1%} of the energy"
        )
        path = first + result.positions[:, 0]
        for axes in (band, zoom):
            axes.plot(path, color=colour, label=name)
    part = slice(2 * len(data) // 5, len(data) // 2)
    whole.set(ylabel="sample", title="The section")
    band.set(ylim=(first + data.shape[1] - 0.5, first - 0.5), title="The samples searched")
    zoom.set(
        xlim=(part.start, part.stop),
        ylim=(path[part].max() + 4, path[part].min() - 4),
        title="Enlarged",
    )
    band.legend(loc="lower left")
    figure.supxlabel(credit, fontsize=8)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--section", type=Path, help="a 2D SEG-Y line for experiment 4")
    parser.add_argument("--samples", type=int, nargs=2, metavar=("START", "STOP"), help="search only these")
    parser.add_argument("--credit", default="", help="the section's source and licence, printed under it")
    parser.add_argument("--only", type=int, nargs="+", choices=range(1, 5), help="the experiments to run")
    parser.add_argument("--output", type=Path, default=Path(__file__).parents[1] / "docs" / "images")
    options = parser.parse_args()
    numbers = options.only or [1, 2, 3] + [4] * bool(options.section)
    if 4 in numbers and not (options.section and options.section.is_file()):
        parser.error("experiment 4 needs an existing file as --section")
    samples = slice(*options.samples or [None])
    experiments = (
        runtime,
        upsampling,
        localisation,
        lambda: seismic(options.section, samples, options.credit),
    )
    options.output.mkdir(parents=True, exist_ok=True)
    for number in numbers:
        experiments[number - 1]().savefig(options.output / f"experiment-{number}.png", dpi=100)


if __name__ == "__main__":
    main()
