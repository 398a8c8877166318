"""A room's past nights. A night runs from noon to noon in the home's time zone, and has the date of its evening.

A `zone` of None is the machine's.
"""

import logging
import threading
import time
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import astuple, replace
from datetime import date, datetime, timedelta, tzinfo
from typing import NamedTuple

from multibreath._errors import MultibreathError
from multibreath._report.night.corrections import UserCorrection
from multibreath._report.night.report import NightReport
from multibreath._report.night.summary import NightSummary, hour_of, summarize
from multibreath._service.storage import reports
from multibreath._service.storage.corrections import list_corrections
from multibreath._service.storage.database import DamagedDatabaseError
from multibreath._service.storage.history import History
from multibreath._service.storage.rows import END_OF_TIME
from multibreath._service.storage.store import Store

DAY_S = 86400.0
NOON = timedelta(hours=12)
UPKEEP_EVERY_S = 3600.0

log = logging.getLogger(__name__)


class PastNights(NamedTuple):
    """What there is to list.

    Attributes:
        summaries: Oldest first, with the night in progress.
        with_readings: The nights whose readings are still stored, and so have a report.
        pending: How many more nights wait for `summarise_and_prune` to summarise them.
    """

    summaries: list[NightSummary]
    with_readings: set[date]
    pending: int


def find_night(unix_time: float, zone: tzinfo | None = None) -> date:
    return (datetime.fromtimestamp(unix_time, zone) - NOON).date()


def find_bounds(evening: date, zone: tzinfo | None = None) -> tuple[float, float]:
    """In Unix time. They are 23 or 25 hours apart when the clocks change."""
    return hour_of(evening, 12, zone), hour_of(evening, 36, zone)


def list_past_nights(history: History, room: str, zone: tzinfo | None = None) -> PastNights:
    """Quick however much is stored: only a night that is recent, or was just corrected, is read from its readings."""
    summaries = {summary.date: summary for summary in history.night_summaries(room)}
    with_readings = set(find_nights_with_readings(history, room, zone))
    recent = {find_night(time.time() - ago_s, zone) for ago_s in (0, 2 * UPKEEP_EVERY_S)}
    corrections = list_corrections(history, room, 0, END_OF_TIME)
    corrected = {one.date for one in summaries.values() if one.corrections != _digest(corrections, one.date, zone)}
    for evening in with_readings & (recent | corrected):
        summaries[evening] = _update_summary(history, room, evening, summaries.get(evening), zone)
    earliest = min(with_readings, default=date.max) - timedelta(days=1)
    for evening in set(summaries) - with_readings:
        if evening >= earliest and _is_whole(history, room, summaries[evening]):
            del summaries[evening]  # in another time zone, its readings belong to another night
    pending = len(with_readings - set(summaries))
    return PastNights([summaries[evening] for evening in sorted(summaries)], with_readings, pending)


def find_last_night(history: History, room: str, zone: tzinfo | None = None) -> date:
    """The night of yesterday's evening. A room that has no readings of it has tonight, or else its latest night."""
    evening = datetime.fromtimestamp(time.time(), zone).date() - timedelta(days=1)
    latest = history.latest_time(room)
    return evening if latest is None or has_readings(history, room, evening, zone) else find_night(latest, zone)


def has_readings(history: History, room: str, evening: date, zone: tzinfo | None = None) -> bool:
    is_a_night = find_night(2 * DAY_S) <= evening <= find_night(END_OF_TIME)
    return is_a_night and history.count_readings(room, *find_bounds(evening, zone)) > 0


def report_on_night(history: History, room: str, evening: date, zone: tzinfo | None = None) -> NightReport:
    since, until = find_bounds(evening, zone)
    now = time.time()
    return reports.read_report(history, room, since, until, zone, (since, now if since < now < until else until))


def note_deleted_readings(history: History, room: str, evening: date, report: NightReport) -> NightReport:
    notes = [
        f"Only {report.night.readings:,} of this night's {summary.readings:,} readings are still stored. The time of "
        "the others shows as not recorded here; the list of past nights has the whole night's figures."
        for summary in history.night_summaries(room)
        if summary.date == evening and summary.readings > report.night.readings
    ]
    return replace(report, notes=notes)


def summarise_and_prune(
    store: Store,
    history: History,
    stopping: threading.Event,
    retention_days: float,
    summary_retention_days: float,
    zone: tzinfo | None = None,
) -> None:
    """Summarise every finished night, and only then delete what has expired."""
    try:
        for room in history.rooms():
            summaries = {summary.date: summary for summary in history.night_summaries(room)}
            finished = set(find_nights_with_readings(history, room, zone)) - {find_night(time.time(), zone)}
            for evening in sorted(finished, reverse=True):
                if stopping.is_set():
                    return
                stored = summaries.get(evening)
                if (summary := _update_summary(history, room, evening, stored, zone)) is not stored:
                    store.save_night(room, summary)
    except DamagedDatabaseError as error:
        store.report_damage(error)
    except MultibreathError as error:
        log.warning("past nights could not be summarised: %s", error)
    store.prune(retention_days * DAY_S, max(retention_days, summary_retention_days) * DAY_S)


def find_nights_with_readings(history: History, room: str, zone: tzinfo | None, since: float = 0.0) -> Iterator[date]:
    until = since
    while (first := history.first_time(room, until)) is not None:
        evening = find_night(first, zone)
        until = find_bounds(evening, zone)[1]
        yield evening


def _is_whole(history: History, room: str, summary: NightSummary) -> bool:
    """Whether its readings are all still stored."""
    return history.first_time(room, summary.first_reading) == summary.first_reading


def _update_summary(
    history: History, room: str, evening: date, stored: NightSummary | None, zone: tzinfo | None
) -> NightSummary:
    """Return the stored summary, unless it is outdated. Once the night's first reading is deleted, it is final."""
    since, until = find_bounds(evening, zone)
    count = history.count_readings(room, since, until)
    digest = _digest(list_corrections(history, room, since, until), evening, zone)
    if stored is not None:
        from_earlier_release = stored.night_occupied_s is None
        outdated = (
            count > stored.readings or (stored.since, stored.corrections) != (since, digest) or from_earlier_release
        )
        if not (outdated and _is_whole(history, room, stored)):
            return stored
    report = report_on_night(history, room, evening, zone)
    summary = summarize(report.night, evening, alerts=[alert.type for alert in report.alerts], zone=zone)
    # With the count of rows, as a garbled one would otherwise leave the summary outdated for ever.
    return replace(summary, readings=max(count, summary.readings), corrections=digest)


def _digest(corrections: Iterable[UserCorrection], evening: date, zone: tzinfo | None) -> str:
    """Of those that reach into a night; empty for none."""
    since, until = find_bounds(evening, zone)
    own = [astuple(one) for one in corrections if one.since < until and one.until >= since]
    return f"{zlib.crc32(repr(own).encode()):x}" if own else ""
