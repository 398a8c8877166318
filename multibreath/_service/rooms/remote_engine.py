"""Engines in a child process. One interpreter uses one core, too little for many windows that end together."""

import itertools
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, cast

from threadpoolctl import threadpool_limits

from multibreath._errors import MultibreathError, MultibreathWarning
from multibreath._service.child_process import ChildProcess, ProcessEndedError
from multibreath._service.rooms.engine import Engine, EngineState

LONGEST_CALL_S = 120.0

_keys = itertools.count()
_engines: dict[int, Engine] = {}  # filled only in the child


def start_engine_process() -> ChildProcess:
    return ChildProcess(_limit_threads)


def open_remote_engine(process: ChildProcess, options: dict[str, Any], state: EngineState | None) -> Engine:
    return cast(Engine, _EngineProxy(process, options, state))


class _EngineProxy:
    """Forwards every method of `Engine` to one that lives in the process."""

    def __init__(self, process: ChildProcess, options: dict[str, Any], state: EngineState | None) -> None:
        self._process, self._key = process, next(_keys)
        self._call(_open_engine, options, state)

    def __getattr__(self, method: str) -> Callable[..., Any]:
        return partial(self._call, _call_engine, method)

    def close(self) -> None:
        with suppress(MultibreathError):
            self._call(_close_engine)

    def _call(self, work: Callable[..., Any], *arguments: Any) -> Any:
        try:
            result, warned = self._process.call(work, self._key, *arguments, timeout_s=LONGEST_CALL_S)
        except ProcessEndedError:
            raise MultibreathError(
                "The process that ran this room's engine has ended; the room starts afresh"
            ) from None
        for text in warned:
            warnings.warn(text, MultibreathWarning, stacklevel=1)
        return result


def _limit_threads() -> None:
    threadpool_limits(1)  # it reaches only the libraries that are loaded, as this module's imports are by now


def _open_engine(key: int, options: dict[str, Any], state: EngineState | None) -> None:
    _engines[key] = Engine(options, state)


def _call_engine(key: int, method: str, *arguments: Any) -> Any:
    return getattr(_engines[key], method)(*arguments)


def _close_engine(key: int) -> None:
    del _engines[key]
