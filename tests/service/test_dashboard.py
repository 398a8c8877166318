"""The dashboard in a real browser."""

import re
import socket
import time
from contextlib import closing
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from multibreath import PresenceModel
from multibreath._json_form import iso_time
from multibreath._service.config import validated
from multibreath._service.records import Alert
from multibreath._service.settings import ServiceSettings
from multibreath._service.storage.store import Store
from tests.service.browser import PHONE, is_dark, overflows
from tests.service.harness import PUSHED, TOKEN, capture, free_port, serving, until
from tests.service.outputs.servers import receiver

MARKUP = "<img src=x onerror=alert(1)> & a name far too long to fit on any phone"


def test_rooms_people_history_and_events_arrive_live(page):
    rooms = {
        "bed": PUSHED | {"name": MARKUP, "alerts": {"rate_bpm": [5, 16], "rate_for_s": 0}},
        "demo": {"source": {"type": "simulated", "scene": "empty"}},
    }
    with serving(rooms) as api:
        page.goto(api.url)
        page.expect("#room-name").to_have_text(MARKUP)
        page.expect("#no-rate").to_have_text("No packets yet.")
        page.expect("#link-quality").to_have_text("No packets")

        api.push("bed", capture(12, 19))
        until(lambda: api.room("bed")["end_s"] >= 65)
        people = api.room("bed")["people"]
        until(
            lambda: (
                list(map(float, page.locator(".rate b").all_inner_texts()))
                == pytest.approx([one["rate_bpm"] for one in people], abs=0.06)
            )
        )
        page.expect(".waveform path").to_have_count(2)
        page.expect("#link-quality").to_have_text("Good")
        page.expect("#chart .line >> nth=1").to_have_attribute("d", re.compile("L"))
        page.expect("#event-list").to_contain_text("above 16 breaths/min")
        assert page.locator("main img").count() == 0

        with page.expect_download() as download:
            page.click("#csv")
        assert download.value.path().read_text().startswith("\ufeffroom,time,")
        with page.expect_popup() as report:
            page.click("#report")
        assert report.value.inner_text("h1") == MARKUP
        report.value.close()

        assert not is_dark(page)
        page.emulate_media(color_scheme="dark")
        page.set_viewport_size(PHONE)
        until(lambda: is_dark(page) and not overflows(page))

        page.expect("#room-simulated").to_be_hidden()
        page.click(".tile[href='#demo']")
        page.expect("#room-simulated").to_be_visible()
        page.expect(".person").to_have_count(0)
        assert all(address.startswith((api.url, "data:")) for address in page.requested)


def test_alerts_are_named_in_words_acknowledged_and_never_shown_as_an_empty_room(page, tmp_path):
    with closing(Store(tmp_path)) as store:
        details = {"person_id": 1, "others_breathing": 0}
        store.add("cot", None, alerts=[Alert("cot", "no_breathing", time.time(), "No breathing detected", details)])
    devices = [{"type": "http", "name": MARKUP}, {"type": "http", "name": "Shelf"}]
    rooms = {"bed": {"sources": devices, "alerts": {"sensor_lost_s": 1}}, "cot": PUSHED | {"name": MARKUP}}
    with receiver(404) as (url, _), serving(rooms, data=tmp_path, webhook={"url": url, "events": ["absent"]}) as api:
        api.push("cot", capture())
        assert {reading["state"] for reading in api.history("cot", 8)} == {"still"}
        page.set_viewport_size(PHONE)
        page.goto(api.url)
        page.expect(".tile[href='#cot']").to_contain_text(re.compile("No breathing.*No breathing is detected.Occupied"))
        page.expect(".tile[href='#bed']").to_contain_text("Sensor lost")
        page.expect("#chart .no_breathing").to_have_count(1)
        page.expect(".tile .name").to_have_text([MARKUP, "bed"])
        page.click(".tile[href='#bed']")
        page.expect(".device").to_have_text([f"{MARKUP}No packets yet", "ShelfNo packets yet"])
        page.expect(".alert").to_have_count(3)
        assert page.title() == f"⚠ No breathing: {MARKUP}"
        assert "no medical alarm" in page.inner_text("footer")
        assert not overflows(page) and page.locator("main img").count() == 0

        page.click(".alert:has-text('Shelf') button")
        page.expect(".alert:has-text('Shelf')").to_contain_text("Acknowledged")
        assert [bool(alert["acknowledged"]) for alert in api.room("bed")["alerts"]] == [False, True]
        page.click("#send-test")
        page.expect(".answer").to_have_text("Webhook FailedThe webhook answered 404 Not Found.")

        api.service.apply(validated(ServiceSettings, {"rooms": {"new": PUSHED}}, "the test"))
        page.expect(".tile .name").to_have_text(["new"])
        page.expect("#alerts").to_be_hidden()


