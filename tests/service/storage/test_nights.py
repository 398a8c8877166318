"""Past nights, from stored readings to the page in a real browser."""

import threading
import time
from contextlib import closing
from datetime import date, timedelta

import pytest

from multibreath._readings import Pause, Person, Reading
from multibreath._report.night.trend import Links, dates_drawn, trend_page
from multibreath._service.records import Alert, Event, TimedReading
from multibreath._service.storage.history import History
from multibreath._service.storage.nights import bounds, keep_up, night_of, past_nights
from multibreath._service.storage.reports import report
from multibreath._service.storage.store import Store
from tests.service.browser import PHONE, chromium, new_page, overflows
from tests.service.harness import PUSHED, capture, serving, until
from tests.service.storage.samples import sql

NAME = "<b>Gran & Grandad"
HOUR_S = 3600
RATES_BPM = {6: 14, 5: 13, 4: 15, 2: 14, 1: 18}  # by how many nights ago


def sleep_for_an_hour(store, since, rate_bpm):
    """Half an hour on each side of a restart, with a pause in both."""
    for half in (0, 1):
        for end_s in range(30, 1801, 30):
            pauses = (Pause(1, 500, 12 + half),) if end_s == 600 else ()
            reading = Reading(NAME, end_s - 30, end_s, "breathing", (Person(1, rate_bpm, 0.9),), pauses)
            store.add("bed", TimedReading(since + 1800 * half + end_s, reading))


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    folder, tonight = tmp_path_factory.mktemp("nights"), night_of(time.time())
    with closing(Store(folder)) as store:
        store.register("bed", NAME, simulated=False)
        for ago, rate_bpm in RATES_BPM.items():
            bedtime = bounds(tonight - timedelta(days=ago))[0] + 11.5 * HOUR_S
            sleep_for_an_hour(store, bedtime, rate_bpm)
        fast = Alert("bed", "rate_out_of_range", bedtime + 60, "<i>Fast", {}, bedtime + 660, bedtime + 90)
        store.add("bed", None, [Event("bed", bedtime + 120, "rate_out_of_range", "Fast")], [fast])
    with serving({"bed": PUSHED | {"name": NAME}, "idle": PUSHED}, data=folder) as api:
        until(lambda: len(History(folder).night_summaries("bed")) == len(RATES_BPM))
        sql(
            folder,
            "DELETE FROM readings WHERE time_ms < ?",
            1000 * (bounds(tonight - timedelta(days=5))[0] + 12 * HOUR_S),
        )
        api.push("bed", capture(15).between(0, 31))
        api.history("bed", at_least=1)
        until(lambda: len(api.json("/api/rooms/bed/nights")["nights"]) == len(RATES_BPM) + 1)
        yield api


def test_each_night_is_summarised(api):
    tonight, last, *earlier = api.json("/api/rooms/bed/nights")["nights"]
    assert (tonight["in_progress"], tonight["readings"], tonight["resting_rates"]) == (True, 1, [])
    since, until = bounds(date.fromisoformat(last["date"]))
    assert (last["occupied_s"], last["empty_s"], last["unscored_s"]) == (HOUR_S, 0, until - since - HOUR_S)
    assert (last["pauses"], last["longest_pause_s"], last["alerts"], last["in_progress"]) == (2, 13, 1, False)
    assert [[rate["median_bpm"] for rate in one["resting_rates"]] for one in earlier] == [[14], [15], [13], [14]]
    assert [one["has_report"] for one in earlier] == [True, True, True, False]
    assert api.json("/api/rooms/idle/nights") == {"nights": [], "pending": 0}


