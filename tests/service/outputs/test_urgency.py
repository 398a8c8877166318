"""What is urgent gets through: ahead of a backlog, again and again, and within a day's limit."""

import itertools
import json
import time
from contextlib import closing
from email.utils import formatdate

import pytest

from multibreath import MultibreathError
from multibreath._service.config import validated
from multibreath._service.outputs import outbox, rate_limiter
from multibreath._service.outputs.directory import RoomDirectory
from multibreath._service.outputs.ntfy import REMINDER_GAPS_S, Ntfy
from multibreath._service.outputs.outbox import Outbox
from multibreath._service.outputs.rate_limiter import RateLimiter
from multibreath._service.outputs.webhook import Webhook, parse_retry_after_s
from multibreath._service.records import Alert, Changes, Event, Message
from multibreath._service.settings import NtfySettings, ServiceSettings, WebhookSettings
from multibreath._service.storage.store import Store
from tests.service.harness import PUSHED, serving, until
from tests.service.outputs.servers import receiver
from tests.service.storage.samples import DATA


def start(kind, room="bed"):
    return Message("ntfy", Event(room, time.time(), kind, f"{kind} {room}"))


def end(kind, room="bed"):
    return Message("ntfy", Event(room, time.time(), "alert_ended", f"end of {kind} {room}", {"alert_type": kind}))


def reminder(number, room="bed"):
    details = {"reminder_of": room, "reminder": number}
    return Message("ntfy", Event(room, time.time(), "no_breathing", f"reminder {number}", details))


def texts(requests):
    return [body["message"] for _, body in requests]


@pytest.mark.parametrize("status", [503, 521, 522, 523, 530])
def test_a_receiver_that_is_away_is_waited_for(monkeypatch, status):
    monkeypatch.setattr(outbox, "RETRY_DELAYS_S", [0])
    with receiver(*[status] * 9) as (url, requests):
        box = Outbox(Webhook(WebhookSettings(url=url)), [start("entered")], list)
        until(lambda: not box.waiting)
        box.stop()
    assert (len(requests), box.lost) == (10, 0)


def test_urgent_messages_overtake_one_that_is_being_retried_and_keep_their_own_order(monkeypatch):
    monkeypatch.setattr(outbox, "RETRY_DELAYS_S", [3600])
    urgent = [start("no_breathing"), end("no_breathing"), start("not_heard")]
    with receiver(503) as (url, requests):
        box = Outbox(Webhook(WebhookSettings(url=url)), [start("entered"), start("left")], list)
        until(lambda: requests)
        for message in urgent:
            box.put(message)
        until(lambda: len(box.waiting) == 2)
        box.stop()
    assert texts(requests) == ["entered bed", *(message.event.message for message in urgent)]


def test_a_flapping_sensor_is_last_told_as_lost_and_its_return_only_once_it_has_lasted(monkeypatch):
    with receiver() as (url, requests):
        box = Outbox(Ntfy(NtfySettings(url=url), RoomDirectory()), [], list, RateLimiter(250))
        for count in range(200):
            box.put(start("sensor_lost"))
            until(lambda: count > 2 or not box.waiting)  # noqa: B023
            box.put(end("sensor_lost"))
            until(lambda: count >= 2 or not box.waiting)  # noqa: B023
        box.put(start("sensor_lost", "attic"))
        until(lambda: len(requests) == 6)
        assert texts(requests)[-2:] == ["sensor_lost bed", "sensor_lost attic"]
        monkeypatch.setattr(rate_limiter, "FIRST_HOLD_S", 0)
        until(lambda: not box.waiting)
        box.stop()
    assert texts(requests)[6:] == ["end of sensor_lost bed"]


def test_the_day_s_last_messages_are_kept_for_people(monkeypatch):
    waiting = [start(kind, room) for kind in ("sensor_lost", "absent") for room in "abcdef"]
    with receiver() as (url, requests):
        box = Outbox(Ntfy(NtfySettings(url=url), RoomDirectory()), waiting, list, RateLimiter(10))
        until(lambda: len(requests) == 7)
        box.put(start("no_breathing"))
        until(lambda: len(requests) == 8)
        assert [text.split()[0] for text in texts(requests)] == ["sensor_lost"] * 4 + ["absent"] * 3 + ["no_breathing"]
        monkeypatch.setattr(rate_limiter, "DAY_S", 0)
        until(lambda: not box.waiting)
        box.stop()
    assert len(requests) == 13


def test_reminders_leave_a_reserve_for_first_alerts_and_late_ones_give_way_to_early_ones():
    with receiver() as (url, requests):
        box = Outbox(Ntfy(NtfySettings(url=url), RoomDirectory()), [], list, RateLimiter(10))
        for number, sent in ((9, 6), (1, 8)):
            for room in "abcdefghijkl":
                box.put(reminder(number, room))
            until(lambda: len(requests) >= sent)  # noqa: B023
        box.put(start("no_breathing", "a"))
        until(lambda: "no_breathing a" in texts(requests))
        box.stop()
    assert texts(requests) == ["reminder 9"] * 6 + ["reminder 1"] * 2 + ["no_breathing a"]