def test_a_lost_service_shows_no_rate_and_is_picked_up_again(page):
    port = free_port(socket.SOCK_STREAM)
    with serving({"bed": PUSHED}, port=port) as api:
        api.push("bed", capture(15))
        page.goto(api.url)
        page.expect(".person").to_have_count(1)
    page.expect("#connection").to_have_text("Reconnecting")
    page.expect(".person, .rates").to_have_count(0)
    with serving({"bed": PUSHED, "new": PUSHED}, port=port) as api:
        page.expect("#connection").to_have_text("Live")
        page.expect(".tile").to_have_count(2)
        api.service.store.problem = "History is not being saved"
        page.expect("#problems").to_have_text("History is not being saved")


def test_signing_in(page):
    with serving({"bed": PUSHED}, http={"token": TOKEN}) as api:
        page.goto(api.url)
        page.fill("#token", "güess")
        page.press("#token", "Enter")
        page.expect("#sign-in-error").to_have_text("That key or token is not valid.")
        page.expect("main").to_be_hidden()
        page.fill("#token", TOKEN)
        page.press("#token", "Enter")
        page.expect("#room-name").to_have_text("bed")
        page.reload()
        api.push("bed", capture(15))
        page.expect(".person").to_have_count(1)
        assert not any(TOKEN in address for address in page.requested)


def test_teaching_a_room_and_going_back(page):
    def press(name):
        page.get_by_role("button", name=name).click()

    with serving({"bed": PUSHED | {"hop_s": 30}}) as api:
        room = api.service.rooms["bed"]
        page.goto(api.url)
        press("Teach this room")
        for label, rates_bpm, start_s in [("empty", (), 0), ("occupied", (15,), 130)]:
            page.expect("#lesson h3").to_have_text(f"Record the room {label}")
            page.get_by_label("Start after").select_option("0")
            page.get_by_label("Record for").select_option("120")
            page.get_by_role("button", name="Start recording").dblclick()
            page.expect("#lesson-count").to_have_text("0 s of 2 min")
            recording = capture(*rates_bpm, duration_s=125)
            api.push("bed", replace(recording, time_s=recording.time_s + start_s))
        page.expect("#lesson h3").to_have_text("Ready to train")
        page.get_by_role("button", name="Train").dblclick()  # the second click would land on "Start over"
        page.expect("#lesson td").to_have_text([re.compile(r"^\d+%$")] * 4)
        page.expect("#lesson .caveat").to_contain_text("do not predict another day")
        assert [address.rsplit("/", 1)[1] for address in page.requested].count("train") == 1
        assert room._model is PresenceModel.default()

        press("Use the new model")
        page.expect("#lesson h3").to_have_text("The new model is in use")
        assert room._model is not PresenceModel.default()
        press("Go back to the default model")
        page.expect("#lesson .model").to_contain_text("This room uses the default model.")
        assert room._model is PresenceModel.default()
        press("Go forward again")
        page.expect("#lesson .model").to_contain_text("This room uses a taught model.")
        assert room._model is not PresenceModel.default()


