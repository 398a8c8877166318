"""From an empty folder to a rate, in a browser. MULTIBREATH_SCREENSHOTS names a folder for a picture of each step."""

import json
import os
import re
import shlex
import signal
import tomllib
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from paho.mqtt.client import Client as MqttClient
from paho.mqtt.enums import CallbackAPIVersion

from tests.service.browser import PHONE, new_page, overflows
from tests.service.harness import DEADLINE_S, TOKEN, free_port, running, set_patience, until
from tests.service.outputs.servers import receiver
from tests.service.sources.board import RATE_BPM, board, breathing_lines, ruview_nodes

NAME = 'Zoë\'s <b>"room"</b>'
DESKTOP = {"width": 1100, "height": 800}
READY = r"Set up your rooms at (\S+)/setup\n"


def look(page, name):
    for width, size in {"desktop": DESKTOP, "phone": PHONE}.items():
        page.set_viewport_size(size)
        until(lambda: not overflows(page))  # a chart is redrawn a moment after the window changes
        if folder := os.environ.get("MULTIBREATH_SCREENSHOTS"):
            page.screenshot(path=Path(folder, f"{name}-{width}.png"), full_page=True)


def press(page, name, within="#step"):
    page.locator(within).locator("a, button").get_by_text(name, exact=True).click()


def fill(page, within, **values):
    for label, value in values.items():
        page.locator(within).get_by_label(label.replace("_", " ")).fill(str(value))


@contextmanager
def published_rates(broker):
    """Yields the rates that reach the broker."""
    rates, client = [], MqttClient(CallbackAPIVersion.VERSION2)
    client.username_pw_set("ha", "right-password")
    client.on_connect = lambda *_: client.subscribe("multibreath/+/state")
    client.on_message = lambda _client, _user, message: rates.extend(
        person["rate_bpm"] for person in json.loads(message.payload)["people"]
    )
    client.connect("127.0.0.1", broker.port)
    client.loop_start()
    try:
        yield rates
    finally:
        client.disconnect()
        client.loop_stop()


def assert_shows_the_rate(page, broker):
    page.expect("#room-name").to_have_text(NAME)
    page.expect("#people .rate b").to_have_text(re.compile(rf"^({RATE_BPM - 1}|{RATE_BPM})\.\d$"))
    with published_rates(broker) as rates:
        until(lambda: pytest.approx(RATE_BPM, abs=1) in rates)  # the sleeper's own rate strays further at times


def find_the_sensor(page, esp32, lines):
    page.expect("#serial .error").to_contain_text("no such port")
    fill(page, "#udp", UDP_port=free_port())
    page.get_by_label("Listen to").select_option("127.0.0.1")
    press(page, "Listen")
    page.expect("#udp .error").to_contain_text("Nothing arrives on UDP port")
    page.expect("text=Next").to_be_disabled()
    look(page, "1-no-sensor")
    esp32 = esp32(lines, baud=57_600, lines_a_tick=10)
    press(page, "Look again")
    page.expect("#serial .error").to_contain_text("unreadable at every baud rate")
    look(page, "1-wrong-baud")
    esp32.baud = 115_200
    press(page, "Look again")
    page.expect("#serial .success:not(:empty)").to_have_text("Gives CSI at 115200 baud, 10 packets a second.")
    esp32.play(lines)
    press(page, "Use this", "#serial")
    look(page, "1-found")


def connect(page, broker, url, requests):
    fill(page, "#mqtt", Broker="127.0.0.1", Port=broker.port, User_name="ha", Password="wrong")
    press(page, "Test", "#mqtt")
    page.expect("#mqtt .error").to_contain_text("password")
    press(page, "Save", "#mqtt")
    page.expect("#mqtt .banner").to_contain_text("refused the connection")
    page.expect("#mqtt .chip").to_have_text("Not connected")
    look(page, "5-wrong-password")
    fill(page, "#mqtt", Password="right-password")
    press(page, "Test", "#mqtt")
    page.expect("#mqtt .success").to_contain_text("took the message")
    press(page, "Save", "#mqtt")
    page.expect("#mqtt .chip").to_have_text("Connected")
    fill(page, "#ntfy", Topic_address=url)
    held = []
    page.route("**/outputs/ntfy/test", lambda route: held.append(route))
    press(page, "Test", "#ntfy")
    press(page, "Save", "#ntfy")  # while the test is still on its way
    until(lambda: page.title() and held)[0].continue_()  # a call to the page lets Playwright run the route
    page.expect("#ntfy .chip").to_have_text("On")
    assert len(requests) == 1
    fill(page, "#limits", Lowest_rate=8, Highest_rate=25)
    look(page, "5-connect")


