"""The fields for the method and its settings."""

from __future__ import annotations

from typing import Any

import pywt
from magicgui.widgets import SpinBox

from ...core.errors import InputError
from ...core.settings import MAX_OBJECTS, MAX_UPSAMPLING, OPTIONS
from ..request import Options, typical_move
from ..source import Source
from .fields import AUTOMATIC, Numbers, Section, choice, count, form, tip

METHODS = [
    ("Track objects", "track"),
    ("Stabilise drift", "stabilize"),
    ("Published: multiresolution", "multiresolution"),
    ("Published: original ORKA", "original"),
]
_MOST_K = 24
"""Beyond what fits in any memory today."""
_BACKGROUNDS = [("automatic", "auto"), ("remove what stands still", "static"), ("keep", "none")]


class OptionsForm:
    def __init__(self) -> None:
        self.method = choice(
            "Method",
            "<b>Track objects</b> follows what you click. <b>Stabilise drift</b> follows the whole picture "
            "and undoes its motion. The <b>published</b> methods follow whatever is strongest, background "
            "included, and wrap around the border.",
            METHODS,
        )
        self.max_shift = Numbers(
            "Largest move",
            "The most that the object moves from one frame or trace to the next, in pixels along each axis. "
            "A little too much does no harm; too little loses the object.",
            unit="px per frame",
        )
        self.size = Numbers(
            "Object size",
            "How wide the object is, in pixels along each axis. Leave it empty to have it estimated, "
            "or draw it with the Box tool.",
            empty="auto",
            unit="px",
        )
        self.n_objects = SpinBox(
            label="Objects to find",
            tooltip=tip("When nothing is clicked, this many of the strongest moving objects are followed."),
            min=1,
            max=MAX_OBJECTS,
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
        used, move = OPTIONS[self.method.value], self.max_shift.numbers()
        if move is None:
            raise InputError(
                "“Largest move” is empty. Type the most that the object moves per frame, in pixels."
            )
        size = self.size.numbers() if "radius" in used else None
        if size is not None and min(size) < 1:
            raise InputError("“Object size” must be at least 1 pixel. Leave it empty to have it estimated.")
        values = {
            "radius": size and tuple(value / 2 for value in size),
            "channel": channel,
            "n_objects": self.n_objects.value,
            "mu": (self.mu.numbers() or (None,))[0],
            "k": None if self.k.value == AUTOMATIC else self.k.value,
            "upsampling": None if self.upsampling.value == AUTOMATIC else self.upsampling.value,
            "wavelet": self.wavelet.value,
            "background": self.background.value,
        }
        return Options(move, self.method.value, **{name: values[name] for name in values if name in used})

    def show(self, options: Options) -> None:
        self.method.value = options.method
        if len(options.max_shift) > 1:
            self.max_shift.set_axes(self._names)
        self.max_shift.set_numbers(options.max_shift)
        self._suggested = None
        self.set_radius(options.radius, digits=6)
        self.n_objects.value = options.n_objects or 1
        self.mu.set_numbers(None if options.mu is None else [options.mu])
        self.k.value = min(options.k or AUTOMATIC, _MOST_K)
        self.upsampling.value = AUTOMATIC if options.upsampling is None else options.upsampling
        self.wavelet.value = options.wavelet
        self.background.value = options.background

    def set_radius(self, radius: tuple[float, ...] | None, digits: int = 3) -> None:
        self.size.set_numbers(radius and [2 * value for value in radius], digits)

    def suit(self, source: Source) -> None:
        """Fit the fields to the data. A largest move that the user has typed is kept."""
        names = source.spatial_names
        self.size.set_axes(names)
        if names != self._names:
            # Slices are further apart than pixels, so a volume has a largest move for each axis.
            self.max_shift.set_axes(names if len(names) == 3 else [""])
        if source.frame_shape != self._shape:
            self.size.set_numbers(None)
        typed = self.max_shift[0].value
        if names != self._names or typed in ("", self._suggested):
            self.max_shift.set_numbers([typical_move(source, self.method.value)])
            self._suggested = self.max_shift[0].value
        self._names, self._shape = names, source.frame_shape
        is_section = source.recording.axes[source.recording.spatial_axes[0]].name == "sample"
        self.max_shift[-1].value = "samples per trace" if is_section else "px per frame"
        self.size[-1].value = "samples" if is_section else "px"

    def show_used_fields(self, has_seeds: bool) -> None:
        used = OPTIONS[self.method.value]
        self.size.visible = "radius" in used
        self.n_objects.visible = "n_objects" in used and not (has_seeds and "seeds" in used)
        self.upsampling.visible = self.wavelet.visible = "upsampling" in used
        self.background.visible = "background" in used
