"""Share work among processes, which leave no patient's values on a disk and do not outlive their parent.

Processes, because a fit holds the interpreter too much for threads to gain anything. joblib's ask nothing of
the program that calls them, so they serve in a notebook too.
"""

import os
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from functools import cache
from typing import Any, TypeVar

from joblib import Parallel, cpu_count, delayed, parallel_config

from model_store.errors import InputError, WorkerLostError, worded

Result = TypeVar("Result")
_PATIENCE = 10  # seconds


def usable_cores() -> int:
    """Within this process's affinity and its container's limit."""
    return int(cpu_count())


def in_processes(
    work: Callable[..., Result], tasks: Iterable[tuple[Any, ...]], jobs: int
) -> Iterator[Result]:
    """`work(*task)` for each task, in their order. With one job there is no other process."""
    # Where psutil is installed, joblib replaces a worker that has grown, and says so. No work is lost.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)
    # With no `max_nbytes`, arrays go through pipes, and into no temporary file.
    parallel = Parallel(jobs, return_as="generator", pre_dispatch="n_jobs", batch_size=1, max_nbytes=None)
    try:
        yield from parallel(delayed(_for_parent)(os.getpid(), work, *task) for task in tasks)
    except BrokenExecutor:
        raise WorkerLostError(
            "A worker process was killed, most likely for lack of memory. "
            + worded("Use fewer with {--jobs}, or a larger machine.")
        ) from None


def on_cluster(
    work: Callable[..., Result], tasks: Iterable[tuple[Any, ...]], scheduler: str
) -> Iterator[Result]:
    """Likewise on the workers of a Dask cluster, to which all that the tasks hold is sent."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            worded("{--scheduler} needs Dask. Install the package with the extra [dask].")
        ) from None
    try:
        client: Any = Client(scheduler, timeout=_PATIENCE)  # type: ignore[no-untyped-call, unused-ignore]
    except (OSError, ValueError):
        raise InputError(worded("No Dask scheduler answers at the address of {--scheduler}.")) from None
    with client, parallel_config("dask", client=client):
        try:
            client.wait_for_workers(1, timeout=3 * _PATIENCE)
        except TimeoutError:
            raise InputError(worded("The cluster of {--scheduler} has no workers.")) from None
        yield from Parallel(-1, return_as="generator", batch_size=1)(delayed(work)(*task) for task in tasks)


def _for_parent(parent: int, work: Callable[..., Result], *task: object) -> Result:
    if os.getpid() != parent and os.name == "posix":
        _end_with(parent)
    return work(*task)


@cache
def _end_with(parent: int) -> None:
    """A parent that is killed can't tell its workers, so each looks out for itself."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
