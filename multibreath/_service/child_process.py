"""Heavy work in a process of its own, where it can neither stall the rooms nor bring the service down."""

import logging
import multiprocessing
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from typing import Any, TypeVar

from multibreath._errors import MultibreathError, MultibreathWarning

Result = TypeVar("Result")

_CHECK_EVERY_S = 0.1
_NO_RESULT = "the work ended without a result; the service's log may say why"

log = logging.getLogger(__name__)


class ProcessEndedError(MultibreathError):
    """The child process died, or was killed because a call timed out or was cancelled."""


class ChildProcess:
    """A `ProcessPoolExecutor` with one worker, which can be killed and never outlives this process.

    `prepare` runs in the worker before any call.
    """

    def __init__(self, prepare: Callable[[], object]) -> None:
        spawn = multiprocessing.get_context("spawn")
        self._executor = executor = ProcessPoolExecutor(1, spawn, initializer=_tie_to_parent)
        self._lock = threading.Lock()
        executor.submit(prepare)
        # Before Python 3.14 the executor has no public way to kill its worker.
        (self._process,) = executor._processes.values()
        # It also holds the worker's ends of its pipes, and would wait for ever for a worker that died in mid-message.
        executor._call_queue._reader.close()  # type: ignore[attr-defined]
        executor._result_queue._writer.close()  # type: ignore[attr-defined]

    @property
    def is_alive(self) -> bool:
        return self._process.is_alive()

    def call(
        self, work: Callable[..., Result], *arguments: Any, timeout_s: float, cancelled: threading.Event | None = None
    ) -> tuple[Result, list[str]]:
        """Return the result of a module-level function and its warnings, or raise what it raised."""
        deadline = time.monotonic() + timeout_s
        try:
            future = self._executor.submit(_record_warnings, work, arguments)
        except RuntimeError:  # broken, or closed by another thread
            raise self._abort(_NO_RESULT) from None
        while not wait([future], _CHECK_EVERY_S).done:
            if cancelled is not None and cancelled.is_set():
                raise self._abort("the work was cancelled")
            if time.monotonic() > deadline:
                raise self._abort(f"the work was stopped after {timeout_s:g} s")
        try:
            return future.result()
        except BrokenProcessPool:
            raise self._abort(_NO_RESULT) from None

    def close(self) -> None:
        with self._lock:
            self._process.kill()
            self._executor.shutdown()

    def _abort(self, reason: str) -> ProcessEndedError:
        self.close()
        return ProcessEndedError(reason)


def run_in_child_process(
    work: Callable[..., Result], *arguments: Any, timeout_s: float, cancelled: threading.Event
) -> tuple[Result, list[str]]:
    """Make one call in a new process of low priority. Any failure of the work is a `MultibreathError`."""
    with closing(ChildProcess(_lower_priority)) as process:
        try:
            return process.call(work, *arguments, timeout_s=timeout_s, cancelled=cancelled)
        except MultibreathError:
            raise
        except Exception:
            log.exception("%s failed in its process", work.__name__)
            raise MultibreathError(_NO_RESULT) from None


def _tie_to_parent() -> None:
    # These signals reach the whole process group, and a service that is stopping still asks for its engines' states.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)


def _lower_priority() -> None:
    if hasattr(os, "nice"):
        os.nice(5)


def _record_warnings(work: Callable[..., Result], arguments: tuple[Any, ...]) -> tuple[Result, list[str]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MultibreathWarning)
        try:
            result = work(*arguments)
        except MultibreathError as error:
            raise MultibreathError(str(error)) from None  # a subclass with other arguments could not be unpickled
    return result, [str(one.message) for one in caught if one.category is MultibreathWarning]
