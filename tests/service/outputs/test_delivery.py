"""Events on their way to a webhook and to ntfy, and what is said when an output fails."""

import gc
import json
import logging
import shutil
import socket
import subprocess

import httpx
import pytest

from multibreath import MultibreathError
from multibreath._service.outputs import outbox
from multibreath._service.outputs.outbox import Outbox
from multibreath._service.outputs.trial import try_output
from multibreath._service.outputs.webhook import Webhook
from multibreath._service.records import Event, Message
from multibreath._service.settings import MqttSettings, WebhookSettings
from tests.service.harness import PUSHED, capture, free_port, serving, until
from tests.service.outputs.servers import answers, receiver, self_signed

SOON_LOST = PUSHED | {"name": 'Zoë\'s "room"', "alerts": {"sensor_lost_s": 1}}


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(outbox, "RETRY_DELAYS_S", [0.02])


@pytest.mark.parametrize(
    ("statuses", "sent", "lost"),
    [((500, None, 429, *[503] * 8), "a" * 12 + "b", 0), ((500,) * 7, "aaaaaaab", 1), ((404,), "ab", 1)],
    ids=["is away for long", "always fails on one event", "is refused"],
)
def test_the_webhook_retries_in_order_and_keeps_its_secrets(statuses, sent, lost, caplog):
    caplog.set_level(logging.INFO)
    messages, forgotten = [Message("webhook", Event(room, 0, "entered", "Somebody came in")) for room in "ab"], []
    with receiver(*statuses) as (url, requests):
        box = Outbox(Webhook(WebhookSettings(url=url, token="secret-token")), messages, forgotten.extend)
        until(lambda: not box.waiting)
        box.stop()
    assert "".join(body["room"] for _, body in requests) == sent
    assert list(dict.fromkeys(headers["Idempotency-Key"] for headers, _ in requests)) == forgotten
    assert requests[0][0]["Authorization"] == "Bearer secret-token"
    assert (box.lost, "gave up" in caplog.text, box.failure) == (lost, bool(lost), None)
    assert "secret" not in caplog.text


def test_a_full_outbox_gives_up_its_oldest_messages(monkeypatch):
    monkeypatch.setattr(outbox, "MAX_WAITING_MESSAGES", 2)
    box = Outbox(Webhook(WebhookSettings(url=f"http://127.0.0.1:{free_port(socket.SOCK_STREAM)}")), [], list)
    for room in "abcd":
        box.put(Message("webhook", Event(room, 0, "entered", "")))
    box.stop()
    assert ([message.event.room for message in box.waiting], box.lost) == (["c", "d"], 2)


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


def test_a_message_waits_through_a_restart_and_is_sent_once(tmp_path):
    port = free_port(socket.SOCK_STREAM)
    sections = {"data": tmp_path, "ntfy": {"url": f"http://127.0.0.1:{port}/my-topic"}}
    with serving({"bed": SOON_LOST}, **sections) as api:
        assert "connection refused" in until(api.service.outputs.problems)[0]
        assert 'multibreath_output_waiting{output="ntfy"} 1.0' in api.get("/metrics").text
    with receiver(port=port) as (_, requests):
        for _ in range(2):
            with serving({"bed": SOON_LOST}, **sections) as api:
                until(lambda: not api.service.history.messages())
    ((_, body),) = requests
    assert (body["topic"], body["title"], body["priority"]) == ("my-topic", SOON_LOST["name"], 4)
    assert body["message"].startswith("No packets for ") and body["click"].endswith("/#bed")


@pytest.mark.skipif(not shutil.which("ntfy"), reason="the ntfy server is not installed")
def test_a_real_ntfy_server_takes_an_alert(tmp_path):
    port = free_port(socket.SOCK_STREAM)
    (tmp_path / "server.yml").write_text(f'listen-http: "127.0.0.1:{port}"')
    with subprocess.Popen(["ntfy", "serve", "--config", tmp_path / "server.yml"]) as server:
        try:
            until(lambda: answers(port))
            url = f"http://127.0.0.1:{port}/my-topic"
            with serving({"bed": SOON_LOST}, ntfy={"url": url}) as api:
                shown = json.loads(until(lambda: httpx.get(f"{url}/json?poll=1", trust_env=False).text))
        finally:
            server.kill()
    assert (shown["title"], shown["priority"], shown["click"]) == (SOON_LOST["name"], 4, f"{api.url}/#bed")


def test_a_test_alert_says_what_each_output_answered(broker):
    broker.start()
    with (
        receiver(401) as (refusing, _),
        receiver() as (taking, requests),
        serving({"bed": PUSHED}, mqtt=broker.settings, webhook={"url": refusing}, ntfy={"url": taking}) as api,
    ):
        replies = api.post("/api/alerts/test?room=bed").json()
        assert not api.events() and not api.alerts("bed")
    assert [tuple(reply.values()) for reply in replies] == [
        ("mqtt", True, "The MQTT broker took the message on multibreath/bed/event"),
        ("webhook", False, "The webhook answered 401 Unauthorized: check webhook.token"),
        ("ntfy", True, "The ntfy server answered 200 OK"),
    ]
    assert "test alert" in requests[0][1]["message"]


@pytest.mark.parametrize("send", [True, False])
def test_a_webhook_s_certificate_is_checked_against_its_ca_file(tmp_path, send):
    certificate = self_signed(tmp_path)
    with receiver(certificate=certificate) as (url, requests):
        with pytest.raises(MultibreathError, match=r"does not verify: self.signed certificate.*webhook\.ca_file"):
            try_output(WebhookSettings(url=url), send=send)
        with pytest.raises(MultibreathError, match="does not verify: Hostname mismatch"):
            try_output(WebhookSettings(url=url.replace("127.0.0.1", "localhost"), ca_file=certificate[0]), send=send)
        with pytest.raises(MultibreathError, match="holds no certificate"):
            try_output(WebhookSettings(url=url, ca_file=certificate[1]), send=send)
        try_output(WebhookSettings(url=url, ca_file=certificate[0]), send=send)
    assert len(requests) == send


@pytest.mark.filterwarnings("ignore:unclosed <ssl.SSLSocket:ResourceWarning")  # paho, after a failed handshake
def test_a_broker_s_certificate_is_checked_and_the_cause_is_named(broker, tmp_path, caplog):
    certificate, key = self_signed(tmp_path)
    broker.start(f"allow_anonymous true\ncertfile {certificate}\nkeyfile {key}")
    with serving({"bed": PUSHED}, mqtt=broker.settings | {"tls": True}) as api:
        until(lambda: "certificate that does not verify" in str(api.json("/api/health")["problems"]))
    assert "mqtt.ca_file" in caplog.text
    with pytest.raises(MultibreathError, match=r"check mqtt\.port and mqtt\.tls"):
        try_output(MqttSettings(**broker.settings))
    assert "accepted" in try_output(MqttSettings(**broker.settings, tls=True, ca_file=certificate), send=False)
    gc.collect()  # so that the warning cannot fall into a later test
