"""How the core compiles its kernels and spreads them over threads."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

import numba
import numpy as np

from .kernel_cache import cached

_MOST_THREADS = 8  # beyond that the kernels wait for memory

_compiler = partial(numba.njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
# Without numba's runtime a kernel cannot allocate, and its slices need no reference counts.
_lean = partial(_compiler, _nrt=False)

kernel: Any = cached(_lean())
"""For kernels whose order of operations matters. The caller provides all arrays."""

summing_kernel: Any = cached(_lean(fastmath={"reassoc", "contract"}))
"""For kernels that may reorder sums. The flags are named because `fastmath=True` assumes no NaN or inf."""

allocating_kernel: Any = cached(_compiler())
"""For kernels that make arrays of their own."""

inlined: Any = _lean(forceinline=True, no_cpython_wrapper=True)
"""For the parts of a kernel, and not to be called from Python. They are cached with it, so share its file."""

Spread = Callable[[Callable[[Any], Any], Iterable[Any]], list[Any]]


def as_volumes(array: np.ndarray) -> np.ndarray:
    """(n, *space) as (n, z, y, x), so that one kernel serves one, two and three spatial axes."""
    return array.reshape(len(array), *(1,) * (4 - array.ndim), *array.shape[1:])


def as_triples(vectors: np.ndarray) -> np.ndarray:
    """Whole vectors (..., d) as (..., 3), to go with `as_volumes`."""
    triples = np.zeros((*vectors.shape[:-1], 3), np.int64)
    triples[..., 3 - vectors.shape[-1] :] = vectors
    return triples


def thread_count() -> int:
    """The cores that this process may use; NUMBA_NUM_THREADS lowers it."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min(cores, numba.config.NUMBA_NUM_THREADS, _MOST_THREADS))  # type: ignore[attr-defined]


@contextmanager
def threads(wanted: bool = True) -> Iterator[Spread]:
    """Yields `spread(work, items)`, which returns `[work(item) for item in items]`, computed in parallel.

    These are plain threads over kernels that release the GIL. numba's own `parallel=True` aborts the
    process on some installations when two threads use it at once.
    """
    if not wanted or thread_count() == 1:
        yield lambda work, items: [work(item) for item in items]
        return
    with ThreadPoolExecutor(thread_count(), "orka") as pool:
        yield lambda work, items: list(pool.map(work, items))
