"""Home Assistant's view, through a real Mosquitto."""

import getpass
import json
import socket
import subprocess
from contextlib import contextmanager, suppress

import jinja2
import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from multibreath._readings import Person, Reading
from multibreath._service.outputs.home_assistant import RateSlots
from multibreath._service.rooms.status import RoomStatus
from tests.service.harness import PUSHED, TOKEN, capture, free_port, program, serve_command, serving, until

SERVICE = "multibreath/_service/test/status"


class Broker:
    """It keeps nothing when it stops."""

    def __init__(self, folder):
        self.port, self._folder, self._process = free_port(socket.SOCK_STREAM), folder, None
        self.settings = {"host": "127.0.0.1", "port": self.port, "instance": "test"}

    def start(self, access="allow_anonymous true"):
        config = self._folder / "mosquitto.conf"
        config.write_text(f"listener {self.port} 127.0.0.1\nuser {getpass.getuser()}\nlog_dest none\n{access}\n")
        self._process = subprocess.Popen([program("mosquitto"), "-c", config])
        until(self._answers)

    def stop(self):
        if self._process is not None:
            self._process.kill()
            self._process.wait()

    def _answers(self):
        assert self._process.poll() is None
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True


@pytest.fixture
def broker(tmp_path):
    broker = Broker(tmp_path)
    yield broker
    broker.stop()


class HomeAssistant:
    """Works out each entity's state from the messages, by Home Assistant's rules."""

    def __init__(self, client):
        self.client, self.latest, self.retained = client, {}, set()
        client.on_connect = lambda *_: client.subscribe("#")
        client.on_message = lambda _client, _user, message: self._note(message)

    def entities(self):
        configs = [json.loads(text) for topic, text in self.latest.copy().items() if topic.endswith("/config")]
        return {config["unique_id"].removeprefix("multibreath_"): config for config in configs}

    def state(self, entity):
        config = self.entities().get(entity)
        if config is None or config["state_topic"] not in self.latest:
            return "absent"
        if any(self.latest.get(one["topic"]) != "online" for one in config["availability"]):
            return "unavailable"
        values = json.loads(self.latest[config["state_topic"]])
        text = jinja2.Template(config["value_template"], undefined=jinja2.StrictUndefined).render(value_json=values)
        return "unknown" if text == "None" else text

    def shows(self, **states):
        until(lambda: {entity: self.state(entity) for entity in states} == states)

    def _note(self, message):
        self.latest[message.topic] = message.payload.decode()
        if message.retain:
            self.retained.add(message.topic)


@contextmanager
def home_assistant(broker):
    client = Client(CallbackAPIVersion.VERSION2)
    home = HomeAssistant(client)
    client.connect("127.0.0.1", broker.port)
    client.loop_start()
    try:
        yield home
    finally:
        client.disconnect()
        client.loop_stop()


def test_entities_follow_the_room_and_never_keep_an_old_rate(broker):
    broker.start()
    with home_assistant(broker) as home, serving({"bed": PUSHED, "hall": PUSHED}, mqtt=broker.settings) as api:
        home.shows(bed_occupancy="unavailable", bed_connected="OFF")
        api.push("bed", capture(12, 19))
        api.push("hall", capture())
        home.shows(bed_occupancy="ON", bed_motion="OFF", bed_people_count="2", bed_rate_3="unknown", bed_connected="ON")
        until(lambda: json.loads(home.latest["multibreath/bed/state"])["end_s"] >= 65)
        assert sorted(float(home.state(f"bed_rate_{slot}")) for slot in (1, 2)) == pytest.approx([12, 19], abs=1.5)
        home.shows(hall_occupancy="OFF", hall_people_count="0", hall_rate_1="unknown", hall_state="empty")
        assert home.entities()["bed_occupancy"]["device_class"] == "occupancy"

        for room in api.service.rooms.values():
            room.source.patience_s = 0
        home.shows(bed_rate_1="unavailable", hall_occupancy="unavailable", bed_connected="OFF")
        assert json.loads(home.latest["multibreath/bed/state"])["rate_1"] is None
        with home_assistant(broker) as late:
            until(lambda: "multibreath/bed/state" in late.latest)
            assert "multibreath/bed/state" not in late.retained
            assert {SERVICE, "multibreath/bed/status"} < late.retained


def test_all_is_said_again_when_the_broker_or_home_assistant_restarts(broker, tmp_path):
    broker.start()
    room = PUSHED | {"alerts": {"rate_bpm": [20, 30], "rate_for_s": 0, "sensor_lost_s": 3600}}
    with serving({"bed": room}, mqtt=broker.settings) as api:
        until(lambda: not api.json("/api/health")["problems"])
        broker.stop()
        assert "MQTT" in until(lambda: api.json("/api/health")["problems"])[0]
        api.push("bed", capture(15))
        until(api.events)

        # Events are not retained, so the service is kept out until somebody is listening.
        api.service.mqtt._client.username_pw_set("stranger", "wrong")
        (tmp_path / "passwords").touch(0o600)
        broker.start(f"allow_anonymous true\npassword_file {tmp_path / 'passwords'}")
        with home_assistant(broker) as home:
            until(lambda: home.client.publish("hello", "") and "hello" in home.latest)
            api.service.mqtt._client.username_pw_set(None)
            home.shows(bed_occupancy="ON")
            event = json.loads(until(lambda: home.latest.get("multibreath/bed/event")))
            assert event["event_type"] in home.entities()["bed_event"]["event_types"]
            assert not api.json("/api/health")["problems"]

            home.latest.clear()
            home.client.publish("homeassistant/status", "online")
            home.shows(bed_occupancy="ON")


def test_a_clean_stop_says_offline(broker):
    broker.start()
    with home_assistant(broker) as home:
        with serving({"bed": PUSHED}, mqtt=broker.settings):
            home.shows(bed_connected="OFF")
        home.shows(bed_connected="unavailable")


def test_a_password_is_used_and_never_logged_and_kill_9_fires_the_last_will(broker, tmp_path):
    passwords = tmp_path / "passwords"
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", passwords, "me", "secret-password"], check=True)
    config = (
        f'[rooms.bed]\nsource = {{type = "http"}}\n[http]\ntoken = "{TOKEN}"\n'
        f'[mqtt]\nhost = "127.0.0.1"\nport = {broker.port}\ninstance = "test"\n'
        'username = "me"\npassword = "secret-password"'
    )
    broker.start("allow_anonymous false")
    with serve_command(tmp_path, config=config, token=TOKEN) as api:
        until(lambda: "refused the connection" in str(api.json("/api/health")["problems"]))
        broker.stop()
        broker.start(f"allow_anonymous true\npassword_file {passwords}")
        with home_assistant(broker) as home:
            home.shows(bed_connected="OFF")
            api.process.kill()
            home.shows(bed_connected="unavailable")
    assert "refused" in api.log.read_text()
    assert "secret-password" not in api.log.read_text() and TOKEN not in api.log.read_text()


def test_a_person_keeps_their_sensor_while_others_come_and_go():
    slots = RateSlots(3)

    def rates(*ids):
        people = tuple(Person(one, 10.0 + one, 1.0) for one in ids)
        return slots.rates(
            RoomStatus("bed", "Bed", False, 0, Reading("", 0, 30, "breathing" if ids else "still", people), None)
        )

    assert rates(1, 2) == [11, 12, None]
    assert rates(2) == [None, 12, None]
    assert rates() == [None, None, None]
    assert rates(2, 1) == [11, 12, None]
    assert rates(3, 2) == [13, 12, None]
