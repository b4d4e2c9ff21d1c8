"""What the widget says: what to do next, and how a run went."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..core.base.frames import Frames
from ..core.base.results import ObjectPath, Reconstruction, Tracking, table_of
from ..core.drift.result import Stabilization
from ..core.editing.doubts import Doubt
from ..core.editing.lineage import Edit, Lineage
from ..core.image.reader import spread_frames
from ..io.writers.levels import changes_of
from .certainty import SURE_FROM
from .layers import mark_of
from .outcome import Outcome
from .source import Source
from .terms import in_widget_terms
from .tools import Tool
from .track_measures import frame_counts

NO_IMAGE = "Open an image, or try File > Open Sample > ORKA."
SELECT_HINT = "Click an object to select it, and Shift-click to add another."
BOXES_OVERRIDDEN = "“Object size” holds for all objects. Empty it to use the boxes."
ASKS_FOR_OTHER = {
    "join": "Click the track to join to object {}, on the canvas or in the table.",
    "swap": "Click the object that {} was mixed up with. They are swapped from the frame on show.",
    "mother": "Click the mother of object {}, on the canvas or in the table.",
}

_MOST_NOTES = 3
_LOST_BELOW = 0.1
_SHORT_LIFE = 10
"""Frames. An object that is seen on so many has not been lost, however long the recording."""
_AT_LIMIT = 0.98
_OFTEN = 0.05
_FILLS_FRAME = 0.2
"""An object's median over its peak. That of one that stands on a ground of zero is near 0."""
_STRAYED = 4
"""In steps of a level."""


def hint(
    source: Source | None,
    method: str,
    tool: Tool | None,
    seeded: int,
    corrected: int,
    is_automatic: bool = False,
) -> tuple[str, bool]:
    """What to do next, and whether it is a warning. `seeded` counts the objects that have seeds."""
    if source is None:
        return NO_IMAGE, False
    if source.roles.question:
        return f"{source.roles.question} Check the roles above, then confirm them.", True
    then = "" if is_automatic else " Then press Run."
    if tool is Tool.CORRECT:
        return f"Click where object {corrected} really is.{then} The table selects the object.", False
    if tool is Tool.MOVE:
        return f"Drag a seed, or select it and press Delete.{then}", False
    if tool is Tool.EXAMPLE:
        return "Click a few typical objects, then press Track all.", False
    if method == "track_all":
        text = "Click an object that was missed." if tool else "Press Track all."
    elif method != "track":
        text = "Press Run."
    elif seeded and not (is_automatic and tool):
        text = f"{_objects(seeded)} marked. {'Mark more, or press' if tool else 'Press'} Run."
    elif tool is not None:
        text = "Click an object, on any frame." if tool is Tool.CLICK else "Drag a box around an object."
    else:
        text = "Press Click and click an object, or press Track all. Run alone finds the strongest."
    return " ".join([text, *(() if seeded or tool else source.recording.notes)]), False


def summary(outcome: Outcome, kept: int, seconds: float, dropped: int = 0) -> tuple[str, bool]:
    """The message after a run, and whether it is a warning."""
    if table_of(outcome.found) is not None:
        return all_summary(outcome, None, dropped, ())
    result, took, count = outcome.result, f"{seconds:.1f} s", outcome.lineage.found.count
    if isinstance(result, Stabilization):
        parts = [f"Stabilised in {took}. The drift reaches {np.abs(result.shifts).max():.1f} px."]
    elif kept == count:
        parts = [f"Kept the {'path' if count == 1 else 'paths'} of {_objects(count)}."]
    else:
        parts = [f"Followed {_objects(count - kept)} in {took}" + (f"; {kept} unchanged." if kept else ".")]
    warnings = _warnings(outcome)
    parts += _edits_kept(outcome)
    warnings += _edits_dropped(dropped)
    _, doubtful, hidden = frame_counts(outcome).sum(axis=1)
    if doubtful:
        claim = "on the right object" if isinstance(result, Tracking) else "right to a pixel"
        frames = "1 doubtful position" if doubtful == 1 else f"{doubtful} doubtful positions"
        parts.append(f"Yellow dots mark {frames}, less than {SURE_FROM:.0%} likely to be {claim}.")
    if isinstance(result, Tracking):
        if hidden and not warnings:
            parts.append("Dashes mark where an object is hidden or lost.")
        if not outcome.has_ranges and any(
            np.isnan(item.error).all() and item.visible.any() for item in result.objects
        ):
            parts.append("Paths that were saved without outlines have ellipses instead.")
    return " ".join(parts + warnings), bool(warnings)


