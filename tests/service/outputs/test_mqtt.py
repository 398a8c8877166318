"""Home Assistant's view, through a real Mosquitto."""

import json
import subprocess
from contextlib import contextmanager
from dataclasses import replace

import jinja2
import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from multibreath import Occupant, Person, PresenceModel, Radio, Reading, Scene, simulate
from multibreath._presence.model import stored_of
from multibreath._presence.residents import Resident
from multibreath._service.outputs import mqtt
from multibreath._service.outputs.home_assistant import RateSlots
from multibreath._service.rooms.status import RoomStatus
from tests.service.harness import PUSHED, TOKEN, capture, program, serve_command, serving, set_patience, until

SERVICE = "multibreath/_service/test/status"
TOO_SLOW = PUSHED | {"alerts": {"rate_bpm": [20, 30], "rate_for_s": 0, "sensor_lost_s": 3600}}


@pytest.fixture(autouse=True)
def quick_to_settle(monkeypatch):
    monkeypatch.setattr(mqtt, "SETTLE_S", 0.3)


class HomeAssistant:
    """Works out each entity's state from the messages, by Home Assistant's rules."""

    def __init__(self, client):
        self.client, self.latest, self.retained = client, {}, set()
        client.on_connect = lambda *_: client.subscribe("#")
        client.on_message = lambda _client, _user, message: self._note(message)

    def entities(self):
        configs = [json.loads(text) for topic, text in self.latest.copy().items() if topic.endswith("/config") and text]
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


def test_motion_and_occupancy_do_not_wait_for_the_next_reading(broker):
    walker = Occupant(reflection=0.1, enter_s=40)
    scene = Scene(duration_s=90, people=(walker,), radio=Radio(packet_rate_hz=10, snr_db=30), room_seed=1)
    packets = simulate(scene, seed=0).recording
    broker.start()
    with home_assistant(broker) as home, serving({"bed": PUSHED | {"hop_s": 120}}, mqtt=broker.settings) as api:
        for span_s, occupancy, motion in [((0, 38), "OFF", "OFF"), ((38, 44.5), "ON", "ON"), ((44.5, 90), "ON", "OFF")]:
            api.push("bed", packets.between(*span_s))
            home.shows(bed_occupancy=occupancy, bed_motion=motion)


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
        assert home.entities()["bed_occupancy"]["device"]["configuration_url"] == f"{api.url}/#bed"
        assert 50 < int(home.state("bed_confidence_1")) <= 100

        for room in api.service.rooms.values():
            set_patience(room, 0)
        home.shows(bed_rate_1="unavailable", hall_occupancy="unavailable", bed_connected="OFF")
        assert json.loads(home.latest["multibreath/bed/state"])["rate_1"] is None
        with home_assistant(broker) as late:
            until(lambda: "multibreath/bed/state" in late.latest)
            assert "multibreath/bed/state" not in late.retained
            assert {SERVICE, "multibreath/bed/status"} < late.retained


def test_all_is_said_again_when_the_broker_or_home_assistant_restarts(broker, monkeypatch):
    monkeypatch.setattr(mqtt, "HOLD_AFTER_OUTAGE_S", 3600)
    broker.start()
    with serving({"bed": TOO_SLOW}, mqtt=broker.settings) as api:
        until(lambda: not api.service.outputs.problems())
        broker.stop()
        assert "MQTT" in until(api.service.outputs.problems)[0]
        api.push("bed", capture(15))
        until(api.events)
        broker.start()
        until(lambda: not api.service.outputs.problems())

        with home_assistant(broker) as home:
            home.shows(bed_rate_out_of_range="ON", bed_no_breathing="OFF", bed_sensor_lost="OFF")
            assert "multibreath/bed/event" not in home.latest
            home.client.publish("homeassistant/status", "online")
            home.shows(bed_occupancy="ON")
            event = json.loads(until(lambda: home.latest.get("multibreath/bed/event")))
            assert event["event_type"] in home.entities()["bed_event"]["event_types"]


def test_an_event_waits_for_home_assistant_through_a_restart_of_the_service(broker, tmp_path):
    broker.start()
    with home_assistant(broker) as home:
        with serving({"bed": TOO_SLOW}, mqtt=broker.settings, data=tmp_path / "data") as api:
            home.shows(bed_rate_out_of_range="OFF")
            home.client.publish("homeassistant/status", "offline")
            until(lambda: api.service.outputs.mqtt.home_assistant_offline)
            api.push("bed", capture(15))
            home.shows(bed_rate_out_of_range="ON")
        home.shows(bed_rate_out_of_range="unavailable")
        with serving({"bed": TOO_SLOW}, mqtt=broker.settings, data=tmp_path / "data") as api:
            home.shows(bed_rate_out_of_range="ON")
            assert "multibreath/bed/event" not in home.latest
            home.client.publish("homeassistant/status", "online")
            assert "below 20" in until(lambda: home.latest.get("multibreath/bed/event"))

            home.client.publish(home.entities()["bed_acknowledge"]["command_topic"], "PRESS")
            until(lambda: api.room("bed")["alerts"][0]["acknowledged_by"] == "MQTT")


