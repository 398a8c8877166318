"""Points joblib at a Dask cluster."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from multibreath._errors import MultibreathError

_CONNECT_S, _WORKERS_S = 5, 60
_clustered = ContextVar("clustered", default=False)


def clustered() -> bool:
    return _clustered.get()


@contextmanager
def on_cluster(address: str | None) -> Iterator[None]:
    """Within the block, tasks go to the Dask scheduler at `address`. None leaves them on this machine."""
    if address is None:
        yield
        return
    from joblib import parallel_config

    try:
        from distributed import Client
    except ImportError as error:
        raise MultibreathError("--scheduler needs Dask: pip install 'multibreath[dask]'") from error
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise MultibreathError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKERS_S)
        except TimeoutError as error:
            raise MultibreathError(f"the Dask scheduler at {address} got no worker in {_WORKERS_S} s") from error
        token = _clustered.set(True)
        try:
            with parallel_config(backend="dask", client=client):
                yield
        finally:
            _clustered.reset(token)
