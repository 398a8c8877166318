"""Engines in a process of their own. One interpreter uses one core, too little for many windows that end together."""

import itertools
import multiprocessing
import signal
import threading
import traceback
import warnings
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from threadpoolctl import threadpool_limits

from multibreath._errors import MultibreathError, MultibreathWarning
from multibreath._presence.model import PresenceModel
from multibreath._service.rooms.engine import EngineOutput, LocalEngine
from multibreath._service.sources.base import Delivery

LONGEST_CALL_S = 120.0
_DIED = "The process that ran this room's engine has ended; the room starts afresh"


class EngineProcess:
    """Holds many rooms' engines and works for one at a time. If it dies or hangs, the next engine starts another."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._keys = itertools.count()
        self._start()

    def new_engine(self, options: dict[str, Any]) -> "RemoteEngine":
        with self._lock:
            if not self._process.is_alive():
                self._start()
        engine = RemoteEngine(self, next(self._keys))
        engine.call("open", options)
        return engine

    def call(self, key: int, method: str, arguments: tuple[Any, ...]) -> Any:
        with self._lock:
            try:
                self._connection.send((key, method, arguments))
                if not self._connection.poll(LONGEST_CALL_S):
                    raise TimeoutError
                result, error, warned = self._connection.recv()
            except (OSError, EOFError):
                self.stop()
                raise MultibreathError(_DIED) from None
        for text in warned:
            warnings.warn(text, MultibreathWarning, stacklevel=1)
        if error is not None:
            raise error
        return result

    def stop(self) -> None:
        self._process.kill()
        self._process.join()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._connection, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs,), name="engines", daemon=True)
        self._process.start()
        theirs.close()


class RemoteEngine:
    def __init__(self, process: EngineProcess, key: int) -> None:
        self._process, self._key = process, key

    def call(self, method: str, *arguments: Any) -> Any:
        return self._process.call(self._key, method, arguments)

    def take(self, deliveries: Sequence[Delivery]) -> EngineOutput:
        return self.call("take", deliveries)

    def postpone(self, delay_s: float) -> None:
        self.call("postpone", delay_s)

    def recall_breathing(self, ago_s: float) -> None:
        self.call("recall_breathing", ago_s)

    def recall_belief(self, memory: dict[str, Any], ago_s: float) -> bool:
        return self.call("recall_belief", memory, ago_s)

    def end_stops(self) -> None:
        self.call("end_stops")

    def use_model(self, model: PresenceModel) -> None:
        # The default is not sent, so that the rooms in a process share one copy of it.
        self.call("use_model", None if model is PresenceModel.default() else model)

    def clarity(self) -> float | None:
        return self.call("clarity")

    def memory(self) -> dict[str, Any]:
        return self.call("memory")

    def close(self) -> None:
        with suppress(MultibreathError):
            self.call("close")


def _serve(connection: Connection) -> None:
    """Runs until the service closes its end, which it also does by dying."""
    # These reach the whole group of processes, and the service still has to ask for the baselines.
    for name in (signal.SIGINT, signal.SIGTERM):
        signal.signal(name, signal.SIG_IGN)
    threadpool_limits(1)
    engines: dict[int, LocalEngine] = {}
    with suppress(EOFError, OSError), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MultibreathWarning)
        while True:
            key, method, arguments = connection.recv()
            result = None
            error: Exception | None = None
            try:
                result = _call(engines, key, method, arguments)
            except MultibreathError as failure:
                error = MultibreathError(str(failure))
            except Exception:
                error = RuntimeError(traceback.format_exc())
            connection.send((result, error, [str(one.message) for one in caught if one.category is MultibreathWarning]))
            caught.clear()


def _call(engines: dict[int, LocalEngine], key: int, method: str, arguments: tuple[Any, ...]) -> Any:
    if method == "open":
        engines[key] = LocalEngine(*arguments)
        return None
    if key not in engines:
        raise MultibreathError(_DIED)
    if method == "use_model":
        arguments = (arguments[0] or PresenceModel.default(),)
    return getattr(engines.pop(key) if method == "close" else engines[key], method)(*arguments)
