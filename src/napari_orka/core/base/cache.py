"""A store of recently used items, within a limit on memory."""

from __future__ import annotations

import os
import threading
import weakref
from collections import OrderedDict
from collections.abc import Hashable
from typing import Any


class Cache:
    """Keeps the most recently used items up to a total size, and always the last one. Thread-safe.

    In another process, whether pickled or forked, it starts empty.
    """

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self._reset()
        _CACHES.add(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return Cache, (self.capacity,)

    def _reset(self) -> None:
        self._items: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._size = 0
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> Any:
        with self._lock:
            if key not in self._items:
                return None
            self._items.move_to_end(key)
            return self._items[key][0]

    def put(self, key: Hashable, item: Any, size: int) -> None:
        with self._lock:
            self._size += size - self._items.pop(key, (None, 0))[1]
            self._items[key] = (item, size)
            while self._size > self.capacity and len(self._items) > 1:
                self._size -= self._items.popitem(last=False)[1][1]


_CACHES: weakref.WeakSet[Cache] = weakref.WeakSet()


def _reset_all() -> None:
    """A thread that held a lock at the fork does not exist in the child, and would never release it."""
    for cache in _CACHES:
        cache._reset()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_reset_all)
