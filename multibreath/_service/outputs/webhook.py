"""Posting events to a URL."""

import logging
import queue
import threading
import uuid
from collections.abc import Sequence

import httpx

from multibreath._service.records import Event
from multibreath._service.settings import WebhookSettings

RETRY_DELAYS_S = (1.0, 2.0, 5.0, 15.0, 30.0, 60.0)
MAX_WAITING_EVENTS = 1000
TIMEOUT_S = 5.0

log = logging.getLogger(__name__)
logging.getLogger("httpx").setLevel(logging.WARNING)  # at INFO it logs each URL, which is the webhook's secret


class Webhook:
    """Delivers events in order from a thread of its own, so a slow receiver holds up nothing.

    Attributes:
        problem: Why the last attempt failed; None while all is well.
        lost: Events given up on.
    """

    def __init__(self, settings: WebhookSettings, retry_delays_s: Sequence[float] = RETRY_DELAYS_S) -> None:
        self.problem: str | None = None
        self.lost = 0
        self._settings = settings
        self._retry_delays_s = retry_delays_s
        self._waiting: queue.Queue[Event] = queue.Queue(MAX_WAITING_EVENTS)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="webhook", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join(2)

    def send(self, event: Event) -> None:
        if self._settings.events is None or event.type in self._settings.events:
            try:
                self._waiting.put_nowait(event)
            except queue.Full:
                self.lost += 1

    def _run(self) -> None:
        token = self._settings.token
        headers = {} if token is None else {"Authorization": f"Bearer {token.get_secret_value()}"}
        # Health data goes to the configured address only: through no proxy from the environment, after no redirect.
        with httpx.Client(headers=headers, timeout=TIMEOUT_S, trust_env=False) as client:
            while not (self._stopping.is_set() and self._waiting.empty()):
                try:
                    event = self._waiting.get(timeout=0.2)
                except queue.Empty:
                    continue
                if not self._deliver(client, event):
                    self.lost += 1
                    log.warning("gave up on the %s event of room %s. %s", event.type, event.room, self.problem)

    def _deliver(self, client: httpx.Client, event: Event) -> bool:
        headers = {"Idempotency-Key": str(uuid.uuid4())}
        for delay_s in (0.0, *self._retry_delays_s):
            if delay_s and self._stopping.wait(delay_s):
                break
            try:
                with client.stream("POST", str(self._settings.url), json=event.to_dict(), headers=headers) as response:
                    status = response.status_code
            except httpx.HTTPError as error:
                self.problem = f"The webhook cannot be reached ({type(error).__name__})"
                continue
            if 200 <= status < 300:
                self.problem = None
                return True
            self.problem = f"The webhook answered {status}"
            if status < 500 and status not in (408, 429):
                break
        return False
