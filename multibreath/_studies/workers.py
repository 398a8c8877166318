"""Runs tasks through joblib, on this machine's cores or on a Dask cluster, with the same results everywhere.

Dask is optional, and is loaded only if a cluster is named.
"""

import os
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Generic, TypeVar

from multibreath._errors import MultibreathError, MultibreathWarning

Item = TypeVar("Item")
Result = TypeVar("Result")

ALL_CORES = -1
MAX_JOBS = 256

# Thread limits and warning filters belong to the whole process, so a Dask worker's threads must take turns.
_turn = threading.RLock()
_clustered = ContextVar("clustered", default=False)


def check_jobs(jobs: int) -> None:
    if not isinstance(jobs, Integral) or not (jobs == ALL_CORES or 1 <= jobs <= MAX_JOBS):
        raise MultibreathError(f"jobs must be 1 to {MAX_JOBS}, or {ALL_CORES} for all cores, not {jobs!r}")


def count_workers(jobs: int) -> int:
    from joblib import effective_n_jobs  # a lone capture is analysed without waiting for joblib to load

    check_jobs(jobs)
    return effective_n_jobs(jobs)


def run_tasks(
    tasks: Sequence[Callable[[], Result]], *, jobs: int, in_order: bool = True
) -> Iterator[tuple[int, Result]]:
    """Each task's number and result, in the tasks' order or as they finish."""
    from joblib import Parallel, delayed

    workers = ALL_CORES if is_clustered() else max(min(count_workers(jobs), len(tasks)), 1)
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


def is_clustered() -> bool:
    return _clustered.get()


@contextmanager
def use_cluster(address: str | None) -> Iterator[None]:
    """Within the block, tasks go to the Dask scheduler at `address`. None leaves them on this machine."""
    if address is None:
        yield
        return
    try:
        import distributed  # noqa: F401
    except ImportError as error:
        raise MultibreathError("--scheduler needs Dask: pip install 'dask[distributed]'") from error
    from multibreath._studies.dask_backend import connect

    token = _clustered.set(True)
    try:
        with connect(address):
            yield
    finally:
        _clustered.reset(token)


@dataclass(frozen=True)
class Outcome(Generic[Item]):
    """Iterating does what iterating over the work itself would have done: yield, warn and raise."""

    items: list[Item]
    warnings: list[str]
    error: str | None

    def __iter__(self) -> Iterator[Item]:
        yield from self.items
        for message in self.warnings:
            warnings.warn(message, MultibreathWarning, stacklevel=2)
        if self.error is not None:
            raise MultibreathError(self.error)


def process_files(
    work: Sequence[tuple[str, Callable[[str], Iterable[Item]]]], *, jobs: int, in_order: bool = True
) -> Iterator[tuple[int, Outcome[Item]]]:
    """For each (file, function), its number and what the function makes of the file's path."""
    if any(file == "-" for file, _ in work):
        if is_clustered():
            raise MultibreathError("a cluster's workers cannot read standard input; give files")
        jobs = 1
    # A worker may have another working folder.
    paths = [file if file == "-" else os.path.join(os.getcwd(), file) for file, _ in work]  # noqa: PTH109, PTH118
    tasks = [partial(_process_file, file, path, function) for (file, function), path in zip(work, paths, strict=True)]
    return run_tasks(tasks, jobs=jobs, in_order=in_order)


def _process_file(file: str, path: str, function: Callable[[str], Iterable[Item]]) -> Outcome[Item]:
    def named(message: object) -> str:
        return f"{file}: {str(message).removeprefix(f'{path}: ')}"

    items: list[Item] = []
    error = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MultibreathWarning)
        try:
            items.extend(function(path))
        except MultibreathError as failure:
            error = named(failure)
        except Exception as failure:  # one strange file must not end a night's batch
            error = named(f"failed unexpectedly ({type(failure).__name__}: {failure}); run it alone for details")
    return Outcome(items, [named(one.message) for one in caught if one.category is MultibreathWarning], error)
