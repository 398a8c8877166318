"""Posting events to a web address."""

import logging
import socket
import threading
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any, get_args

import certifi
import httpx

from multibreath._service.outputs.status import (
    DeliveryError,
    create_tls_context,
    describe_connection_error,
    name_receiver,
)
from multibreath._service.records import Event, Message
from multibreath._service.settings import EventType, ReceiverSettings

TIMEOUT_S = 5.0  # for connecting, and for each read
DEADLINE_S = 10.0  # for the whole request
# These say that the receiver is away or busy. Any other server error may be this one message's doing.
# Those from 521 on are Cloudflare's, for a server behind it that is down, silent, out of reach or not found.
_TRY_LATER = (408, 429, 502, 503, 504, 521, 522, 523, 530)
_ATTEMPTS_AFTER_SERVER_ERROR = 7
_NO_REUSE = httpx.Limits(max_keepalive_connections=0)  # a request's deadline starts with its connection

logging.getLogger("httpx").setLevel(logging.WARNING)  # at INFO it logs each URL, which is the webhook's secret


class Webhook:
    """Posts each event as JSON."""

    section = "webhook"
    usual_events: Collection[EventType] = get_args(EventType)

    def __init__(self, settings: ReceiverSettings) -> None:
        self._settings, self._title = settings, name_receiver(settings)
        self._tls = create_tls_context(settings.ca_file, self.section)
        if settings.ca_file is None:
            self._tls.load_verify_locations(certifi.where())  # for a Python that does not find the system's
        token = settings.token
        headers = {} if token is None else {"Authorization": f"Bearer {token.get_secret_value()}"}
        # Health data goes to the configured address only: through no proxy from the environment, after no redirect.
        self._client = httpx.Client(
            headers=headers, timeout=TIMEOUT_S, limits=_NO_REUSE, trust_env=False, verify=self._tls
        )

    def wants(self, event: Event) -> bool:
        events = self.usual_events if self._settings.events is None else self._settings.events
        return event.type in events and self._settings.covers(event.room)

    def ready(self) -> bool:
        return True

    def deliver(self, message: Message) -> str:
        url, body = self._request(message.event)
        headers = {"Idempotency-Key": message.id}
        try:
            with (
                limit_request(DEADLINE_S) as extensions,
                self._client.stream("POST", url, json=body, headers=headers, extensions=extensions) as response,
            ):
                status = response.status_code
        except (httpx.HTTPError, TimeoutError, UnicodeError) as error:
            raise DeliveryError(describe_connection_error(self._title, self.section, error)) from None
        answer = f"{self._title} answered {status} {httpx.codes.get_reason_phrase(status)}".rstrip()
        if 200 <= status < 300:
            return answer
        if status in _TRY_LATER:
            raise DeliveryError(answer, retry_after_s=parse_retry_after_s(response.headers.get("Retry-After", "")))
        advice = f": check {self.section}.token" * (status in (401, 403))
        raise DeliveryError(answer + advice, _ATTEMPTS_AFTER_SERVER_ERROR if status >= 500 else 1)

    def connect_only(self) -> str:
        """Check the address and the certificate, and send nothing."""
        url = httpx.URL(str(self._settings.url))
        try:
            with socket.create_connection((url.host, self._settings.url.port), TIMEOUT_S) as connection:
                if url.scheme == "https":
                    self._tls.wrap_socket(connection, server_hostname=url.host).close()
        except (OSError, UnicodeError) as error:
            raise DeliveryError(describe_connection_error(self._title, self.section, error)) from None
        return f"{self._title} can be reached; nothing was sent"

    def close(self) -> None:
        self._client.close()

    def _request(self, event: Event) -> tuple[str, dict[str, Any]]:
        return str(self._settings.url), event.to_dict()


def parse_retry_after_s(header: str) -> float:
    """The header gives seconds or a date (RFC 9110, section 10.2.3). Anything else asks for no wait."""
    if header.isascii() and header.isdigit():
        return float(header)
    try:
        moment = parsedate_to_datetime(header)
    except (ValueError, OverflowError):
        return 0.0
    return max(0.0, (moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds())


@contextmanager
def limit_request(limit_s: float) -> Iterator[dict[str, Any]]:
    """Yield the `extensions` for one request on a new connection, which is shut down `limit_s` after it was made.

    httpx limits each read, so a server that keeps talking would never meet its time limit.
    """
    expired = threading.Event()

    def expire(connection: socket.socket) -> None:
        expired.set()
        with suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)

    def trace(step: str, details: dict[str, Any]) -> None:
        if step == "connection.connect_tcp.complete":
            # A duplicate, because TLS detaches the socket that it wraps.
            connection = stack.enter_context(details["return_value"].get_extra_info("socket").dup())
            timer = threading.Timer(limit_s, expire, [connection])
            timer.daemon = True
            timer.start()
            stack.callback(timer.join)
            stack.callback(timer.cancel)

    with ExitStack() as stack:
        try:
            yield {"trace": trace}
        except httpx.TransportError:
            if expired.is_set():
                raise TimeoutError from None
            raise
