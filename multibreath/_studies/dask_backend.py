"""Points joblib at a Dask cluster, and turns the cluster's failures into plain errors."""

import asyncio
import logging
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from typing import Any

import dask
from distributed import Client, KilledWorker
from distributed.comm import CommClosedError, get_address_host_port
from joblib import parallel_config
from joblib._dask import DaskDistributedBackend

from multibreath._errors import MultibreathError

_CONNECT_S, _WORKERS_S = 5, 60
_CARRYING_DATA = {"distributed.admin.large-graph-warning-threshold": "4GB"}  # our tasks carry packets on purpose


class _Backend(DaskDistributedBackend):
    def effective_n_jobs(self, n_jobs: int) -> int:
        """Told of one worker, joblib would do the work in this process."""
        return max(super().effective_n_jobs(n_jobs), 2)

    def submit(self, func: Any, callback: Callable[[Any], None]) -> Future[Any]:
        """Left alone, joblib waits for ever for a task that the scheduler has given up on."""

        def pass_on_failure(done: Future[Any]) -> None:
            if failure := done.exception():
                callback(failure)

        future = super().submit(func, callback)
        future.add_done_callback(pass_on_failure)
        return future


@contextmanager
def connect(address: str) -> Iterator[None]:
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # it logs tracebacks for what is told below
    try:
        get_address_host_port(address, strict=False)  # a Client made with a malformed address hangs when dropped
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, NotImplementedError) as error:
        raise MultibreathError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKERS_S)
        except TimeoutError as error:
            raise MultibreathError(f"the Dask scheduler at {address} got no worker in {_WORKERS_S} s") from error
        try:
            with dask.config.set(_CARRYING_DATA), parallel_config(backend=_Backend(client=client)):
                yield
        except KilledWorker as error:
            raise MultibreathError(
                "one task killed every worker of the cluster that tried it, perhaps for want of memory"
            ) from error
        except (CancelledError, asyncio.CancelledError, CommClosedError) as error:
            raise MultibreathError(f"the cluster at {address} was lost or restarted; run again") from error
        except ModuleNotFoundError as error:
            raise MultibreathError(f"every part of the cluster needs this release of multibreath: {error}") from error
