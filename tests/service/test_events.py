"""The rules for events, and their way to a webhook."""

import json
import logging
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from multibreath._readings import Pause, Person, Reading
from multibreath._service.outputs.webhook import Webhook
from multibreath._service.records import Event
from multibreath._service.rooms.events import EventRules
from multibreath._service.settings import AlertSettings, WebhookSettings
from tests.service.harness import PUSHED, capture, serving, until


def events_of(steps, **alerts):
    """The (index, type) of each event. A step is a state or one person's rate, and they are five seconds apart."""
    rules, found = EventRules("bed", AlertSettings(**alerts)), []
    for index, step in enumerate(steps):
        state, people = (step, ()) if isinstance(step, str) else ("breathing", (Person(1, step, 0.9),))
        reading = Reading("bed", 5 * index, 5 * index + 30, state, people)
        found += [(index, event.type) for event in rules.after_reading(0, reading)]
    return found


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        (["empty", "moving", 15, "still", *["empty"] * 6], [(1, "entered"), (7, "left")]),
        ([15, 15], []),
        ([15, "empty", "empty", 15], []),
        ([15, *["unknown"] * 10, 15], []),
        (["empty", *["unknown"] * 10, "empty"], []),
        ([15, "empty", "unknown", "unknown", "empty", "empty"], []),
    ],
)
def test_entering_and_leaving(steps, expected):
    assert events_of(steps) == expected


@pytest.mark.parametrize(
    ("steps", "at"),
    [
        ([30] * 10, [4]),
        ([5] * 5, [4]),
        ([30, 30, 30, 20, 30, 30, 30], []),
        ([30, 30, 30, 5, 5, 5], []),
        ([30, 30, "moving", "moving", 30], [4]),
        ([30, *["still"] * 20, 30], []),
        ([*[30] * 5, 20, *[30] * 5], [4, 10]),
    ],
)
def test_a_rate_out_of_range_is_reported_once_it_has_lasted(steps, at):
    assert events_of(steps, rate_bpm=(8, 25), rate_for_s=20) == [(index, "rate_out_of_range") for index in at]


def test_only_pauses_as_long_as_the_setting_are_events():
    reading = Reading("bed", 0, 30, "still", pauses=(Pause(1, 2, 11), Pause(2, 3, 21)))
    (event,) = EventRules("bed", AlertSettings(pause_s=20)).after_reading(0, reading)
    assert (event.type, event.details) == ("pause", {"person_id": 2, "duration_s": 21})


def test_a_sensor_is_lost_once_and_restored_once():
    rules = EventRules("bed", AlertSettings())
    found = [[event.type for event in rules.after_silence(0, silent_s)] for silent_s in (0, 29, 31, 90, 0, 0)]
    assert found == [[], [], ["sensor_lost"], [], ["sensor_restored"], []]


@contextmanager
def receiver(*statuses):
    """A web server that answers with these statuses and then with 200. Yields its address and what it was sent."""
    requests, answers = [], iter(statuses)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            requests.append((self.headers, json.loads(self.rfile.read(int(self.headers["Content-Length"])))))
            if (status := next(answers, 200)) is not None:
                self.send_response_only(status)
                self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/secret-path", requests
        finally:
            server.shutdown()


@pytest.mark.parametrize(
    ("statuses", "sent", "lost"),
    [((500, None, 429), "aaaab", 0), ((503,) * 4, "aaaab", 1), ((404,), "ab", 1)],
    ids=["recovers", "runs out of tries", "is refused"],
)
def test_the_webhook_retries_in_order_and_keeps_its_secrets(statuses, sent, lost, caplog):
    caplog.set_level(logging.INFO)
    with receiver(*statuses) as (url, requests):
        webhook = Webhook(WebhookSettings(url=url, token="secret-token"), retry_delays_s=[0.01] * 3)
        webhook.start()
        for room in "ab":
            webhook.send(Event(room, 0, "entered", "Somebody came in"))
        until(lambda: len(requests) == len(sent) and webhook.problem is None)
        webhook.stop()
    assert "".join(body["room"] for _, body in requests) == sent
    assert len({headers["Idempotency-Key"] for headers, _ in requests}) == 2
    assert requests[0][0]["Authorization"] == "Bearer secret-token"
    assert webhook.lost == lost
    assert ("gave up" in caplog.text) == bool(lost)
    assert "secret" not in caplog.text


def test_the_chosen_events_of_a_room_reach_the_webhook_and_all_reach_the_store():
    room = PUSHED | {"alerts": {"rate_bpm": [20, 30], "rate_for_s": 10, "sensor_lost_s": 1}}
    with (
        receiver() as (url, requests),
        serving({"bed": room}, webhook={"url": url, "events": ["rate_out_of_range"]}) as api,
    ):
        until(api.events)
        api.push("bed", capture(15))
        ((_, body),) = until(lambda: requests)
        assert body["details"]["rate_bpm"] == pytest.approx(15, abs=1.5)
        assert body in api.events()
        until(lambda: {"sensor_lost", "sensor_restored"} < {event["type"] for event in api.events()})
