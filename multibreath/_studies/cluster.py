"""Whether tasks go to a Dask cluster. Dask is optional, and is loaded only if they do."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from multibreath._errors import MultibreathError

_clustered = ContextVar("clustered", default=False)


def clustered() -> bool:
    return _clustered.get()


@contextmanager
def on_cluster(address: str | None) -> Iterator[None]:
    """Within the block, tasks go to the Dask scheduler at `address`. None leaves them on this machine."""
    if address is None:
        yield
        return
    try:
        import distributed  # noqa: F401
    except ImportError as error:
        raise MultibreathError("--scheduler needs Dask: pip install 'dask[distributed]'") from error
    from multibreath._studies.dask_backend import connected

    token = _clustered.set(True)
    try:
        with connected(address):
            yield
    finally:
        _clustered.reset(token)
