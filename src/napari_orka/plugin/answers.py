"""Which objects a question of the Measure tab is about."""

from __future__ import annotations

from collections.abc import Sequence

from ..core.base.errors import InputError
from ..io.answers import MOST_LISTED, Answer, diffusion_answer, distance_answer, velocity_answer
from ..io.measurements import Measurements
from ..io.plots import MOST_PLOTTED
from .outcome import Outcome
from .palette import Colouring


def answer(
    question: str, outcome: Outcome, measured: Measurements, selection: Sequence[int], colours: Colouring
) -> Answer:
    """Of the selected objects where there are several, and else of all that the question allows."""
    everything, names = range(len(measured.tracks)), outcome.names
    if question == "diffusion":
        pooled = selection if len(selection) > 1 else everything
        return diffusion_answer(measured, pooled, names, selection[0] if len(pooled) > 1 else None)
    if question == "distance":
        pair = everything if len(everything) == 2 else selection
        if len(pair) != 2:
            raise InputError("A distance needs two objects. Click one, and Shift-click the other.")
        return distance_answer(measured, pair[0], pair[1], names)
    are_few = len(selection) == 1 and len(everything) <= MOST_LISTED
    return velocity_answer(measured, everything if are_few else selection[:MOST_PLOTTED], names, colours)
