"""A real Home Assistant and Mosquitto: discovery, restarts and the blueprint. Run `make test-home-assistant`."""

import json
import os
import shutil
import socket
import subprocess
import time
from pathlib import Path

import pytest

from multibreath._service.web.app import STATIC
from tests.service.harness import PUSHED, capture, free_port, serving, until
from tests.service.outputs.servers import Broker

PYTHON = os.environ.get("HOME_ASSISTANT_PYTHON")
pytestmark = pytest.mark.skipif(not PYTHON, reason="it takes minutes: run make test-home-assistant")

BLUEPRINT = "multibreath-alerts.yaml"
NAME = "Zoë's {{ 1 + 1 }} room"
BED = PUSHED | {"name": "Bedroom", "alerts": {"rate_bpm": [8, 17], "rate_for_s": 0, "sensor_lost_s": 3600}}
RATE_ALERT = "binary_sensor.bedroom_rate_out_of_range"


class HomeAssistant:
    def __init__(self, folder, broker):
        self._folder, self._broker, self._process = folder, broker, None
        (folder / "blueprints" / "automation").mkdir(parents=True)
        shutil.copy(STATIC / BLUEPRINT, folder / "blueprints" / "automation")
        (folder / "phone.jsonl").touch()
        (folder / "configuration.yaml").touch()
        self.log = folder / "log"

    def start(self, *inputs):
        """Each of `inputs` makes an automation from the blueprint."""
        automations = [
            {"id": str(index), "use_blueprint": {"path": BLUEPRINT, "input": one}} for index, one in enumerate(inputs)
        ]
        ports = {"http_port": free_port(socket.SOCK_STREAM), "broker_port": self._broker.port}
        (self._folder / "settings.json").write_text(json.dumps(ports | {"automations": automations}))
        (self._folder / "view.json").unlink(missing_ok=True)
        call = [PYTHON, "-I", Path(__file__).with_name("run_home_assistant.py"), self._folder]
        with self.log.open("a") as log:
            self._process = subprocess.Popen(call, stdin=subprocess.PIPE, stderr=log, text=True)
        until(lambda: self._process.poll() is not None or (self._folder / "view.json").exists())
        assert self._process.poll() is None, self.log.read_text()

    def stop(self):
        if self._process is not None:
            self._process.stdin.close()
            self._process.wait()

    def view(self):
        return json.loads((self._folder / "view.json").read_text())

    def state(self, entity):
        return self.view()["states"].get(entity, {}).get("state")

    def shows(self, states):
        until(lambda: {entity: self.state(entity) for entity in states} == states)

    def call(self, domain, action, **data):
        print(json.dumps([domain, action, data]), file=self._process.stdin, flush=True)

    def phone(self, at_least=0):
        def enough():
            lines = (self._folder / "phone.jsonl").read_text().splitlines()
            return len(lines) >= at_least and [lines]

        return [json.loads(line) for line in until(enough)[0]]


@pytest.fixture
def broker(tmp_path):
    broker = Broker(tmp_path)
    broker.start()
    yield broker
    broker.stop()


@pytest.fixture
def home(tmp_path, broker):
    home = HomeAssistant(tmp_path / "home", broker)
    yield home
    home.stop()
    complaints = [line for line in home.log.read_text().splitlines() if line.startswith(("ERROR", "WARNING"))]
    assert not [line for line in complaints if any(word in line for word in ("multibreath", "automation", "emplate"))]


def test_rooms_are_discovered_and_removed(home, broker, tmp_path):
    home.start()
    with serving({"bed": BED, "attic": PUSHED}, mqtt=broker.settings, data=tmp_path / "data") as api:
        home.shows({"binary_sensor.bedroom_occupancy": "unavailable", "binary_sensor.attic_sensor_lost": "off"})
        api.push("bed", capture(12))
        home.shows({"binary_sensor.bedroom_occupancy": "on", "sensor.bedroom_breathing_rate_2": "unknown"})
        assert float(home.state("sensor.bedroom_breathing_rate_1")) == pytest.approx(12, abs=1.5)
        assert 50 < float(home.state("sensor.bedroom_confidence_1")) <= 100
        assert home.view()["states"]["binary_sensor.bedroom_no_breathing"]["device_class"] == "problem"
        assert home.view()["devices"] == {"Bedroom": f"{api.url}/#bed", "attic": f"{api.url}/#attic"}
    home.shows({RATE_ALERT: "unavailable"})
    with serving({"bed": BED | {"people": 1}}, mqtt=broker.settings, data=tmp_path / "data"):
        home.shows({RATE_ALERT: "off", "sensor.bedroom_breathing_rate_2": None, "event.attic_event": None})
        until(lambda: list(home.view()["devices"]) == ["Bedroom"])


