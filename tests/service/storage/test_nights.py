"""Past nights, from stored readings to the page in a real browser."""

import re
import threading
import time
from contextlib import closing
from dataclasses import replace
from datetime import date, timedelta
from zoneinfo import ZoneInfo

import pytest

from multibreath import Pause, Person, Reading
from multibreath._report.night.corrections import UserCorrection
from multibreath._report.night.findings import list_findings
from multibreath._report.night.page import render_night
from multibreath._report.night.rendering import duration
from multibreath._report.night.summary import hour_of
from multibreath._report.night.trend import Links, dates_drawn, render_trend
from multibreath._service.records import Alert, Event, TimedReading
from multibreath._service.storage.corrections import CorrectionBook
from multibreath._service.storage.history import History
from multibreath._service.storage.nights import find_bounds, find_night, list_past_nights, summarise_and_prune
from multibreath._service.storage.reports import report_on_history
from multibreath._service.storage.rows import ZONE_KEY
from multibreath._service.storage.store import Store
from tests.service.browser import PHONE, chromium, new_page, overflows
from tests.service.harness import PUSHED, capture, serving, until
from tests.service.storage.samples import sql

NAME = "<b>Gran & Grandad"
HOUR_S = 3600
AUCKLAND = ZoneInfo("Pacific/Auckland")
RATES_BPM = {6: 14, 5: 13, 4: 15, 2: 14, 1: 18}  # by how many nights ago


def sleep_for_an_hour(store, since, rate_bpm):
    """Half an hour on each side of a restart, with a pause in both."""
    for half in (0, 1):
        for end_s in range(30, 1801, 30):
            pauses = (Pause(1, 500, 12 + half),) if end_s == 600 else ()
            reading = Reading(NAME, end_s - 30, end_s, "breathing", (Person(1, rate_bpm, 0.9),), pauses)
            store.add("bed", TimedReading(since + 1800 * half + end_s, reading))


