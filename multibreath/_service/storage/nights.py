"""A room's past nights. A night runs from noon to noon in local time, and has the date of its evening."""

import logging
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import NamedTuple

from multibreath._errors import MultibreathError
from multibreath._report.night.figures import Night
from multibreath._report.night.summary import NightSummary, summarize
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
        pending: How many more nights wait for `keep_up` to summarise them.
    """

    summaries: list[NightSummary]
    with_readings: set[date]
    pending: int


def night_of(unix_time: float) -> date:
    return (datetime.fromtimestamp(unix_time) - NOON).date()


def bounds(evening: date) -> tuple[float, float]:
    """In Unix time. They are 23 or 25 hours apart when the clocks change."""
    noon = datetime(evening.year, evening.month, evening.day) + NOON
    return noon.timestamp(), (noon + timedelta(days=1)).timestamp()


def past_nights(history: History, room: str) -> PastNights:
    """Quick however much is stored: only a night that `keep_up` cannot have seen whole is read from its readings."""
    summaries = {summary.date: summary for summary in history.night_summaries(room)}
    with_readings = set(_nights_with_readings(history, room))
    for evening in with_readings & {night_of(time.time()), night_of(time.time() - 2 * UPKEEP_EVERY_S)}:
        summaries[evening] = _up_to_date(history, room, evening, summaries.get(evening))
    pending = len(with_readings - set(summaries))
    return PastNights([summaries[evening] for evening in sorted(summaries)], with_readings, pending)


def night_report(history: History, room: str, evening: date) -> str | None:
    """The report on one whole night, as HTML; None if none of its readings are stored."""
    if not night_of(DAY_S) <= evening <= night_of(END_OF_TIME):
        return None
    night = _read(history, room, evening)
    if not night.readings:
        return None
    notes = [
        f"Only {night.readings:,} of this night's {summary.readings:,} readings are still stored. The time of the "
        "others shows as not recorded here; the list of past nights has the whole night's figures."
        for summary in history.night_summaries(room)
        if summary.date == evening and summary.readings > night.readings
    ]
    return reports.page_of(history, room, night, reports.alerts_in(history, room, *bounds(evening)), *notes)


def keep_up(
    store: Store, history: History, stopping: threading.Event, retention_days: float, summary_retention_days: float
) -> None:
    """Summarise every finished night, and only then delete what has expired."""
    try:
        for room in history.rooms():
            summaries = {summary.date: summary for summary in history.night_summaries(room)}
            for evening in sorted(set(_nights_with_readings(history, room)) - {night_of(time.time())}, reverse=True):
                if stopping.is_set():
                    return
                stored = summaries.get(evening)
                if (summary := _up_to_date(history, room, evening, stored)) is not stored:
                    store.save_night(room, summary)
    except DamagedDatabaseError as error:
        store.report_damage(error)
    except MultibreathError as error:
        log.warning("past nights could not be summarised: %s", error)
    store.prune(retention_days * DAY_S, max(retention_days, summary_retention_days) * DAY_S)


def _nights_with_readings(history: History, room: str) -> Iterator[date]:
    until = 0.0
    while (first := history.first_time(room, until)) is not None:
        evening = night_of(first)
        until = bounds(evening)[1]
        yield evening


def _up_to_date(history: History, room: str, evening: date, stored: NightSummary | None) -> NightSummary:
    """The stored summary, unless readings were added. Once the night's first reading is deleted, it is final."""
    count = history.count_readings(room, *bounds(evening))
    if stored and (count <= stored.readings or history.first_time(room, stored.first_reading) != stored.first_reading):
        return stored
    alerts = reports.alerts_in(history, room, *bounds(evening))
    summary = summarize(_read(history, room, evening), evening, alerts=len(alerts))
    return replace(summary, readings=max(count, summary.readings))  # or a garbled row would leave it outdated for ever


def _read(history: History, room: str, evening: date) -> Night:
    since, until = bounds(evening)
    now = time.time()
    return Night(history.scan(room, since, until), period=(since, now if since < now < until else until))
