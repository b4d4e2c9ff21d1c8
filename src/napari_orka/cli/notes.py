"""What the engine measured and what it warns of, in the command's own words."""

from __future__ import annotations

import re
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from ..core.base.results import table_of
from ..core.run import Result

_FLAGS = {
    "max_shift": "--max-shift",
    "time_axis": "--time-axis",
    "channel_axis": "--channel-axis",
    "n_objects": "--objects",
}
_PARAMETER = re.compile(rf"(?<![\w/])({'|'.join(_FLAGS)})(?![\w/]|\.\w)(=(?=\d))?")
_MOST_LISTED = 10


def in_flags(message: str) -> str:
    """The core's messages name its parameters; here they are flags."""
    return _PARAMETER.sub(lambda match: _FLAGS[match[1]] + " " * bool(match[2]), message)


def measurements(result: Result) -> tuple[str, ...]:
    """What was not given, written as the flags that would override it."""
    if table := table_of(result):
        if result.settings.radius or result.settings.from_labels or not len(table.radii):
            return ()
        return (
            f"Measured, in pixels: --radius {_typed(np.median(table.radii[table.objects], axis=0).tolist())}",
        )
    measured = {}
    for name in ("max_shift", "radius"):
        values = [getattr(path, name) for path in result.objects]
        if getattr(result.settings, name) is None and any(values):
            measured[f"--{name.replace('_', '-')}"] = values
    if not measured:
        return ()
    count = len(result.objects)
    if count > _MOST_LISTED:
        largest = {flag: [max(one) for one in values if one] for flag, values in measured.items()}
        ranges = (f"{flag} from {min(ends):.3g} to {max(ends):.3g}" for flag, ends in largest.items())
        return (f"Measured, in pixels: {', '.join(ranges)}",)
    return tuple(
        f"Measured{f' for object {index + 1}' * (count > 1)}, in pixels: "
        + " ".join(f"{flag} {_typed(values[index])}" for flag, values in measured.items() if values[index])
        for index in range(count)
    )


def _typed(values: Sequence[float]) -> str:
    texts = [np.format_float_positional(value, 3, fractional=False, trim="-") for value in values]
    return texts[0] if len(set(texts)) == 1 else ",".join(texts)


class _Warnings:
    """`warnings.catch_warnings` acts on the whole process, but a worker may run a job in each thread."""

    def __init__(self) -> None:
        self._lock, self._hooks = threading.Lock(), ExitStack()
        self._by_thread: dict[int, list[str]] = {}

    @contextmanager
    def collected(self) -> Iterator[list[str]]:
        """The texts of this thread's `UserWarning`s, which are then not shown."""
        thread, texts = threading.get_ident(), list[str]()
        with self._lock:
            if not self._by_thread:
                self._install()
            outer = self._by_thread.get(thread)
            self._by_thread[thread] = texts
        try:
            yield texts
        finally:
            with self._lock:
                del self._by_thread[thread]
                if outer is not None:
                    self._by_thread[thread] = outer
                if not self._by_thread:
                    self._hooks.close()

    def _install(self) -> None:
        self._hooks.enter_context(warnings.catch_warnings())
        # Python shows a text only once, but the next file may have the same problem.
        warnings.filterwarnings("always", category=UserWarning, module="napari_orka")
        show = warnings.showwarning

        def collect(message: Any, category: type[Warning], *place: Any) -> None:
            texts = self._by_thread.get(threading.get_ident())
            if texts is None or category is not UserWarning:
                show(message, category, *place)
            else:
                texts.append(str(message))

        warnings.showwarning = collect  # type: ignore[assignment]


collected_warnings = _Warnings().collected
