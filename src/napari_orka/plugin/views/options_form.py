"""The fields for the method and its settings."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import pywt
from magicgui.widgets import CheckBox, FloatSlider, SpinBox

from ...core.base.errors import InputError
from ...core.base.settings import MAX_OBJECTS, MAX_UPSAMPLING, OPTIONS, USUAL_SENSITIVITY
from ..request import AS_PUBLISHED, Options, suggested_move
from ..source import Source
from .fields import AUTOMATIC, Numbers, Section, choice, count, form, named, tip

METHODS = [
    ("Track objects", "track"),
    ("Track all objects", "track_all"),
    ("Stabilise drift", "stabilize"),
    ("Published: multiresolution", "multiresolution"),
    ("Published: original ORKA", "original"),
]
_MOST_K = 24
"""Beyond what fits in any memory today."""
_NO_LABELS = ""
_BACKGROUNDS = [("automatic", "auto"), ("remove what stands still", "static"), ("keep", "none")]


class OptionsForm:
    def __init__(self, label_layers: Callable[[], Sequence[Any]]) -> None:
        self.method = choice(
            "Method",
            "<b>Track objects</b> follows what you click. <b>Track all objects</b> finds every one, and "
            "shows first what it would find. <b>Stabilise drift</b> follows the whole picture "
            "and undoes its motion. The <b>published</b> methods follow whatever is strongest, background "
            "included, and wrap around the border.",
            METHODS,
        )
        self.max_shift = Numbers(
            "Largest move",
            "The most that the object moves from one frame or trace to the next, in pixels along each axis. "
            "Leave it empty to have it measured. A number is a strict limit; the published methods need one.",
            empty="auto",
            unit="px per frame",
        )
        self.size = Numbers(
            "Object size",
            "How wide the objects are, in pixels along each axis. Leave it empty to have each one measured, "
            "or taken from its box. A number holds for all objects.",
            empty="auto",
            unit="px",
        )
        self.n_objects = SpinBox(
            label="Objects to find",
            tooltip=tip("When nothing is clicked, this many of the strongest moving objects are followed."),
            min=1,
            max=MAX_OBJECTS,
        )
        self.labels = choice(
            "Objects from",
            "A Labels layer from a program such as Cellpose or StarDist. Its outlines are kept exactly.",
            lambda _: [("the image", _NO_LABELS), *named(label_layers())],
        )
        self.sensitivity = FloatSlider(
            value=USUAL_SENSITIVITY,
            min=0,
            max=1,
            step=0.05,
            readout=False,
            tooltip=tip("Further right finds fainter objects, and more noise."),
        )
        self.preview = CheckBox(text="preview", tooltip=tip("Show what would be found on the frame on show."))
        self.sensitivity_row = form(
            [self.sensitivity, self.preview], label="Sensitivity", labels=False, layout="horizontal"
        )
        self.mu = Numbers(
            "Steadiness μ",
            "How little the object's look changes over time. Higher values average more frames, which suits "
            "faint objects; lower values let it change shape.",
            empty="automatic",
        )
        self.k = count(
            "Neighbours K",
            "Each frame is compared with this many before it. More copes better with noise, but each step "
            "up multiplies the time and the memory.",
            1,
            _MOST_K,
        )
        self.upsampling = count(
            "Sub-pixel J",
            "Each level halves the step of the path: 3 gives ⅛ pixel.",
            0,
            MAX_UPSAMPLING,
        )
        self.wavelet = choice(
            "Wavelet",
            "The filter that makes the coarser and finer copies of the data. It rarely matters.",
            [name for name in pywt.wavelist(kind="discrete") if pywt.Wavelet(name).orthogonal],
            value="db6",
        )
        self.background = choice(
            "Background",
            "Removing what stands still helps an object that moves over structure. Keeping it helps one "
            "that rests for a long time. Automatic chooses for each object.",
            _BACKGROUNDS,
        )
        self.advanced_fields = form([self.mu, self.k, self.upsampling, self.wavelet, self.background])
        self.advanced = Section("Advanced", self.advanced_fields.native)
        self._suggested: Any = None
        self._names: list[str] = []
        self._shape: tuple[int, ...] = ()

    def options(self, channel: int | None) -> Options:
        """Only what the method uses, so that a hidden field can cause no error."""
        used, move = self._used(), self.max_shift.numbers()
        if move is None and self.method.value in AS_PUBLISHED:
            raise InputError(
                "“Largest move” is empty, and the published methods do not measure it. Type the most that "
                "the object moves per frame, in pixels."
            )
        size = self.size.numbers() if "radius" in used else None
        if size is not None and min(size) < 1:
            raise InputError("“Object size” must be at least 1 pixel. Leave it empty to have it measured.")
        sensitivity = round(self.sensitivity.value, 3)
        values = {
            "radius": size and tuple(value / 2 for value in size),
            "channel": channel,
            "n_objects": self.n_objects.value,
            "mu": (self.mu.numbers() or (None,))[0],
            "k": None if self.k.value == AUTOMATIC else self.k.value,
            "upsampling": None if self.upsampling.value == AUTOMATIC else self.upsampling.value,
            "wavelet": self.wavelet.value,
            "background": self.background.value,
            "sensitivity": None if sensitivity == USUAL_SENSITIVITY else sensitivity,
            "labels": self.labels.value,
        }
        return Options(move, self.method.value, **{name: values[name] for name in values if name in used})

    def show(self, options: Options) -> None:
        self.method.value = options.method
        if len(options.max_shift or ()) > 1:
            self.max_shift.set_axes(self._names)
        self.max_shift.set_numbers(options.max_shift)
        if options.method not in AS_PUBLISHED or self.max_shift.texts() != self._suggested:
            self._suggested = None
        self.size.set_numbers(options.radius and [2 * value for value in options.radius])
        self.n_objects.value = options.n_objects or 1
        self.mu.set_numbers(None if options.mu is None else [options.mu])
        self.k.value = min(options.k or AUTOMATIC, _MOST_K)
        self.upsampling.value = AUTOMATIC if options.upsampling is None else options.upsampling
        self.wavelet.value = options.wavelet
        self.background.value = options.background
        with self.sensitivity.changed.blocked():
            self.sensitivity.value = USUAL_SENSITIVITY if options.sensitivity is None else options.sensitivity
        self.labels.value = options.labels if options.labels in self.labels.choices else _NO_LABELS

    def suit(self, source: Source) -> None:
        """Fit the fields to the data. What the user has typed is kept for frames of the same shape."""
        names = source.spatial_names
        self.size.set_axes(names)
        if names != self._names:
            # Slices are further apart than pixels, so a volume has a largest move for each axis.
            self.max_shift.set_axes(names if len(names) == 3 else [""])
        is_other_shape, typed = source.frame_shape != self._shape, self.max_shift.texts()
        if is_other_shape:
            self.size.set_numbers(None)
        if is_other_shape or names != self._names or not any(typed) or typed == self._suggested:
            move = suggested_move(source, self.method.value)
            self.max_shift.set_numbers(None if move is None else [move])
            self._suggested = self.max_shift.texts()
        self._names, self._shape = names, source.frame_shape
        is_section = source.recording.axes[source.recording.spatial_axes[0]].name == "sample"
        self.max_shift[-1].value = "samples per trace" if is_section else "px per frame"
        self.size[-1].value = "samples" if is_section else "px"

    def show_used_fields(self, has_seeds: bool) -> None:
        used = self._used()
        self.labels.visible = "from_labels" in used and len(self.labels.choices) > 1
        self.sensitivity_row.visible = "sensitivity" in used
        self.advanced.setVisible("mu" in used)
        self.max_shift.set_empty("" if self.method.value in AS_PUBLISHED else "auto")
        self.size.visible = "radius" in used
        self.n_objects.visible = "n_objects" in used
        # Not hidden, or the buttons below would jump at the first click.
        self.n_objects.enabled = not (has_seeds and "seeds" in used)
        self.upsampling.visible = self.wavelet.visible = "upsampling" in used
        self.background.visible = "background" in used

    def _used(self) -> set[str]:
        used = OPTIONS[self.method.value]
        if "from_labels" in used and self.labels.value not in (_NO_LABELS, None):
            return used - {"radius", "sensitivity"} | {"labels"}
        return used
