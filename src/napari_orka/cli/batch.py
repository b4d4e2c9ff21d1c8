"""Runs jobs side by side on Dask: in processes on this machine, or on a cluster."""

from __future__ import annotations

import logging
import math
import os
import signal
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from importlib import metadata
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, KilledWorker, LocalCluster, WorkerPlugin, get_worker

from ..core.base.errors import InputError
from ..core.base.memory import available_bytes
from ..core.base.progress import Progress
from .job import Job, Outcome, attempt

_BYTES_PER_WORKER = 2 * 10**9
_CONNECT_SECONDS = 10
_RESTART_SECONDS = 600
_REPORT_SECONDS = 0.3
_PACKAGE = "napari-orka"
_OTHER_VERSION = (
    "The worker at {address} has {theirs}, but this command is version {ours}. "
    "Install the same version on every worker, and restart them."
)
_WORKER_DIED = (
    "Each worker that took this file died, most likely for lack of memory. "
    "Try it alone, or with fewer --workers."
)


def run_batch(
    jobs: list[Job],
    scheduler: str | None,
    workers: int | None,
    on_progress: Callable[[int, float, str], None],
) -> Iterator[tuple[int, Outcome]]:
    """Yields each job's index and outcome as it ends. `on_progress` is called from another thread."""
    with ExitStack() as stack:
        client = _connect(scheduler, stack) if scheduler else _start_local(workers, len(jobs), stack)
        if scheduler:
            _check_versions(client)
        work = _work_of_this_version()
        topic = f"orka-{uuid.uuid4().hex}"
        client.subscribe_topic(topic, lambda event: on_progress(*event[1]))
        patience = math.inf if scheduler else _RESTART_SECONDS

        def outcomes(indices: Iterable[int]) -> Iterator[tuple[int, Outcome]]:
            futures = {client.submit(work, jobs[index], index, topic, pure=False): index for index in indices}
            while futures:
                _await_one(client, futures, patience, on_progress)
                for future in [future for future in futures if future.done()]:
                    yield futures.pop(future), _outcome(future)

        suspects = []
        for index, outcome in outcomes(range(len(jobs))):
            if outcome.summary == _WORKER_DIED and len(jobs) > 1:
                suspects.append(index)
            else:
                yield index, outcome
        # Dask blames every task on a worker that died, so each gets a turn alone before it counts as failed.
        for index in suspects:
            yield from outcomes([index])


def _await_one(
    client: Any, futures: dict[Any, int], patience: float, on_progress: Callable[[int, float, str], None]
) -> None:
    """Returns once a job has ended. A user's cluster may rightly have no workers for long; ours may not."""
    staffed = time.monotonic()
    while not any(future.done() for future in futures):
        time.sleep(_REPORT_SECONDS)
        with suppress(Exception):  # a lost scheduler cancels the futures, which ends the wait
            if client.nthreads():
                staffed = time.monotonic()
            else:
                on_progress(next(iter(futures.values())), 0, "Waiting for a worker")
        if time.monotonic() - staffed > patience:
            raise InputError(
                "The workers died and did not start again. Run the same command again, with fewer --workers."
            )


def _check_versions(client: Any) -> None:
    """Another version makes other results, which no rerun would accept as finished."""
    ours = metadata.version(_PACKAGE)
    for address, found in client.run(metadata.version, _PACKAGE, on_error="return").items():
        if found != ours:
            theirs = f"{_PACKAGE} {found}" if isinstance(found, str) else f"no {_PACKAGE}"
            raise InputError(_OTHER_VERSION.format(address=address, theirs=theirs, ours=ours))


def _work_of_this_version() -> Callable[[Job, int, str], Outcome]:
    """For a worker that joins later. A nested function is sent as code, so any version runs its check."""
    ours = metadata.version(_PACKAGE)

    def work(job: Job, index: int, topic: str) -> Outcome:
        if (found := metadata.version(_PACKAGE)) != ours:
            problem = _OTHER_VERSION.format(
                address=get_worker().address, theirs=f"{_PACKAGE} {found}", ours=ours
            )
            return Outcome(problem, failed=True)
        return _work(job, index, topic)

    return work


def _work(job: Job, index: int, topic: str) -> Outcome:
    worker, last = get_worker(), 0.0

    def report(progress: Progress) -> None:
        nonlocal last
        if time.monotonic() - last > _REPORT_SECONDS:
            last = time.monotonic()
            worker.log_event(topic, (index, float(progress.fraction), progress.stage))

    return attempt(job, report)


def _outcome(future: Any) -> Outcome:
    try:
        outcome: Outcome = future.result()
    except KilledWorker:
        return Outcome(_WORKER_DIED, failed=True)
    except Exception as error:
        return Outcome(
            f"The cluster could not run it ({type(error).__name__}). Check that the scheduler is "
            "up and that every worker has this version of napari-orka; then run the same command again.",
            failed=True,
        )
    return outcome


def _connect(address: str, stack: ExitStack) -> Any:
    try:
        return stack.enter_context(Client(address, timeout=_CONNECT_SECONDS, set_as_default=False))
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Give its address as tcp://HOST:PORT, or leave "
            "--scheduler out to run on this machine."
        ) from error


def _start_local(workers: int | None, jobs: int, stack: ExitStack) -> Any:
    count = min(jobs, workers or max(1, min(CPU_COUNT, available_bytes() // _BYTES_PER_WORKER)))
    threads = os.environ.get("NUMBA_NUM_THREADS", str(max(1, CPU_COUNT // count)))
    stack.enter_context(
        dask.config.set(
            {
                "distributed.nanny.pre-spawn-environ.NUMBA_NUM_THREADS": threads,
                # Compiling and decoding can hold the interpreter for long; that is not a dead worker.
                "distributed.scheduler.worker-ttl": None,
                # A machine short of memory restarts a worker slowly, and Dask would give it up after 15 s.
                "distributed.deploy.lost-worker-timeout": _RESTART_SECONDS,
            }
        )
    )
    cluster = LocalCluster(
        n_workers=count,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        # Dask's own limit counts mapped files, and would kill a worker that only reads a large one.
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    )
    client = stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))
    client.register_plugin(_Quiet())
    return client


class _Quiet(WorkerPlugin):
    """Local workers share the user's terminal, so they leave Ctrl-C and all messages to the command."""

    def setup(self, worker: Any) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        logging.disable(logging.CRITICAL)
