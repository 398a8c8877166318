"""Runs tasks through joblib, on this machine's cores or on a Dask cluster, with the same results everywhere."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing
from numbers import Integral
from typing import TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from threadpoolctl import threadpool_limits

from multibreath._errors import MultibreathError

Result = TypeVar("Result")

ALL_CORES = -1
MAX_JOBS = 1024

# Thread limits and warning filters belong to the whole process, so a Dask worker's threads must take turns.
_turn = threading.RLock()


def worker_count(jobs: int) -> int:
    if not isinstance(jobs, Integral) or not (jobs == ALL_CORES or 1 <= jobs <= MAX_JOBS):
        raise MultibreathError(f"jobs must be 1 to {MAX_JOBS}, or {ALL_CORES} for all cores, not {jobs!r}")
    return effective_n_jobs(jobs)


def run_tasks(
    tasks: Sequence[Callable[[], Result]], *, jobs: int, in_order: bool = True
) -> Iterator[tuple[int, Result]]:
    """Each task's number and result, in the tasks' order or as they finish."""
    parallel = Parallel(jobs, batch_size=1, return_as="generator" if in_order else "generator_unordered")
    try:
        with closing(parallel(delayed(_Task(number, task))() for number, task in enumerate(tasks))) as results:
            yield from results
    except BrokenExecutor as error:
        raise MultibreathError("a worker was killed, perhaps for want of memory; try again with fewer jobs") from error


class _Task:
    """Carries its data inside. As an argument, joblib would park it on one Dask worker, to be lost with that worker."""

    def __init__(self, number: int, work: Callable[[], object]) -> None:
        self._number, self._work = number, work

    def __call__(self) -> tuple[int, object]:
        with _turn, threadpool_limits(1):
            return self._number, self._work()
