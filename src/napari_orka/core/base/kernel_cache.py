"""Keeps compiled kernels on disk. A cache that cannot be read or written only costs a compilation."""

from __future__ import annotations

import hashlib
import pickle
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cached(compiler: Callable[[Any], Any]) -> Any:
    """The decorator `compiler`, from `numba.njit`, with a cache wherever numba finds a writable folder."""

    def decorate(function: Any) -> Any:
        compiled = compiler(function)
        # numba raises where no folder is writable, and its cache classes are not public and may change.
        with suppress(Exception):
            compiled._cache = _KernelCache(function)
        return compiled

    return decorate


def awaits_compiling(module: ModuleType) -> bool:
    """Whether a kernel of `module` could be kept on disk, but is not there yet."""
    caches = (getattr(one, "_cache", None) for one in vars(module).values())
    return any(isinstance(one, _KernelCache) and one._cache_file.is_empty() for one in caches)


class _KernelCache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = repr((numba.__version__, self._impl.locator.get_source_stamp()))
        self._cache_file: Any = _Entries(Path(self.cache_path), self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


class _Entries:
    """One file per signature, named after it and checked before use.

    numba's own store numbers its files in a shared index. Two processes that compile different signatures
    at once can take the same number, and one signature then runs the other's machine code.
    """

    def __init__(self, folder: Path, name: str, stamp: str) -> None:
        self._folder, self._name, self._stamp = folder, name, stamp.encode()

    def load(self, key: Any) -> Any:
        if (payload := self._payload(self._path(key))) is None:
            return None
        saved_key, data = pickle.loads(payload)
        return data if saved_key == key else None

    def save(self, key: Any, data: Any) -> None:
        payload, draft = dumps((key, data)), self._folder / f"{uuid.uuid4().hex}.part"
        try:
            draft.write_bytes(self._checksum(payload) + payload)
            draft.replace(self._path(key))
        finally:
            draft.unlink(missing_ok=True)

    def is_empty(self) -> bool:
        return not any(map(self._payload, self._paths()))

    def flush(self) -> None:
        for path in self._paths():
            path.unlink(missing_ok=True)

    def _payload(self, path: Path) -> bytes | None:
        """None unless the file is whole and up to date."""
        with suppress(OSError):
            content = path.read_bytes()
            checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            return payload if checksum == self._checksum(payload) else None
        return None

    def _paths(self) -> Iterator[Path]:
        return self._folder.glob(f"{self._name}.*.kernel")

    def _path(self, key: Any) -> Path:
        return self._folder / f"{self._name}.{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.kernel"

    def _checksum(self, payload: bytes) -> bytes:
        """Also differs for an entry from another source file or another version of numba."""
        return hashlib.sha256(self._stamp + payload).digest()
