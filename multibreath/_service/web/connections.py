"""Connections that say nothing. uvicorn times only the silence after a reply, and any byte ends that."""

import asyncio
import math

from uvicorn.protocols.http.h11_impl import H11Protocol

MAX_CONNECTIONS = 256
REQUEST_WITHIN_S = 5.0


class ImpatientProtocol(H11Protocol):
    """Drops a client whose next request's head is not whole in time, and sooner if its place is needed."""

    _waiting_since = math.inf
    _deadline_timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        if len(self.connections) >= MAX_CONNECTIONS - 2:
            waiting = [one for one in self.connections if isinstance(one, ImpatientProtocol) and one._is_waiting]
            if waiting:
                longest = min(waiting, key=lambda one: one._waiting_since)
                self.connections.discard(longest)
                longest.transport.abort()
        super().connection_made(transport)
        self._await_request()

    def connection_lost(self, exc: Exception | None) -> None:
        if self._deadline_timer is not None:
            self._deadline_timer.cancel()
        super().connection_lost(exc)

    def on_response_complete(self) -> None:
        self._await_request()
        super().on_response_complete()

    @property
    def _is_waiting(self) -> bool:
        return self.cycle is None or self.cycle.response_complete

    def _await_request(self) -> None:
        if self._deadline_timer is not None:
            self._deadline_timer.cancel()
        self._waiting_since = self.loop.time()
        self._deadline_timer = self.loop.call_later(REQUEST_WITHIN_S, self._drop_if_waiting)

    def _drop_if_waiting(self) -> None:
        if self._is_waiting:
            self.transport.close()  # which still sends the rest of a reply to a slow reader