def test_correcting_the_past_and_naming_somebody(page):
    def press(name):
        page.get_by_role("button", name=name).click()

    name = MARKUP[:28]
    with serving({"bed": PUSHED}, time_zone="Asia/Kathmandu") as api:
        api.push("bed", capture(15))
        api.history("bed", at_least=8)
        page.set_viewport_size(PHONE)
        page.goto(api.url)
        press("Teach this room")
        press("Name somebody")
        page.get_by_label("Name").fill("Misspelt")
        press("This is them")
        press("Use the new model")
        press("Teach more")
        press("Rename Misspelt")
        page.get_by_label("New name").fill(name)
        press("Rename")
        press("Use the new model")
        press("Teach more")
        page.expect("#lesson .residents span").to_have_text([name])
        press("Correct the past")
        page.expect("#lesson .lessons li").to_contain_text(["read as occupied"])
        assert not overflows(page)
        press("Nobody was here")
        page.expect("#lesson .banner").to_contain_text(["seems to hold a person in the marked time"])
        press("Use the new model")
        press("Teach more")
        page.expect("#lesson .lessons:not(.residents) li").to_contain_text([name, "empty"])


COUNT_LOOPS = """
  window.loops = 0;
  for (const [verb, step] of [["start", 1], ["stop", -1]]) {
    const original = AudioBufferSourceNode.prototype[verb];
    AudioBufferSourceNode.prototype[verb] = function () { window.loops += step * this.loop; original.call(this); };
  }
"""
HIDE = (
    'Object.defineProperty(document, "hidden", { value: true }); document.dispatchEvent(new Event("visibilitychange"))'
)


def test_a_carer_is_woken_in_a_background_tab_acknowledges_and_closes_with_a_second_step(page):
    rooms = {f"room-{number}": PUSHED | {"alerts": {"sensor_lost_s": 3600}} for number in range(9)}
    rooms["bed"] = PUSHED | {"name": "Bed", "alerts": {"absent_s": 10, "sensor_lost_s": 3600}}
    key = {"name": MARKUP[:40], "token": TOKEN[::-1], "rooms": list(rooms)[1:], "may": "acknowledge"}
    with serving(rooms, http={"token": TOKEN, "keys": [key]}, time_zone="Asia/Kathmandu") as api:
        page.add_init_script(COUNT_LOOPS)
        page.set_viewport_size(PHONE)
        page.goto(f"{api.url}/#token={key['token']}")
        page.expect(".tile").to_have_count(9)
        page.expect("#teach").to_be_hidden()
        page.click("#sound")
        page.expect("#sound").to_have_text("Sound is on")
        page.evaluate(HIDE)
        api.push("bed", capture().between(0, 41))
        until(lambda: (page.title(), page.evaluate("loops")) == ("⚠ Absent: Bed", 1))
        page.expect(".tile >> nth=0").to_contain_text("Empty for under a minute")
        since = datetime.fromisoformat(api.room("bed")["occupied_since"]).astimezone(ZoneInfo("Asia/Kathmandu"))
        page.expect(".alert").to_contain_text(f"{since.hour}:{since:%M}.")
        page.evaluate("scrollTo(0, document.body.scrollHeight)")
        page.expect(".alert").to_be_in_viewport(ratio=1)

        page.click(".alert button")
        page.expect(".alert").to_contain_text(f"by {key['name']}")
        page.expect(".alert").to_be_focused()
        assert page.evaluate("loops") == 0 and not overflows(page)
        page.click(".alert button")
        assert api.alerts("bed") == ["absent"]
        page.click("#check-confirm")
        page.expect("#alerts").to_be_hidden()
        page.click("#sign-out")
        page.expect("#sign-in").to_be_visible()


def test_a_tile_says_who_is_there_and_what_is_wrong_with_its_sensors(page):
    with serving(dict.fromkeys(("fine", "pair", "weak"), PUSHED)) as api:
        fine, pair, weak = (
            room | {"state": "breathing", "occupied": True, "time": room["since"]} for room in api.json("/api/rooms")
        )
        people = [
            {"id": one, "rate_bpm": 14, "confidence": 1, "waveform": [0], "waveform_rate_hz": 5} for one in (1, 2)
        ]
        online = fine["link"] | {"online": True}
        fine |= {
            "people": people[:1],
            "link": online,
            "sources": [online],
            "occupied_since": iso_time(time.time() - 7830),
        }
        pair |= {"people": [people[0] | {"name": MARKUP}, people[1]], "link": online, "sources": [online, pair["link"]]}
        weak |= {"people": people, "link": online, "sources": [online], "weak_link": True, "motion": True}
        page.route("**/api/rooms?*", lambda route: route.fulfill(json=[fine, pair, weak]))
        page.route("**/api/stream", lambda _: None)
        page.goto(api.url)
        page.expect(".tile .present").to_have_text([f"{MARKUP} and 1 more", "2 people", "1 person"])
        page.expect("#room-motion").to_be_hidden()
        page.click(".tile[href='#weak']")
        page.expect("#room-motion").to_be_visible()
        page.expect(".tile .trouble").to_have_text(["1 of 2 sensors lost", "Weak link"])
        page.expect(".tile .since >> nth=2").to_have_text("Occupied for 2 h 10 min")