@pytest.fixture(scope="module")
def evening():
    """Puts this process where it is now past eight at night. From six until noon the page leads with another night."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", f"EVE{(time.gmtime().tm_hour - 8) % 24 - 12:+d}")
        time.tzset()
        yield
    time.tzset()


@pytest.fixture(scope="module")
def api(tmp_path_factory, evening):
    folder, tonight = tmp_path_factory.mktemp("nights"), find_night(time.time())
    with closing(Store(folder)) as store:
        store.register("bed", NAME, simulated=False)
        for ago, rate_bpm in RATES_BPM.items():
            bedtime = find_bounds(tonight - timedelta(days=ago))[0] + 11.5 * HOUR_S
            sleep_for_an_hour(store, bedtime, rate_bpm)
        fast = Alert("bed", "rate_out_of_range", bedtime + 60, "<i>Fast", {}, bedtime + 660, bedtime + 90)
        store.add("bed", None, [Event("bed", bedtime + 120, "rate_out_of_range", "Fast")], [fast])
    with serving({"bed": PUSHED | {"name": NAME}, "idle": PUSHED}, data=folder) as api:
        until(lambda: len(History(folder).night_summaries("bed")) == len(RATES_BPM))
        sql(
            folder,
            "DELETE FROM readings WHERE time_ms < ?",
            1000 * (find_bounds(tonight - timedelta(days=5))[0] + 12 * HOUR_S),
        )
        api.push("bed", capture(15).between(0, 31))
        api.history("bed", at_least=1)
        until(lambda: len(api.json("/api/rooms/bed/nights")["nights"]) == len(RATES_BPM) + 1)
        yield api


def test_each_night_is_summarised(api):
    tonight, last, *earlier = api.json("/api/rooms/bed/nights")["nights"]
    assert (tonight["in_progress"], tonight["readings"], tonight["resting_rates"]) == (True, 1, [])
    since, until = find_bounds(date.fromisoformat(last["date"]))
    assert (last["occupied_s"], last["empty_s"], last["unscored_s"]) == (HOUR_S, 0, until - since - HOUR_S)
    assert (last["pauses"], last["longest_pause_s"], last["alerts"], last["in_progress"]) == (2, 13, 1, False)
    assert [[rate["median_bpm"] for rate in one["resting_rates"]] for one in earlier] == [[14], [15], [13], [14]]
    assert [one["has_report"] for one in earlier] == [True, True, True, False]
    assert api.json("/api/rooms/idle/nights") == {"nights": [], "pending": 0}


@pytest.mark.slow
def test_the_page_shows_the_trend_and_leads_to_each_report(api):
    with chromium() as browser, new_page(browser) as page:
        page.goto(f"{api.url}/nights?room=bed")
        assert page.inner_text("h1") == NAME
        assert " ".join(page.inner_text("#resting").split()) == "Resting rate 18.0 breaths a minute; usually 14.0"
        dots = [dot.bounding_box() for dot in page.locator("#rate-trend .median").all()]
        assert [round((dots[0]["y"] - dot["y"]) / (dots[1]["y"] - dots[0]["y"])) for dot in dots] == [0, -1, 1, 0, 4]
        assert page.locator("#time-trend .unscored").count() == 7  # the night with no readings too
        assert (page.locator("#nights tbody tr").count(), page.locator("#nights th a").count()) == (7, 5)
        assert "there are no readings" in page.inner_text("#nights tbody tr:nth-child(4)")
        page.set_viewport_size(PHONE)
        assert not overflows(page)

        unscored = duration(api.json("/api/rooms/bed/nights")["nights"][1]["unscored_s"])
        page.click("#nights th a >> nth=1")
        assert page.inner_text("#unscored .figure") == unscored
        assert page.locator("#people .person").count() == 1
        (alert,) = page.locator("#alerts tbody tr").all_inner_texts()
        assert all(part in alert for part in ("Rate out of range, acknowledged at", "<i>Fast", "10 min"))
        assert not overflows(page)
        evening = page.url[-10:]
        for link, suffix in (("Export CSV", "csv"), ("Save", "html")):
            with page.expect_download() as download:
                page.click(f"text={link}")
            assert download.value.suggested_filename == f"bed-{evening}.{suffix}"
        assert page.locator("text=Dashboard").evaluate("link => link.href") == f"{api.url.rstrip('/')}/#bed"
        assert api.get("/api/rooms/bed/nights/last").headers["location"] == evening
        page.click("text=Past nights")
        page.click("#nights th a >> nth=-1")
        assert "Only 61 of this night's 120 readings" in page.inner_text(".caution")


@pytest.mark.parametrize(
    ("path", "status", "text"),
    [
        ("/nights?room=idle", 200, "no readings yet"),
        ("/nights?room=attic", 404, "no such room"),
        ("/nights?room=bed&weeks=0", 422, "weeks"),
        ("/api/rooms/bed/nights/yesterday", 422, "valid date"),
        ("/api/rooms/bed/nights/2001-01-01", 404, "no readings"),
        ("/api/rooms/bed/nights/2001-01-01.csv", 404, "no readings"),
        ("/api/rooms/bed/nights/0001-01-01", 404, "no readings"),
        ("/api/rooms/bed/nights/9999-12-31", 404, "no readings"),
    ],
)
def test_a_request_for_nothing_is_explained(api, path, status, text):
    reply = api.get(path)
    assert (reply.status_code, text in reply.text) == (status, True)


def test_nights_not_yet_summarised_are_counted_and_not_waited_for(tmp_path):
    with closing(Store(tmp_path)) as store:
        sleep_for_an_hour(store, find_bounds(date(2025, 6, 15))[0], 14)
    assert list_past_nights(History(tmp_path), "bed") == ([], {date(2025, 6, 15)}, 1)


@pytest.mark.parametrize(("hours", "heading"), [(13, "Sat 14 Jun<"), (20, "Sun 15 Jun, so far<")])
def test_by_morning_the_page_leads_with_the_night_in_progress(tmp_path, monkeypatch, hours, heading):
    tonight = date(2025, 6, 15)
    noon = find_bounds(tonight)[0]
    with closing(Store(tmp_path)) as store:
        store.register("bed", "Bed", simulated=False)
        for since in (noon - 13 * HOUR_S, noon + 11 * HOUR_S):
            sleep_for_an_hour(store, since, 14)
        monkeypatch.setattr("time.time", lambda: noon + hours * HOUR_S)
        summarise_and_prune(store, History(tmp_path), threading.Event(), 30, 30)
    summaries = list_past_nights(History(tmp_path), "bed").summaries
    assert summaries[-1].unscored_s == (hours - 1) * HOUR_S  # the hours still to come are not counted
    page = render_trend(summaries, title="Bed", tonight=tonight, weeks=2, links=Links("", {}, {}))
    assert f"The night of {heading}" in page


def test_a_rate_alert_stored_only_as_an_event_is_in_the_report(tmp_path):
    with closing(Store(tmp_path)) as store:
        sleep_for_an_hour(store, 1_750_000_000, 30)
        store.add("bed", None, [Event("bed", 1_750_000_100, "rate_out_of_range", "Above 25 for 60 s")])
    assert "Above 25 for 60 s" in render_night(report_on_history(History(tmp_path), "bed"))


def test_a_night_follows_local_time_when_the_clocks_change():
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
            time.tzset()
            for evening, hours in [(date(2026, 3, 28), 23), (date(2026, 10, 24), 25)]:
                since, until = find_bounds(evening)
                assert until - since == hours * HOUR_S
                assert find_night(since - 1) < find_night(since) == evening == find_night(until - 1) < find_night(until)
    finally:
        time.tzset()


@pytest.mark.parametrize(("tonight", "last"), [(date(2026, 3, 9),) * 2, (date(1970, 1, 1), date(2026, 3, 1))])
def test_the_trend_reaches_tonight_unless_that_would_hide_every_night(tonight, last):
    dates = dates_drawn([date(2025, 1, 1), date(2026, 3, 1)], tonight, weeks=5)
    assert (len(dates), dates[-1]) == (35, last)


def night_with(folder, evening, zone, *spells):
    """The summary of a night in which each state lasts until an hour on the clock, counted on past midnight."""
    with closing(Store(folder)) as store:
        store.register("bed", "Bed", simulated=False)
        store.save_value(ZONE_KEY, zone.key)
        now = hour_of(evening, 21, zone)
        for state, hour in spells:
            while now < hour_of(evening, hour, zone):
                now += 300
                store.add("bed", TimedReading(now, Reading("Bed", now - 300, now, state)) if state != "off" else None)
        summarise_and_prune(store, History(folder), threading.Event(), 30, 30, zone)
    return list_past_nights(History(folder), "bed", zone).summaries


@pytest.mark.parametrize(
    ("evening", "spells", "hours", "texts"),
    [
        ("06-14", [("empty", 23), ("breathing", 30), ("empty", 32)], 24, []),
        ("06-14", [("empty", 32)], 24, []),
        ("06-14", [("breathing", 27), ("empty", 32)], 24, ["Out of bed for 2 h 00 min"]),
        ("09-27", [("breathing", 25), ("empty", 28), ("breathing", 32)], 23, ["Out of bed for 2 h 00 min"]),
        (
            "04-05",
            [("breathing", 25), ("unknown", 28), ("off", 29), ("breathing", 32)],
            25,
            ["Not watched for 5 h 00 min"],
        ),
    ],
)
def test_time_out_of_bed_and_unwatched_follow_the_home_s_clock(tmp_path, evening, spells, hours, texts):
    (night,) = night_with(tmp_path, date.fromisoformat(f"2025-{evening}"), AUCKLAND, *spells)
    assert (night.until - night.since) / HOUR_S == hours
    assert [finding.text for finding in list_findings([night])[0]] == texts


def test_the_report_command_and_stored_nights_follow_a_new_time_zone(tmp_path, cli):
    night_with(tmp_path, date(2025, 4, 5), AUCKLAND, ("breathing", 32))
    cli("report", tmp_path, "--since", "2025-04-05T23:00", "--out", tmp_path / "night.html")
    page = (tmp_path / "night.html").read_text()
    assert "Sat 05 Apr 2025, 23:00 NZDT to Sun 06 Apr, 08:00 NZST" in page
    assert re.findall(r">(\d\d):00</span>", page)[:6] == ["00", "02", "02", "04", "06", "08"]
    moved = night_with(tmp_path, date(2025, 4, 5), ZoneInfo("America/Lima"))
    assert [(night.date.day, night.readings) for night in moved] == [(4, 107), (5, 37)]


def test_the_page_leads_with_what_went_wrong_and_gives_a_quiet_night_one_line(api):
    nights = api.json("/api/rooms/bed/nights")["nights"]
    assert [finding["text"] for finding in nights[1]["findings"]] == [
        "1 alert: rate out of range",
        f"Not watched for {duration(nights[1]['unwatched_s'])}",
        "Breathed faster than usual: 18.0 a minute, not 14.0",
    ]
    quiet = replace(History(api.service.folder).night_summaries("bed")[0], unwatched_s=0)
    tonight = quiet.date + timedelta(days=1)
    page = render_trend([quiet], title="Bed", tonight=tonight, weeks=2, links=Links("", {}, {}))
    assert page.count('<p class="calm">Quiet · 14.0 a minute</p>') == 2 and 'class="findings"' not in page


def test_a_correction_changes_the_summary_of_a_finished_night(tmp_path):
    evening = date(2025, 6, 14)
    (night,) = night_with(tmp_path, evening, AUCKLAND, ("still", 32))
    with closing(Store(tmp_path)) as store:
        book = CorrectionBook(store, History(tmp_path), "bed")
        book.propose(
            "lesson", UserCorrection(hour_of(evening, 23, AUCKLAND), hour_of(evening, 25, AUCKLAND) - 1, "empty")
        )
        book.hold({"lesson": None})
    (corrected,) = list_past_nights(History(tmp_path), "bed", AUCKLAND).summaries
    assert (night.empty_s, corrected.empty_s) == (0, 2 * HOUR_S)
