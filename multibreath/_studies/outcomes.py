"""Works on one file in a worker, and brings back its warnings and its error along with its result."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

from multibreath._errors import MultibreathError, MultibreathWarning
from multibreath._studies.cluster import clustered
from multibreath._studies.workers import run_tasks

Item = TypeVar("Item")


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


def outcomes_of(
    work: Sequence[tuple[str, Callable[[str], Iterable[Item]]]], *, jobs: int, in_order: bool = True
) -> Iterator[tuple[int, Outcome[Item]]]:
    """For each (file, function), its number and what the function makes of the file's path."""
    if any(file == "-" for file, _ in work):
        if clustered():
            raise MultibreathError("a cluster's workers cannot read standard input; give files")
        jobs = 1
    # A worker may have another working folder.
    paths = [file if file == "-" else os.path.join(os.getcwd(), file) for file, _ in work]  # noqa: PTH109, PTH118
    tasks = [partial(_outcome, file, path, function) for (file, function), path in zip(work, paths, strict=True)]
    return run_tasks(tasks, jobs=jobs, in_order=in_order)


def _outcome(file: str, path: str, function: Callable[[str], Iterable[Item]]) -> Outcome[Item]:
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