def test_the_page_shows_the_trend_and_leads_to_each_report(api):
    with chromium() as browser, new_page(browser) as page:
        page.goto(f"{api.url}/nights?room=bed")
        assert page.inner_text("h1") == NAME
        assert " ".join(page.inner_text("#resting").split()) == "Resting rate 18.0 breaths a minute; usually 14.0"
        dots = [dot.bounding_box() for dot in page.locator("#rate-trend .median").all()]
        assert [round((dots[0]["y"] - dot["y"]) / (dots[1]["y"] - dots[0]["y"])) for dot in dots] == [0, -1, 1, 0, 4]
        assert page.locator("#time-trend .unscored").count() == 7  # the night with no readings too
        assert (page.locator("#nights tbody tr").count(), page.locator("#nights a").count()) == (6, 5)
        page.set_viewport_size(PHONE)
        assert not overflows(page)

        unscored = page.inner_text("#nights tbody tr:nth-child(2) td:last-child")
        page.click("#nights a >> nth=1")
        assert page.inner_text("#unscored .figure") == unscored
        assert page.locator("#rates tbody tr").count() == 1
        (alert,) = page.locator("#alerts tbody tr").all_inner_texts()
        assert all(part in alert for part in ("Rate out of range, acknowledged at", "<i>Fast", "10 min"))
        assert not overflows(page)
        page.go_back()
        page.click("#nights a >> nth=-1")
        assert "Only 61 of this night's 120 readings" in page.inner_text(".caution")


@pytest.mark.parametrize(
    ("path", "status", "text"),
    [
        ("/nights?room=idle", 200, "no readings yet"),
        ("/nights?room=attic", 404, "no such room"),
        ("/nights?room=bed&weeks=0", 422, "weeks"),
        ("/api/rooms/bed/nights/yesterday", 422, "valid date"),
        ("/api/rooms/bed/nights/2001-01-01", 404, "no readings"),
        ("/api/rooms/bed/nights/0001-01-01", 404, "no readings"),
        ("/api/rooms/bed/nights/9999-12-31", 404, "no readings"),
    ],
)
def test_a_request_for_nothing_is_explained(api, path, status, text):
    reply = api.get(path)
    assert (reply.status_code, text in reply.text) == (status, True)


def test_nights_not_yet_summarised_are_counted_and_not_waited_for(tmp_path):
    with closing(Store(tmp_path)) as store:
        sleep_for_an_hour(store, bounds(date(2025, 6, 15))[0], 14)
    assert past_nights(History(tmp_path), "bed") == ([], {date(2025, 6, 15)}, 1)


@pytest.mark.parametrize(("hours", "heading"), [(13, "Sat 14 Jun<"), (20, "Sun 15 Jun, so far<")])
def test_by_morning_the_page_leads_with_the_night_in_progress(tmp_path, monkeypatch, hours, heading):
    tonight = date(2025, 6, 15)
    noon = bounds(tonight)[0]
    with closing(Store(tmp_path)) as store:
        store.register("bed", "Bed", simulated=False)
        for since in (noon - 13 * HOUR_S, noon + 11 * HOUR_S):
            sleep_for_an_hour(store, since, 14)
        monkeypatch.setattr("time.time", lambda: noon + hours * HOUR_S)
        keep_up(store, History(tmp_path), threading.Event(), 30, 30)
    summaries = past_nights(History(tmp_path), "bed").summaries
    assert summaries[-1].unscored_s == (hours - 1) * HOUR_S  # the hours still to come are not counted
    page = trend_page(summaries, title="Bed", tonight=tonight, weeks=2, links=Links("", {}, {}))
    assert f"The night of {heading}" in page


def test_a_rate_alert_stored_only_as_an_event_is_in_the_report(tmp_path):
    with closing(Store(tmp_path)) as store:
        sleep_for_an_hour(store, 1_750_000_000, 30)
        store.add("bed", None, [Event("bed", 1_750_000_100, "rate_out_of_range", "Above 25 for 60 s")])
    assert "Above 25 for 60 s" in report(History(tmp_path), "bed")


def test_a_night_follows_local_time_when_the_clocks_change():
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
            time.tzset()
            for evening, hours in [(date(2026, 3, 28), 23), (date(2026, 10, 24), 25)]:
                since, until = bounds(evening)
                assert until - since == hours * HOUR_S
                assert night_of(since - 1) < night_of(since) == evening == night_of(until - 1) < night_of(until)
    finally:
        time.tzset()


@pytest.mark.parametrize(("tonight", "last"), [(date(2026, 3, 9),) * 2, (date(1970, 1, 1), date(2026, 3, 1))])
def test_the_trend_reaches_tonight_unless_that_would_hide_every_night(tonight, last):
    dates = dates_drawn([date(2025, 1, 1), date(2026, 3, 1)], tonight, weeks=5)
    assert (len(dates), dates[-1]) == (35, last)