def all_summary(
    outcome: Outcome, seconds: float | None, dropped: int, refusals: Sequence[str]
) -> tuple[str, bool]:
    """The message after Track all, and whether it is a warning."""
    assert isinstance(outcome.found, Tracking)
    rows, took = outcome.rows, "" if seconds is None else f", in {seconds:.1f} s"
    warnings = [*map(in_widget_terms, outcome.found.notes), *filter(None, refusals), *_edits_dropped(dropped)]
    divisions = _counted(len(set(rows.mothers.tolist()) - {-1}), "division")
    parts = [f"{_counted(rows.count, 'track')} and {divisions}{took}.", *_edits_kept(outcome)] * bool(
        rows.count
    )
    if doubtful := int(np.sum(rows.confidence < SURE_FROM)):
        parts.append(f"Yellow marks {_counted(doubtful, 'doubtful position')}; press N to check them.")
    return " ".join(parts + warnings), bool(warnings)


def _edits_kept(outcome: Outcome) -> list[str]:
    count = len(outcome.lineage.edits)
    return [f"Your {_counted(count, 'edit')} still {'holds' if count == 1 else 'hold'}."] * bool(count)


def _edits_dropped(count: int) -> list[str]:
    return [f"{_counted(count, 'edit')} no longer fitted the paths. Undo brings the old ones back."] * bool(
        count
    )


def time_left(seconds: float, fraction: float) -> str:
    """Empty until the work has gone on for long enough to tell."""
    if seconds < 1.5 or not 0.03 < fraction < 1:
        return ""
    left = seconds * (1 - fraction) / fraction
    return f"{math.ceil(left)} s left" if left < 90 else f"{left / 60:.0f} min left"


def saved(path: Path, outcomes: Sequence[Outcome]) -> tuple[str, bool]:
    text = f"Saved {path}" + (f", with {len(outcomes)} results" if len(outcomes) > 1 else "")
    for source in (outcome.source for outcome in outcomes):
        mark = mark_of(source.layer)
        if source.recording.path is None and not (mark and mark.outcome and mark.outcome.is_drift):
            return (
                f"{text}. It holds no image data, so keep {source.layer.name} too, and open that first.",
                False,
            )
    return text, False


def edit_text(edit: Edit, before: Lineage, after: Lineage) -> str:
    frames = before.found.frames[list(edit.rows)].tolist()
    was, now = ((lineage.owners[list(edit.rows)] + 1).tolist() for lineage in (before, after))
    text = {
        "start": f"Object {now[0]} starts on frame {frames[0]}.",
        "end": f"Object {now[0]} ends on frame {frames[0]}.",
        "range": f"Object {now[0]} runs from frame {frames[0]} to {frames[-1]}.",
        "split": f"Object {now[0]} begins on frame {frames[0]}, as a track of its own.",
        "join": f"Object {now[0]} goes on as {was[-1]} did from frame {frames[-1]}.",
        "swap": f"Objects {now[0]} and {now[-1]} are swapped from frame {min(frames[1::2], default=0)} on.",
        "mother": f"Object {now[-1]} is a daughter of {now[0]} from frame {frames[-1]}.",
        "delete": f"Object {was[0]} is deleted.",
        "name": f"Object {now[0]} is called {edit.text}." if edit.text else f"Object {now[0]} has no name.",
    }[edit.kind]
    last = before.rows_of(len(before.names) - 1)
    if len(after.names) < len(before.names) and len(last) and last[0] not in edit.rows:
        number = after.owners[last[0]] + 1
        text += f" Object {len(before.names)} is now number {number}." * bool(number not in (0, *now))
    return text


def doubt_text(outcome: Outcome, doubt: Doubt | None) -> str:
    if doubt is None:
        return "No doubtful place is left unchecked."
    rows = outcome.rows
    what = {
        "gap": "is not seen after this frame",
        "end": "ends here",
        "doubtful": f"is {rows.confidence[doubt.row]:.0%} likely to be right",
    }[doubt.kind]
    subject = "The drift" if outcome.is_drift else f"Object {outcome.title(rows.objects[doubt.row])}"
    return f"Frame {rows.frames[doubt.row]}: {subject} {what}. {_counted(doubt.left, 'more place')} to check."