def test_an_absence_is_a_problem_sensor_and_can_be_closed_by_hand(broker):
    broker.start()
    room = PUSHED | {"alerts": {"absent_s": 5}}
    with home_assistant(broker) as home, serving({"bed": room}, mqtt=broker.settings) as api:
        api.push("bed", capture().between(0, 41))
        home.shows(bed_absent="ON", bed_not_heard="OFF")
        home.client.publish(home.entities()["bed_checked"]["command_topic"], "PRESS")
        home.shows(bed_absent="OFF")
        assert api.json("/api/alerts")[0]["closed_by"] == "MQTT"


def test_events_stop_waiting_for_a_home_assistant_that_never_returns(broker, monkeypatch):
    monkeypatch.setattr(mqtt, "HOLD_WHILE_OFFLINE_S", 0.2)
    broker.start()
    with home_assistant(broker) as home, serving({"bed": TOO_SLOW}, mqtt=broker.settings) as api:
        home.shows(bed_rate_out_of_range="OFF")
        home.client.publish("homeassistant/status", "offline")
        until(lambda: api.service.history.value("home_assistant_offline"))
        api.push("bed", capture(15))
        until(lambda: home.latest.get("multibreath/bed/event"))
        assert not api.service.history.value("home_assistant_offline")


@pytest.mark.parametrize("who_remembers", ["broker", "store"])
def test_rooms_and_people_no_longer_configured_are_removed_but_not_a_room_that_moved(broker, tmp_path, who_remembers):
    broker.start()
    data = {"data": tmp_path / "data"} if who_remembers == "store" else {}
    before = {"bed": PUSHED, "attic": PUSHED, "moved": PUSHED}
    with home_assistant(broker) as home, serving(before, mqtt=broker.settings, **data):
        home.shows(moved_connected="OFF")
    if who_remembers == "store":
        broker.stop()
        broker.start()
    with home_assistant(broker) as home, serving({"moved": PUSHED}, mqtt=broker.settings | {"instance": "other"}):
        home.shows(moved_connected="OFF")
        with serving({"bed": PUSHED | {"people": 1}}, mqtt=broker.settings, **data):
            until(lambda: home.latest.get("multibreath/attic/alerts") == "")
            until(lambda: home.latest.get("homeassistant/event/multibreath_attic/event/config") == "")
            assert home.latest["homeassistant/sensor/multibreath_bed/rate_2/config"] == ""
            assert {name.split("_")[0] for name in home.entities()} == {"bed", "moved"}
            assert {"bed_rate_1", "moved_rate_2", "moved_event"} < set(home.entities())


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


def test_each_resident_has_a_sensor_whatever_their_name_and_it_is_stored(broker):
    def sensors():
        return {one["name"]: key for key, one in home.entities().items() if key.startswith("bed_resident_")}

    name, default = "{{ 7*7 }}/#+ 'Ana", PresenceModel.default()
    residents = Resident(name, 12, 0.06, None, 300), Resident("Ben", 19, 0.06, None, 300)
    broker.start()
    with home_assistant(broker) as home, serving({"bed": PUSHED}, mqtt=broker.settings) as api:
        home.shows(bed_connected="OFF")
        api.service.rooms["bed"].use_model(PresenceModel(stored_of(default).forest, {}, residents=residents))
        api.push("bed", capture(12))
        (person,) = api.history("bed", at_least=8)[-1]["people"]
        assert person["name"] == name
        keys = until(lambda: len(sensors()) == 2 and sensors())
        home.shows(**{keys[f"{name} breathing rate"]: str(person["rate_bpm"]), keys["Ben breathing rate"]: "unknown"})
        assert api.json("/api/rooms/bed/timeline")["names"] == {"1": name}
        api.service.rooms["bed"].use_model(default)
        api.push("bed", replace(capture(12), time_s=capture(12).time_s + 68).between(68, 80))
        until(lambda: not sensors())


def test_a_person_keeps_their_sensor_while_others_come_and_go():
    slots = RateSlots(3)

    def rates(*ids):
        people = tuple(Person(one, 10.0 + one, 1.0) for one in ids)
        status = RoomStatus("bed", "Bed", False, 0, Reading("", 0, 30, "breathing" if ids else "still", people), None)
        return [person and person.rate_bpm for person in slots.people(status)]

    assert rates(1, 2) == [11, 12, None]
    assert rates(2) == [None, 12, None]
    assert rates() == [None, None, None]
    assert rates(2, 1) == [11, 12, None]
    assert rates(3, 2) == [13, 12, None]
