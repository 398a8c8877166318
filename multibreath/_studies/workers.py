"""Runs tasks through joblib, on this machine's cores or on a Dask cluster, with the same results everywhere."""

import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from numbers import Integral
from typing import TypeVar

from multibreath._errors import MultibreathError
from multibreath._studies.cluster import clustered

Result = TypeVar("Result")

ALL_CORES = -1
MAX_JOBS = 256

# Thread limits and warning filters belong to the whole process, so a Dask worker's threads must take turns.
_turn = threading.RLock()


def check_jobs(jobs: int) -> None:
    if not isinstance(jobs, Integral) or not (jobs == ALL_CORES or 1 <= jobs <= MAX_JOBS):
        raise MultibreathError(f"jobs must be 1 to {MAX_JOBS}, or {ALL_CORES} for all cores, not {jobs!r}")


def worker_count(jobs: int) -> int:
    from joblib import effective_n_jobs  # a lone capture is analysed without waiting for joblib to load

    check_jobs(jobs)
    return effective_n_jobs(jobs)


def run_tasks(
    tasks: Sequence[Callable[[], Result]], *, jobs: int, in_order: bool = True
) -> Iterator[tuple[int, Result]]:
    """Each task's number and result, in the tasks' order or as they finish."""
    from joblib import Parallel, delayed

    workers = ALL_CORES if clustered() else max(min(worker_count(jobs), len(tasks)), 1)
    parallel = Parallel(workers, batch_size=1, return_as="generator" if in_order else "generator_unordered")
    results = parallel(delayed(_Task(number, task))() for number, task in enumerate(tasks))
    try:
        for result in results:  # noqa: UP028 (`yield from` would close the results before the filter is set)
            yield result
    except BrokenExecutor as error:
        raise MultibreathError("a worker was killed, perhaps for want of memory; try again with fewer jobs") from error
    finally:
        with warnings.catch_warnings(action="ignore"):  # that tasks were cancelled, after Ctrl-C or a closed pipe
            results.close()


class _Task:
    """Carries its data inside. As an argument, joblib would park it on one Dask worker, to be lost with that worker."""

    def __init__(self, number: int, work: Callable[[], object]) -> None:
        self._number, self._work = number, work

    def __call__(self) -> tuple[int, object]:
        from threadpoolctl import threadpool_limits

        with _turn, threadpool_limits(1):
            return self._number, self._work()