def unsuitability(item: Reconstruction, number: int) -> tuple[str, ...]:
    """Why the method as published does not suit this data. It reads a few frames of the object."""
    frames = Frames(item.image, item.settings.time_axis)
    values = np.abs(np.nan_to_num(frames.frame(frames.count // 2)))
    if np.median(values) > _FILLS_FRAME * values.max():
        return (
            f"Object {number} fills the frame: the published method took the background for it. It suits an "
            "object on a ground of zero; use “Track objects” for this data.",
        )
    if (frame := _leaves_its_peak(item, frames)) is not None:
        return (
            f"The path of object {number} is off its strongest part on frame {frame}: the published method "
            "has joined things that move differently. Use “Track objects” to follow one of them.",
        )
    strayed = [x for x in changes_of(item) if x.remaining > _STRAYED * max(2.0**x.level.level, 1)]
    return tuple(
        f"Level {x.level.level} of object {number} runs {x.remaining:.0f} px from the final path, so the "
        "levels followed different things. Check the path, or use “Track objects”."
        for x in strayed[-1:]
    )


def _leaves_its_peak(item: Reconstruction, frames: Frames) -> int | None:
    """A frame on which the path is off the object's picture, if on another it is on the peak."""
    chosen, heights = spread_frames(frames.count, 7), []
    for frame in chosen.tolist():
        picture = np.nan_to_num(frames.frame(frame)[0])
        place = np.rint(item.positions[frame]).astype(int) % picture.shape
        heights.append(picture[*place] / (np.abs(picture).max() or 1))
    signed = np.sign(max(heights, key=abs)) * np.array(heights)
    return int(chosen[signed.argmin()]) if signed.max() > 0.8 and signed.min() < 0 else None


def sizes_used(outcome: Outcome, index: int) -> str:
    """One object's size and largest move, and whether each was measured or given. Empty if not known."""
    result, parts = outcome.result, []
    if not isinstance(result, Tracking | Stabilization):
        return ""
    item, settings = result.objects[index], result.settings
    unit = "samples" if outcome.source.spatial_names == ["sample"] else "px"
    if isinstance(result, Tracking) and item.radius is not None:
        has_box = settings.boxes and settings.boxes[outcome.origin(index, 0)]
        origin = "typed" if settings.radius else "box" if has_box else "measured"
        parts.append(f"size {_per_axis([2 * half for half in item.radius])} {unit} ({origin})")
    if move := item.max_shift or settings.max_shift:
        origin = "typed" if settings.max_shift else "measured"
        parts.append(f"largest move {_per_axis(move[:1] if len(set(move)) == 1 else move)} {unit} ({origin})")
    subject = f"Object {outcome.title(index)}" if isinstance(result, Tracking) else "Drift"
    if (mother := outcome.rows.mothers[index]) >= 0:
        subject += f", daughter of {outcome.title(mother)}"
    return f"{subject}: {', '.join(parts)}" if parts else ""


def _per_axis(values: Sequence[float]) -> str:
    return " × ".join(f"{value:.0f}" if value >= 10 else f"{value:.2g}" for value in values)


def notes_on(item: ObjectPath, number: int) -> list[str]:
    """In the widget's terms. A path that was kept may have had another number when they were written."""
    return [in_widget_terms(re.sub(r"^Object \d+", f"Object {number}", note)) for note in item.notes]


def _warnings(outcome: Outcome) -> list[str]:
    result = outcome.found
    notes = [note for number, item in enumerate(result.objects, start=1) for note in notes_on(item, number)]
    warnings = notes[:_MOST_NOTES]
    if len(notes) > _MOST_NOTES:
        warnings.append(f"For {len(notes) - _MOST_NOTES} more, point at the objects in the table.")
    if isinstance(result, Stabilization) and not notes and (unsure := int(np.sum(~result.visible))):
        warnings.append(f"On {unsure} of {len(result.visible)} frames the drift could not be measured.")
    lost = [
        str(number)
        for number, item in enumerate(result.objects, start=1)
        if item.visible.sum() < min(_LOST_BELOW * len(item.visible), _SHORT_LIFE)
    ]
    if lost and isinstance(result, Tracking):
        which = f"Object {lost[0]} is" if len(lost) == 1 else f"Objects {', '.join(lost[:8])} are"
        advice = "Click a clearer frame" if result.settings.seeds else "Click an object"
        typed = ", or check what you typed" if result.settings.max_shift or result.settings.radius else ""
        warnings.append(f"{which} hardly ever seen. {advice} or draw a box{typed}.")
    elif isinstance(result, Tracking | Stabilization) and not notes and _is_held_back(outcome):
        warnings.append("A path often moves as far as “Largest move” allows. Raise it, or leave it empty.")
    return warnings


def _is_held_back(outcome: Outcome) -> bool:
    settings = outcome.found.settings
    if settings.max_shift is None:
        return False
    limits = settings.step_limits(settings.frames_of(outcome.source.recording.data))
    for item in outcome.found.objects:
        at_limit = (np.abs(np.diff(item.positions, axis=0)) >= _AT_LIMIT * limits) & (limits > 0)
        if np.mean(at_limit.any(axis=1) & item.visible[1:]) > _OFTEN:
            return True
    return False


def _objects(count: int) -> str:
    return _counted(count, "object")


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"
