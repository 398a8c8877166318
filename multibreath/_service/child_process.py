"""Heavy work in a process of its own, where it can neither stall the rooms nor bring the service down."""

import multiprocessing
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from multibreath._errors import MultibreathError, MultibreathWarning

Result = TypeVar("Result")


def run_in_child_process(
    work: Callable[..., Result], *arguments: Any, timeout_s: float, cancelled: threading.Event
) -> tuple[Result, list[str]]:
    """What a module-level function returns, and what it warned of."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_work, args=(sender, work, arguments), daemon=True)
    process.start()
    sender.close()
    deadline = time.monotonic() + timeout_s
    try:
        while not receiver.poll(0.1):
            if cancelled.is_set():
                raise MultibreathError("the work was cancelled")
            if time.monotonic() > deadline:
                raise MultibreathError(f"the work was stopped after {timeout_s:g} s")
        result, failure, warned = receiver.recv()
    except EOFError:
        raise MultibreathError("the work ended without a result; the service's log may say why") from None
    finally:
        process.kill()
        process.join()
        receiver.close()
    if failure is not None:
        raise MultibreathError(failure)
    return result, warned


def _work(sender: Connection, work: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group; the service ends this process
    if hasattr(os, "nice"):
        os.nice(5)
    result = failure = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MultibreathWarning)
        try:
            result = work(*arguments)
        except MultibreathError as error:
            failure = str(error)
    sender.send((result, failure, [str(one.message) for one in caught if one.category is MultibreathWarning]))