def test_from_an_empty_folder_to_a_rate_on_the_dashboard_and_the_broker_and_again_after_a_restart(
    browser, broker, tmp_path
):
    home, device, log, lines = tmp_path / "home", tmp_path / "ttyUSB0", tmp_path / "log", breathing_lines(900)
    home.mkdir()
    with ExitStack() as stack:
        page, (topic, requests) = stack.enter_context(new_page(browser)), stack.enter_context(receiver())
        with running("setup", "--port", 0, "--serial", device, log=log, ready=READY, cwd=home) as (process, match):
            page.goto(f"{match[1]}/setup")
            find_the_sensor(
                page, lambda *given, **options: stack.enter_context(board(device, *given, **options)), lines
            )
            press(page, "Next")
            fill(page, "#name", Name=NAME)
            look(page, "2-name")
            press(page, "Save the room")
            page.expect("#step h2").to_have_text(f"Place the sensor in {NAME}")
            page.expect("#grade").to_have_text(re.compile("Clear|Faint"))
            page.expect("#health .chip").to_have_text("Healthy")
            look(page, "3-place")
            press(page, "Next")
            page.expect("#teaching").to_be_visible()
            look(page, "4-teach")
            press(page, "Teach this room")
            page.expect("#lesson-body").to_contain_text("Record the room empty")
            look(page, "4-lesson")
            page.click("#lesson-close")
            press(page, "Next")
            connect(page, broker, topic, requests)
            press(page, "Next")
            page.expect("#unit").to_contain_text("ExecStart")
            command = shlex.split(re.search("ExecStart=(.*)", page.inner_text("#unit"))[1])
            look(page, "6-run")
            press(page, "Open the dashboard")
            assert_shows_the_rate(page, broker)
            look(page, "7-dashboard")
            process.send_signal(signal.SIGINT)
            assert process.wait(DEADLINE_S) == 0
            page.expect("#connection").to_have_text("Reconnecting")
            look(page, "7-stopped")
        assert "ExecStart=" in log.read_text() and "Traceback" not in log.read_text()

        saved = tomllib.loads((home / "multibreath.toml").read_text())
        source = {"type": "serial", "device": str(device), "baud": 115_200}
        assert list(saved["rooms"].values()) == [{"name": NAME, "source": source, "alerts": {"rate_bpm": [8, 25]}}]
        assert saved["ntfy"] == {"url": topic}
        with running(*command[3:], "--port", 0, log=log, ready=r"Dashboard: (\S+) ") as (_, match):
            page.goto(match[1])
            assert_shows_the_rate(page, broker)
            page.goto(f"{match[1]}/setup")
            page.expect("#trouble").to_contain_text("run multibreath setup")
            look(page, "8-not-allowed")


def test_two_nodes_that_send_to_one_port_become_one_room_and_their_silence_is_shown(browser, editing, monkeypatch):
    monkeypatch.setattr("multibreath._service.setup.probes.UDP_S", 1)
    api, port = editing(), free_port()
    with new_page(browser) as page:
        page.route("**/api/setup/ports", lambda route: route.fulfill(json=[]))
        page.goto(f"{api.url}/setup")
        with ruview_nodes(port):
            fill(page, "#udp", UDP_port=port)
            page.get_by_label("Listen to").select_option("127.0.0.1")
            press(page, "Listen")
            page.expect("#udp .row b").to_have_text(["node-1", "node-2"])
            for node in page.locator("#udp .row button").all():
                node.click()
            look(page, "1-nodes")
            press(page, "Next")
            fill(page, "#name", Name="Study")
            press(page, "Save the room")
            until(lambda: api.json("/api/rooms") and all(source["packets"] for source in api.room("study")["sources"]))
        set_patience(api.service.rooms["study"], 0.5)
        page.expect("#health .chip").to_have_text(["No packets"] * 2)
        look(page, "3-silent")
    assert [source.sender for source in api.service.settings.rooms["study"].sources] == ["node-1", "node-2"]


def test_a_simulated_room_is_added_renamed_and_removed_behind_a_token(browser, editing):
    api = editing(f'[http]\ntoken = "{TOKEN}"\n')
    with new_page(browser) as page:
        page.route("**/api/setup/ports", lambda route: route.fulfill(json=[]))  # whatever is plugged into this machine
        page.goto(f"{api.url}/setup#token=wrong")
        page.expect("#sign-in").to_be_visible()
        look(page, "0-sign-in")
        fill(page, "#sign-in", Token=TOKEN)
        page.keyboard.press("Enter")
        page.expect("#serial").to_contain_text("No USB serial port")
        press(page, "Use this", "#simulated")
        look(page, "1-no-port")
        press(page, "Next")
        fill(page, "#name", Name="Trial")
        press(page, "Save the room")
        page.expect("#health").to_contain_text("Simulation")
        page.click("#to-rooms")
        page.expect("#room-list").to_contain_text("Trial")
        look(page, "0-rooms")
        press(page, "Change")
        fill(page, "#name", Name="Renamed")
        api.file.write_text(f"# by hand\n{api.file.read_text().replace('Trial', 'By hand')}")
        press(page, "Save the room")
        page.expect("#step .error").to_contain_text("edited meanwhile")
        page.reload()
        fill(page, "#name", Name="Renamed")
        press(page, "Save the room")
        page.expect("#step h2").to_have_text("Place the sensor in Renamed")
        page.click("#to-rooms")
        page.on("dialog", lambda dialog: dialog.accept())
        press(page, "Remove", "#room-list")
        page.expect("#step h2").to_have_text("Find the sensor")
    assert api.json("/api/rooms") == [] and api.file.read_text().startswith("# by hand")
