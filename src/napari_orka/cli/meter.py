"""Shows how far the work is: a bar on a terminal, and a line now and then in a log."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

_LOG_SECONDS = 15
_SHAPE = "{percentage:3.0f}%|{bar:30}| {elapsed}<{remaining}  {desc}"


class Meter:
    """For one or many files. Thread-safe, since a cluster reports from another thread."""

    def __init__(self, names: list[str], quiet: bool) -> None:
        self._names = names
        self._fractions = [0.0] * len(names)
        self._ended = 0
        self._lock = threading.Lock()
        self._started = self._logged = time.monotonic()
        self._logs = not quiet and not sys.stderr.isatty()
        self._bar = tqdm(
            total=len(names),
            bar_format=_SHAPE,
            leave=False,
            miniters=0,
            smoothing=0,
            disable=quiet or self._logs,
        )

    def show(self, index: int, fraction: float, stage: str) -> None:
        with self._lock:
            self._fractions[index] = max(self._fractions[index], min(fraction, 1))
            done, total, now = sum(self._fractions), len(self._names), time.monotonic()
            text = f"{self._ended}/{total} files  " * (total > 1) + f"{self._names[index]}: {stage}"
            self._bar.set_description_str(text, refresh=False)
            self._bar.update(done - self._bar.n)
            if self._logs and now - self._logged >= _LOG_SECONDS:
                self._logged = now
                line = tqdm.format_meter(
                    done, total, now - self._started, None, text, True, bar_format=_SHAPE
                )
                print(line, file=sys.stderr, flush=True)

    @contextmanager
    def ending(self, index: int) -> Iterator[None]:
        """Counts a file as ended, and makes room for printing its outcome."""
        with self._lock:
            self._fractions[index] = 1.0
            self._ended += 1
            self._bar.clear()
            yield

    def close(self) -> None:
        self._logs = False
        self._bar.close()
