"""Posting events to a web address."""

import logging
import socket
from collections.abc import Collection
from typing import Any, get_args

import certifi
import httpx

from multibreath._service.outputs.failures import DeliveryError, create_tls_context, describe_connection_error
from multibreath._service.records import Event, Message
from multibreath._service.settings import EventType, ReceiverSettings

TIMEOUT_S = 5.0
# These say that the receiver is away or busy. Any other server error may be this one message's doing.
# Those from 521 on are Cloudflare's, for a server behind it that is down, silent, out of reach or not found.
_TRY_LATER = (408, 429, 502, 503, 504, 521, 522, 523, 530)
_ATTEMPTS_AFTER_SERVER_ERROR = 7

log = logging.getLogger(__name__)
logging.getLogger("httpx").setLevel(logging.WARNING)  # at INFO it logs each URL, which is the webhook's secret


class Webhook:
    """Posts each event as JSON.

    Attributes:
        problem: Why the last attempt failed; None while all is well.
    """

    section, title = "webhook", "The webhook"
    usual_events: Collection[EventType] = get_args(EventType)

    def __init__(self, settings: ReceiverSettings) -> None:
        self.problem: str | None = None
        self._settings = settings
        if settings.name is not None:
            self.title = f'{self.title} "{settings.name}"'
        self._tls = create_tls_context(settings.ca_file, self.section)
        if settings.ca_file is None:
            self._tls.load_verify_locations(certifi.where())  # for a Python that does not find the system's
        token = settings.token
        headers = {} if token is None else {"Authorization": f"Bearer {token.get_secret_value()}"}
        # Health data goes to the configured address only: through no proxy from the environment, after no redirect.
        self._client = httpx.Client(headers=headers, timeout=TIMEOUT_S, trust_env=False, verify=self._tls)

    def wants(self, event: Event) -> bool:
        events = self.usual_events if self._settings.events is None else self._settings.events
        return event.type in events and self._settings.covers(event.room)

    def ready(self) -> bool:
        return True

    def deliver(self, message: Message) -> str:
        url, body = self._request(message.event)
        try:
            with self._client.stream("POST", url, json=body, headers={"Idempotency-Key": message.id}) as response:
                status = response.status_code
        except (httpx.HTTPError, UnicodeError) as error:
            raise self._failure(describe_connection_error(self.title, self.section, error), None) from None
        answer = f"{self.title} answered {status} {httpx.codes.get_reason_phrase(status)}".rstrip()
        if not 200 <= status < 300:
            attempts = None if status in _TRY_LATER else _ATTEMPTS_AFTER_SERVER_ERROR if status >= 500 else 1
            raise self._failure(answer + f": check {self.section}.token" * (status in (401, 403)), attempts)
        self.problem = None
        return answer

    def connect_only(self) -> str:
        """Check the address and the certificate, and send nothing."""
        url = httpx.URL(str(self._settings.url))
        try:
            with socket.create_connection((url.host, self._settings.url.port), TIMEOUT_S) as connection:
                if url.scheme == "https":
                    self._tls.wrap_socket(connection, server_hostname=url.host).close()
        except (OSError, UnicodeError) as error:
            raise DeliveryError(describe_connection_error(self.title, self.section, error)) from None
        return f"{self.title} can be reached; nothing was sent"

    def close(self) -> None:
        self._client.close()

    def _request(self, event: Event) -> tuple[str, dict[str, Any]]:
        return str(self._settings.url), event.to_dict()

    def _failure(self, problem: str, attempts: int | None) -> DeliveryError:
        if problem != self.problem:
            log.warning("%s", problem)
        self.problem = problem
        return DeliveryError(problem, attempts)