def test_reminders_back_off_to_18_in_a_day():
    times_s = list(itertools.accumulate([*REMINDER_GAPS_S, *REMINDER_GAPS_S[-1:] * 100]))
    assert [sum(time_s <= limit_s for time_s in times_s) for limit_s in (900, 86400)] == [4, 18]


def test_the_day_s_messages_include_tests_and_are_remembered_over_a_restart(tmp_path):
    with receiver() as (url, _):
        for expected in ("working", "limited"):
            with serving({"bed": PUSHED}, data=tmp_path, ntfy={"url": url, "daily_messages": 10}) as api:
                api.post("/api/alerts/test")
                api.post("/api/alerts/test")
                assert api.service.outputs.statuses()["ntfy"].state == expected


def test_the_stored_count_of_version_1_is_read_and_expires(monkeypatch):
    stored = json.loads((DATA / "ntfy_count_v1.json").read_text("utf-8"))
    hour = stored["sent_by_hour"][-1][0]
    monkeypatch.setattr("time.time", lambda: 3600.0 * hour)
    assert RateLimiter(250, stored).is_short
    assert not RateLimiter(250, {"version": 1, "sent_by_hour": [[hour - 25, 60], "garbled", [hour, 40]]}).is_short


def test_retry_after_pauses_the_receiver_but_a_first_alert_is_still_tried(monkeypatch):
    monkeypatch.setattr(outbox, "RETRY_DELAYS_S", [0])
    with receiver(*[(429, {"Retry-After": "3000"})] * 3) as (url, requests):
        box = Outbox(Ntfy(NtfySettings(url=url), RoomDirectory()), [start("absent")], list)
        until(lambda: box.failure)
        box.put(reminder(1))
        time.sleep(0.3)  # in which nothing may be sent
        box.put(start("no_breathing"))
        until(lambda: len(requests) > 1)
        time.sleep(0.3)
        assert texts(requests) == ["absent bed", "no_breathing bed"]
        box.put(start("not_heard"))
        until(lambda: len(requests) == 3)
        monkeypatch.setattr(outbox, "LONGEST_URGENT_PAUSE_S", 0)
        until(lambda: not box.waiting)
        box.stop()
    assert texts(requests)[3:] == ["no_breathing bed", "not_heard bed", "reminder 1", "absent bed"]


def test_retry_after_is_seconds_or_a_date():
    assert parse_retry_after_s("120") == 120
    assert parse_retry_after_s(formatdate(time.time() + 3000, usegmt=True)) == pytest.approx(3000, abs=100)
    for useless in ("", "-5", "nan", "soon", "²", "Wed, 21 Oct 2015 07:28:00 GMT", "Wed, 99 Oct 99999 07:28:00 GMT"):
        assert parse_retry_after_s(useless) == 0


def test_each_family_hears_of_its_own_room_until_somebody_acknowledges(tmp_path, monkeypatch):
    monkeypatch.setattr("multibreath._service.outputs.ntfy.REMINDER_GAPS_S", [0])
    with closing(Store(tmp_path)) as store:
        stop = Alert("cot", "no_breathing", time.time() - 300, "No breathing", {"person_id": 1, "others_breathing": 0})
        store.add("cot", None, alerts=[stop])
    with receiver() as (url, requests):
        ntfy = [{"url": f"{url}-{room}", "name": room, "rooms": [room]} for room in ("bed", "cot")]
        with serving({"bed": PUSHED, "cot": PUSHED}, data=tmp_path, ntfy=ntfy, time_zone="Asia/Tokyo") as api:
            ((_, body),) = until(lambda: requests)
            assert (body["topic"], body["priority"]) == ("secret-path-cot", 5)
            assert body["message"].startswith("Not acknowledged after 5 min")
            api.post("/api/rooms/cot/acknowledge")
            api.service.outputs.remind(api.service.rooms["cot"].status().alerts)
            api.service.keep("bed", None, Changes([Event("bed", 0, "absent", "Gone")]))
            until(lambda: len(requests) > 1)
            assert [one["output"] for one in api.post("/api/alerts/test?room=bed").json()] == ["ntfy:bed"]
    assert [body["topic"] for _, body in requests[1:]] == ["secret-path-bed"] * 2
    assert texts(requests)[1] == "Gone (delayed: this was on 01 Jan at 09:00 JST)"


@pytest.mark.parametrize(
    ("sections", "complaint"),
    [
        ({"ntfy": {"url": "nowhere"}}, "ntfy.url: "),
        ({"webhook": [{"url": "http://a.example"}, {"url": "b"}]}, "webhook.1.url: "),
        ({"webhook": [{"url": "http://a.example"}] * 2}, "its own name"),
        ({"webhook": {"url": "http://a.example", "rooms": ["attic"]}}, "webhook lists the room attic"),
        ({"time_zone": "Mars/Olympus"}, "time_zone: there is no such time zone"),
        ({"time_zone": "../zone"}, "time_zone: there is no such time zone"),
        ({"time_zone": "Europe"}, "time_zone: there is no such time zone"),
    ],
)
def test_wrong_outputs_and_zones_are_explained(sections, complaint):
    with pytest.raises(MultibreathError, match=complaint):
        validated(ServiceSettings, {"rooms": {"bed": PUSHED}} | sections, "the test")
