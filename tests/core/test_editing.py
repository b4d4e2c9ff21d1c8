"""The edit model, on tracks that the tests state and on random ones."""

import numpy as np
import pytest

from napari_orka import InputError
from napari_orka.core.editing.carry_over import carried_edits
from napari_orka.core.editing.doubts import next_doubt
from napari_orka.core.editing.gestures import edit_for
from napari_orka.core.editing.history import History
from napari_orka.core.editing.lineage import ROWS_NEEDED, Lineage
from napari_orka.core.editing.rows import VisibleRows

FRAMES = 20


def lineage_of(*tracks, mothers=None, lanes=None, confidence=None):
    """Each track is its visible frames, and keeps to a lane: its one coordinate."""
    objects = np.repeat(np.arange(len(tracks)), [len(track) for track in tracks])
    places = np.array(lanes or range(len(tracks)), float)[objects, None] * 10
    ones = np.ones(len(objects))
    frames, mothers = np.concatenate(tracks), np.array(mothers or [-1] * len(tracks))
    sure = ones if confidence is None else np.array(confidence)
    return Lineage.of(VisibleRows(objects, frames, places, sure, 3 * ones[:, None], ones, mothers))


def described(lineage):
    """Per track: its lanes in turn, its first and last frame, and its mother."""
    rows = lineage.rows
    lanes = [rows.positions[rows.of_object(index), 0] // 10 for index in range(rows.count)]
    return [
        ("".join(str(int(x)) for x in lane[np.diff(lane, prepend=-1) != 0]), *span, mother)
        for lane, span, mother in zip(lanes, rows.spans.tolist(), rows.mothers.tolist(), strict=True)
    ]


def state(lineage):
    return lineage.owners.tolist(), lineage.mothers.tolist(), lineage.names


FAMILY = lineage_of(
    range(10), range(10, 20), range(10, 20), range(20), range(12, 20), mothers=[-1, 0, 0, -1, -1]
)


@pytest.mark.parametrize(
    ("kind", "track", "frame", "options", "changed"),
    [
        ("start", 1, 13, {}, {1: ("1", 13, 19, -1)}),
        ("end", 3, 4, {}, {3: ("3", 0, 4, -1)}),
        ("end", 0, 4, {}, {0: ("0", 0, 4, -1), 1: ("1", 10, 19, -1), 2: ("2", 10, 19, -1)}),
        ("range", 3, 4, {"last": 6}, {3: ("3", 4, 6, -1)}),
        (
            "split",
            0,
            4,
            {},
            {0: ("0", 0, 3, -1), 1: ("1", 10, 19, 5), 2: ("2", 10, 19, 5), 5: ("0", 4, 9, -1)},
        ),
        ("split", 2, 10, {}, {2: ("2", 10, 19, -1)}),
        (
            "join",
            1,
            0,
            {"other": 0},
            {0: ("01", 0, 19, -1), 1: ("4", 12, 19, -1), 2: ("2", 10, 19, -1), 4: None},
        ),
        ("join", 3, 12, {"other": 4}, {3: ("34", 0, 19, -1), 4: ("3", 12, 19, -1)}),
        ("swap", 1, 15, {"other": 3}, {1: ("13", 10, 19, 0), 3: ("31", 0, 19, -1)}),
        ("mother", 4, 0, {"other": 3}, {3: ("3", 0, 11, -1), 4: ("4", 12, 19, 3), 5: ("3", 12, 19, 3)}),
        ("delete", 2, 0, {}, {2: ("4", 12, 19, -1), 4: None}),
    ],
)
def test_an_edit_changes_what_it_touches_and_no_more(kind, track, frame, options, changed):
    expected = dict(enumerate(described(FAMILY))) | changed
    edited = FAMILY.edited(edit_for(FAMILY, kind, track, frame, **options))
    assert described(edited) == [one for one in expected.values() if one is not None]


@pytest.mark.parametrize(
    ("kind", "track", "frame", "options", "message"),
    [
        ("start", 0, 15, {}, "last seen on frame 9"),
        ("split", 3, 0, {}, "first seen on frame 0"),
        ("range", 4, 0, {"last": 5}, "not visible on frames 0 to 5"),
        ("swap", 0, 5, {"other": 4}, "first seen on frame 12"),
        ("mother", 0, 5, {"other": 1}, "first seen on frame 10"),
        ("join", 1, 5, {"other": 1}, "two different"),
    ],
)
def test_an_impossible_edit_is_refused(kind, track, frame, options, message):
    with pytest.raises(InputError, match=message):
        edit_for(FAMILY, kind, track, frame, **options)


@pytest.mark.parametrize("seed", range(20))
def test_any_sequence_of_edits_leaves_a_valid_lineage_and_can_be_undone(seed):
    rng = np.random.default_rng(seed)
    spans = np.sort(rng.integers(0, FRAMES, (14, 2)))
    tracks = [[a, *(t for t in range(a + 1, b + 1) if rng.random() < 0.85)] for a, b in spans]
    mothers = [rng.choice([-1, *(i for i, x in enumerate(tracks) if x[-1] < own[0])]) for own in tracks]
    start = lineage = lineage_of(*tracks, mothers=mothers)
    history, states = History(()), [state(start)]
    while len(states) < 60 and len(lineage.names) > 1:
        track, other = rng.integers(len(lineage.names), size=2)
        frame, last = rng.integers(FRAMES, size=2)
        kind = rng.choice([*ROWS_NEEDED, "split", "mother", "swap"])
        try:
            edit = edit_for(lineage, kind, track, frame, other=other, last=last, text=f"n{len(states)}")
        except InputError:
            continue
        untouched = [
            lineage.rows_of(i).tolist() for i in range(len(lineage.names)) if i not in (track, other)
        ]
        kept, lineage = lineage.owners >= 0, lineage.edited(edit)
        rows = lineage.rows
        assert rows.count == len(lineage.names) == len(np.unique(rows.objects)) == lineage.owners.max() + 1
        assert (np.diff(rows.frames)[np.diff(rows.objects) == 0] > 0).all()
        daughters = np.flatnonzero(rows.mothers >= 0)
        assert (rows.spans[rows.mothers[daughters], 1] < rows.spans[daughters, 0]).all()
        now = [lineage.rows_of(index).tolist() for index in range(rows.count)]
        assert all(one in now for one in untouched)
        assert kind in ("start", "end", "range", "delete") or np.array_equal(kept, lineage.owners >= 0)
        history.record(lineage.edits)
        states.append(state(lineage))
    assert len(states) > 15
    for before in reversed(states[:-1]):
        assert state(start.replayed(history.undo())) == before
    assert not history.can_undo
    for after in states[1:]:
        assert state(start.replayed(history.redo())) == after


def test_edits_hold_in_another_search_and_change_nothing_that_is_right_already():
    first = lineage_of(range(8), range(9, 20), range(20), range(3))
    for kind, track, options in [("join", 0, {"other": 1}), ("name", 0, {"text": "a"}), ("delete", 1, {})]:
        first = first.edited(edit_for(first, kind, track, 0, **options))
    again = lineage_of(range(20), range(9, 20), range(8), lanes=[2, 1, 0])
    edited = again.replayed(carried_edits(first.edits, first.found, again.found, {}))
    assert described(edited) == [("2", 0, 19, -1), ("01", 0, 19, -1)]
    assert (edited.names, len(edited.edits)) == (("", "a"), 2)
    assert state(edited.replayed(edited.edits)) == state(edited)


def test_doubts_come_least_certain_first_and_once_each():
    confidence = [1, 0.7, 0.5, 1, 1, 1, *[1, 1, 1, 0.4], 1, 1]
    lineage = lineage_of(range(6), [0, 1, 4, 5], [0, 1], confidence=confidence)
    checked, seen = set(), []
    while doubt := next_doubt(lineage, checked, 6, 0.9):
        checked.add(doubt.row)
        seen.append((doubt.kind, lineage.rows.objects[doubt.row], lineage.rows.frames[doubt.row], doubt.left))
    assert seen == [("gap", 1, 1, 3), ("doubtful", 1, 5, 2), ("doubtful", 0, 2, 1), ("end", 2, 1, 0)]


def test_a_new_step_ends_what_could_be_redone_and_an_amendment_is_no_step():
    history = History(0)
    for value in (1, 2):
        history.record(value)
    history.undo()
    history.record(3)
    history.record(4, amend=True)
    assert not history.can_redo
    assert [history.undo(), history.undo(), history.undo()] == [1, 0, 0]
