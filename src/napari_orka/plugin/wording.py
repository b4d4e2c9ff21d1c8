"""What the widget says: what to do next, and how a run went."""

from __future__ import annotations

import numpy as np

from ..core.results import Stabilization, Tracking
from .request import Outcome
from .source import Source
from .tools import Tool

NO_IMAGE = "Open an image, or try File > Open Sample > ORKA."

_LOST_BELOW = 0.1
_AT_LIMIT = 0.98
_OFTEN = 0.05


def hint(
    source: Source | None, method: str, tool: Tool | None, seeded: int, corrected: int
) -> tuple[str, bool]:
    """What to do next, and whether it is a warning. `seeded` counts the objects that have seeds."""
    if source is None:
        return NO_IMAGE, False
    if source.roles.question:
        return f"{source.roles.question} Check the roles above, then confirm them.", True
    if tool is Tool.CORRECT:
        return (
            f"Click where object {corrected} really is, then press Run. The table selects the object.",
            False,
        )
    if tool is Tool.MOVE:
        return "Drag a seed, or select it and press Delete. Then press Run.", False
    if method != "track":
        text = "Press Run."
    elif seeded:
        text = f"{_objects(seeded)} marked. {'Mark more, or press' if tool else 'Press'} Run."
    elif tool is not None:
        text = "Click an object, on any frame." if tool is Tool.CLICK else "Drag a box around an object."
    else:
        text = "Press Click and click an object, or just press Run to find the strongest."
    return " ".join([text, *(() if seeded or tool else source.recording.notes)]), False


def summary(outcome: Outcome, kept: int, seconds: float) -> tuple[str, bool]:
    """The message after a run, and whether it is a warning."""
    result, took = outcome.result, f"{seconds:.1f} s"
    count = len(result.objects)
    if isinstance(result, Stabilization):
        parts = [f"Stabilised in {took}. The drift reaches {np.abs(result.shifts).max():.1f} px."]
    elif kept == count:
        parts = [f"Kept the {'path' if count == 1 else 'paths'} of {_objects(count)}."]
    else:
        parts = [f"Followed {_objects(count - kept)} in {took}" + (f"; {kept} unchanged." if kept else ".")]
    warnings = _warnings(outcome)
    if not warnings and isinstance(result, Tracking) and not all(x.visible.all() for x in result.objects):
        parts.append("Dashes mark where an object is hidden or lost.")
    return " ".join(parts + warnings), bool(warnings)


def _warnings(outcome: Outcome) -> list[str]:
    result, warnings = outcome.result, []
    if isinstance(result, Stabilization) and (unsure := int(np.sum(~result.visible))):
        warnings.append(f"On {unsure} of {len(result.visible)} frames the drift could not be measured.")
    lost = [str(n) for n, item in enumerate(result.objects, start=1) if item.visible.mean() < _LOST_BELOW]
    if lost and isinstance(result, Tracking):
        which = f"Object {lost[0]} is" if len(lost) == 1 else f"Objects {', '.join(lost[:8])} are"
        advice = "Check the seed, the size" if result.settings.seeds else "Click an object, or check the size"
        warnings.append(f"{which} hardly ever seen. {advice} and the largest move.")
    elif isinstance(result, Tracking | Stabilization) and _is_held_back(outcome):
        warnings.append("A path often moves as far as “Largest move” allows. Raise it and run again.")
    return warnings


def _is_held_back(outcome: Outcome) -> bool:
    settings = outcome.result.settings
    limits = settings.step_limits(settings.frames_of(outcome.source.recording.data))
    for item in outcome.result.objects:
        at_limit = (np.abs(np.diff(item.positions, axis=0)) >= _AT_LIMIT * limits) & (limits > 0)
        if np.mean(at_limit.any(axis=1) & item.visible[1:]) > _OFTEN:
            return True
    return False


def _objects(count: int) -> str:
    return "1 object" if count == 1 else f"{count} objects"
