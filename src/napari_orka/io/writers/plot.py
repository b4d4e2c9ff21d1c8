"""A plot as a figure for a paper: black on white, with legends."""

from __future__ import annotations

from pathlib import Path

from ...core.base.errors import InputError
from ..atomic import atomic
from ..plots import Plot

SUFFIXES = (".png", ".svg")


def write_plot(path: Path, plot: Plot, source: Path | None = None) -> None:
    """As PNG or SVG, by the name's ending. `source` is the data's file, which is never replaced."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"A plot cannot be written as {path.name}. End the name in .png or .svg.")
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 1.6 + 1.9 * len(plot.charts)), dpi=200, layout="constrained")
    grid = figure.subplots(len(plot.charts), sharex=True, squeeze=False)[:, 0]
    for axes, chart in zip(grid, plot.charts, strict=True):
        for curve in chart.curves:
            label = curve.label.replace("$", r"\$")
            axes.plot(plot.time, curve.values, curve.style, color=curve.colour, label=label, markersize=4)
        axes.set_title(chart.title, loc="left", fontsize=10)
        axes.yaxis.set_inverted(chart.downward)
        axes.spines[["top", "right"]].set_visible(False)
        if any(curve.label for curve in chart.curves):
            axes.legend(frameon=False, fontsize=8)
    grid[-1].set_xlabel(plot.label)
    with atomic(path, source) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower())
