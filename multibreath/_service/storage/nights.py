"""A room's past nights. A night runs from noon to noon in the home's time zone, and has the date of its evening.

A `zone` of None is the machine's.
"""

import logging
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, timedelta, tzinfo
from typing import NamedTuple

from multibreath._errors import MultibreathError
from multibreath._report.night.figures import NightFigures
from multibreath._report.night.summary import NightSummary, hour_of, summarize
from multibreath._service.storage import reports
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
    """Quick however much is stored: only a night too recent for a final summary is read from its readings."""
    summaries = {summary.date: summary for summary in history.night_summaries(room)}
    with_readings = set(_find_nights_with_readings(history, room, zone))
    for evening in with_readings & {find_night(time.time() - ago_s, zone) for ago_s in (0, 2 * UPKEEP_EVERY_S)}:
        summaries[evening] = _update_summary(history, room, evening, summaries.get(evening), zone)
    earliest = min(with_readings, default=date.max) - timedelta(days=1)
    for evening in set(summaries) - with_readings:
        if evening >= earliest and _is_whole(history, room, summaries[evening]):
            del summaries[evening]  # in another time zone, its readings belong to another night
    pending = len(with_readings - set(summaries))
    return PastNights([summaries[evening] for evening in sorted(summaries)], with_readings, pending)


def render_night_report(history: History, room: str, evening: date, zone: tzinfo | None = None) -> str | None:
    """The report on one whole night, as HTML; None if none of its readings are stored."""
    if not find_night(2 * DAY_S) <= evening <= find_night(END_OF_TIME):
        return None
    night = _read_night(history, room, evening, zone)
    if not night.readings:
        return None
    notes = [
        f"Only {night.readings:,} of this night's {summary.readings:,} readings are still stored. The time of the "
        "others shows as not recorded here; the list of past nights has the whole night's figures."
        for summary in history.night_summaries(room)
        if summary.date == evening and summary.readings > night.readings
    ]
    return reports.render_page(
        history, room, night, reports.list_alerts(history, room, *find_bounds(evening, zone)), zone, *notes
    )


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
            finished = set(_find_nights_with_readings(history, room, zone)) - {find_night(time.time(), zone)}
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


def _find_nights_with_readings(history: History, room: str, zone: tzinfo | None) -> Iterator[date]:
    until = 0.0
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
    if stored is not None:
        outdated = count > stored.readings or stored.since != since or stored.unwatched_s is None
        if not (outdated and _is_whole(history, room, stored)):
            return stored
    alerts = [alert.type for alert in reports.list_alerts(history, room, since, until)]
    summary = summarize(_read_night(history, room, evening, zone), evening, alerts=alerts, zone=zone)
    return replace(summary, readings=max(count, summary.readings))  # or a garbled row would leave it outdated for ever


def _read_night(history: History, room: str, evening: date, zone: tzinfo | None) -> NightFigures:
    since, until = find_bounds(evening, zone)
    now = time.time()
    return NightFigures(history.scan(room, since, until), period=(since, now if since < now < until else until))