def test_a_partner_s_stop_is_shown_and_stays_ahead_of_other_alerts_which_are_counted_and_stay_silenced(page):
    key = {"name": "Son", "token": TOKEN[::-1], "rooms": ["bed", "cot"]}
    with serving(dict.fromkeys(key["rooms"], PUSHED), http={"token": TOKEN, "keys": [key]}) as api:
        partner = {"id": 1, "rate_bpm": 14, "confidence": 1, "waveform": [0], "waveform_rate_hz": 5}
        couple = {"state": "breathing", "end_s": 60, "people": [partner], "stops": [{"person_id": 2, "since_s": 45}]}
        bed, cot = (room | couple | {"occupied": True, "time": room["since"]} for room in api.json("/api/rooms"))
        stop = Alert("bed", "no_breathing", 0, "No breathing detected from Ana", {"person_id": 2}, acknowledged=1)
        others = [Alert("bed", kind, 0, "Trouble") for kind in ("sensor_lost",) * 5 + ("absent",)]
        bed["alerts"] = [alert.to_dict() for alert in (*others, stop)]
        page.set_viewport_size(PHONE)
        page.route("**/api/rooms?*", lambda route: route.fulfill(json=[bed, cot]))
        page.route("**/api/stream", lambda _: None)
        page.goto(f"{api.url}/#token={key['token']}")
        page.expect("#room-state").to_have_text("No breathing")
        page.expect(".stop").to_contain_text(["from Ana"])
        assert page.title() == "⚠ No breathing: bed" and page.locator(".person").count() == 1
        page.expect(".alert >> nth=0").to_contain_text("No breathing")
        page.expect("#more-alerts").to_contain_text(re.compile(r"↓ \d more alerts \(\d new\)"))
        assert page.locator(".alert button").first.bounding_box()["height"] >= 44
        page.press(".alert:has-text('Absent') button", "Enter")
        page.expect(".alert:has-text('Absent')").to_be_focused()
        page.click("#more-alerts")
        page.expect(".alert >> nth=0").not_to_be_in_viewport()

        page.reload()
        page.expect(".alert:has-text('Silenced here')").to_contain_text(["Absent"])
        page.click(".tile[href='#cot']")
        page.expect("#room-state, .tile[href='#cot'] .chip:not(.trouble)").to_have_text(["Breathing paused"] * 2)
        page.expect(".stop").to_have_text("No breathing detected from person 2for 15 s")


def test_a_bookmark_leads_through_sign_in_and_signing_out_ends_other_tabs_with_no_false_alarm(page):
    with serving({"bed": PUSHED}, http={"token": TOKEN}) as api:
        page.goto(bookmark := f"{api.url}/api/rooms/bed/report?last_s=600", wait_until="commit")
        page.fill("#token", TOKEN)
        page.press("#token", "Enter")
        page.expect("body").to_contain_text("bed has no readings in that time")
        assert page.url == bookmark
        page.goto(f"{api.url}/nights?room=attic")
        page.expect("body").to_contain_text("This page cannot be shown: no such room")

        page.clock.install()
        page.goto(api.url)
        page.expect("#connection").to_have_text("Live")
        other = page.context.new_page()
        other.goto(api.url)
        other.click("#sign-out")
        page.expect("#signed-out").to_be_visible()
        page.clock.fast_forward(120_000)
        assert (page.title(), page.locator(".alert").count()) == ("Signed out of multibreath", 0)