def test_each_alert_reaches_the_phone_once_whatever_restarts(home, broker, tmp_path):
    automation = {"notify_action": "notify.mobile_app_phone", "remind_every": 0}
    sections = {"mqtt": broker.settings, "data": tmp_path / "data"}
    home.start(automation)
    with serving({"bed": BED}, **sections) as api:
        home.shows({RATE_ALERT: "off"})
        assert api.post("/api/alerts/test?room=bed").json()[0]["ok"]
        assert "test alert" in home.phone(1)[0]["message"]

        home.stop()
        until(lambda: api.service.outputs.mqtt.home_assistant_offline)
        api.push("bed", capture(22))
        until(lambda: api.alerts("bed"))
        home.start(automation)
        home.shows({RATE_ALERT: "on"})
        notice = home.phone(2)[1]
        assert (notice["title"], notice["data"]["url"]) == ("Bedroom", f"{api.url}/#bed")
        assert "above 17" in notice["message"] and notice["data"]["priority"] == "high"
    home.shows({RATE_ALERT: "unavailable"})
    assert home.state("event.bedroom_event") != "unavailable"

    with serving({"bed": BED}, **sections) as api:
        home.shows({RATE_ALERT: "on"})
        home.call("button", "press", entity_id="button.bedroom_acknowledge_alerts")
        until(lambda: home.view()["states"][RATE_ALERT]["acknowledged"])

        broker.stop()
        home.shows({RATE_ALERT: "unavailable"})
        api.push("bed", capture(12))
        until(lambda: not api.alerts("bed"))
        broker.start()
        home.shows({RATE_ALERT: "off"})
        assert "no longer above 17" in home.phone(3)[2]["message"]
        api.post("/api/alerts/test")
        assert [notice["message"][:14] for notice in home.phone(4)[3:]] == ["This is a test"]


def test_the_blueprint_reminds_picks_its_rooms_and_says_when_the_service_has_stopped(home, broker):
    home.start(
        {"notify_action": "notify.other", "remind_every": 1, "stopped_for": 3},
        {"notify_action": "notify.mobile_app_phone", "remind_every": 1, "rooms": ["attic"]},
    )
    time.sleep(2)  # for the triggers' subscriptions, which nothing shows
    with serving({"bed": BED | {"name": NAME}}, mqtt=broker.settings) as api:
        api.push("bed", capture(22, duration_s=100))
        start, reminder = home.phone(2)
        assert start.keys() == {"phone", "title", "message"}
        assert (reminder["title"], reminder["message"][:22]) == (NAME, "Not acknowledged after")
    assert home.phone(3)[2]["title"] == "multibreath has stopped"
    assert {notice["phone"] for notice in home.phone()} == {"other"}


def test_a_day_of_reminders_backs_off_and_leaves_a_reserve_however_many_alerts_there_are():
    def remind(*alerts):
        call = [PYTHON, "-I", Path(__file__).with_name("render_reminders.py"), STATIC / BLUEPRINT, json.dumps(alerts)]
        return json.loads(subprocess.run(call, stdout=subprocess.PIPE, check=True).stdout)

    minutes = [notice["minute"] for notice in remind(["bed", "no_breathing", 2])]
    assert minutes[:4] == [5, 10, 15, 20] and len(minutes) <= 26 and 1440 - minutes[-1] <= 120
    all_day = [[f"room {minute % 60}", "sensor_lost", minute] for minute in range(0, 1440, 10)]
    notices = remind(*all_day, ["bed", "no_breathing", 602])
    assert len(notices) <= 288
    (stop,) = (notice for notice in notices if notice["minute"] == 605)
    assert (stop["title"], stop["critical"]) == ("bed", True) and "more: room" in stop["message"]


@pytest.mark.parametrize("broker_restarts", [False, True], ids=["alone", "with its broker"])
def test_a_service_that_died_while_home_assistant_restarted_is_told_of(home, broker, broker_restarts):
    automation = {"notify_action": "notify.mobile_app_phone", "remind_every": 0, "stopped_for": 6}
    home.start(automation)
    with serving({"bed": BED}, mqtt=broker.settings) as api:
        home.shows({RATE_ALERT: "off"})
        home.stop()
        home.start(automation)
        home.shows({RATE_ALERT: "off"})
        time.sleep(9)  # a service that runs is not told of
        api.post("/api/alerts/test")
        (test,) = home.phone(1)
        assert (test["data"]["channel"], test["data"]["push"]["sound"]["critical"]) == ("alarm_stream", 1)
        home.stop()
    if broker_restarts:
        broker.stop()
        broker.start()
    home.start(automation)
    until(lambda: "Not being watched: Bedroom." in [notice["message"] for notice in home.phone()])
    assert {notice["data"]["tag"] for notice in home.phone()[1:]} == {"multibreath-stopped"}  # one replaces another
