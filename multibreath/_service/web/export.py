"""A room's history as CSV, for scripts and for spreadsheets."""

import csv
import io
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, tzinfo

from multibreath._json_form import iso_time
from multibreath._readings import Pause, Reading
from multibreath._report.listing import escape_cell
from multibreath._report.night.corrections import apply_corrections
from multibreath._report.night.figures import NightFigures
from multibreath._report.night.rendering import ALERT_NAMES
from multibreath._report.night.report import NightReport, ShownAlert
from multibreath._report.person_rows import PersonRow, list_person_rows
from multibreath._service.storage import nights
from multibreath._service.storage.history import History

COLUMNS = (
    *("room", "time", "start_s", "end_s", "state", "occupied", "packet_rate_hz", "person_id", "rate_bpm", "confidence"),
    *("local_time", "room_name", "name", "stops", "alerts"),
    *("person", "stop_s", "pause_start", "pause_duration_s", "motion", "corrected"),
)
ROWS_A_CHUNK = 1000
_FLAGS = {True: "true", False: "false", None: ""}


def format_csv(
    history: History, room: str, room_name: str, since: float, until: float, zone: tzinfo | None
) -> Iterator[str]:
    """People, pauses and corrections are as in each night's report."""

    def list_rows() -> Iterator[Sequence[object]]:
        yield COLUMNS
        for evening in nights.find_nights_with_readings(history, room, zone, since):
            noon, next_noon = nights.find_bounds(evening, zone)
            if noon >= until:
                return
            report = nights.report_on_night(history, room, evening, zone)
            # Readings that have come since are left out, as the report does not know their people.
            last = min(until, next_noon, report.night.last_reading + 0.001)
            yield from _build_rows(room, room_name, history.scan(room, max(since, noon), last), report, since)

    rows = list_rows()
    while chunk := list(itertools.islice(rows, ROWS_A_CHUNK)):
        text = io.StringIO()
        csv.writer(text).writerows(chunk)
        yield text.getvalue()


def _build_rows(
    room: str, room_name: str, stored: Iterable[tuple[float, Reading]], report: NightReport, since: float
) -> Iterator[Sequence[object]]:
    night, pauses = report.night, _place_pauses(report.night)
    coming, lasting = list(reversed(report.alerts)), list[ShownAlert]()
    for time, reading in apply_corrections(stored, report.corrections):
        lasting = [alert for alert in lasting if alert.until is None or alert.until > time]
        # Each alert shows in at least one row, also one that ended before the next reading came.
        while coming and coming[-1].since <= time:
            alert = coming.pop()
            if alert.until is None or alert.until >= since:
                lasting.append(alert)
        rows = [row for row in list_person_rows(replace(reading, pauses=pauses.get(time, ()))) if row.person_id]
        numbers = [night.number_at(time, row.person_id or 0) for row in rows]
        owners = [alert.person_id and night.number_at(alert.since, alert.person_id) for alert in lasting]
        # An alert's person has a row also while they have neither a rate nor a stop.
        for alert, owner in zip(lasting, owners, strict=True):
            if owner and owner not in numbers:
                rows.append(PersonRow(alert.person_id))
                numbers.append(owner)
        window = f"{reading.start_s:.3f}", f"{reading.end_s:.3f}"
        start = room, iso_time(time), *window, reading.state, _FLAGS[reading.occupied], f"{reading.packet_rate_hz:.1f}"
        place = f"{datetime.fromtimestamp(time, report.zone):%Y-%m-%d %H:%M:%S}", _escape_cell(room_name)
        corrected = any(one.label and one.since <= time <= one.until for one in report.corrections)
        for (person_id, person, stop, pause), number in zip(rows or [PersonRow()], numbers or [0], strict=True):
            label = _escape_cell(night.label(number)) if number else ""
            kinds = [one.type for one, owner in zip(lasting, owners, strict=True) if owner in (None, number)]
            stop_s = stop and f"{reading.end_s - stop.since_s:.0f}"
            yield (
                *(
                    *start,
                    person_id,
                    person and f"{person.rate_bpm:.2f}",
                    person and f"{person.confidence:.2f}",
                    *place,
                ),
                *(_escape_cell(night.names.get(number, "")), stop and f"{label} for {stop_s} s"),
                "; ".join(dict.fromkeys(ALERT_NAMES.get(kind, "?") for kind in kinds)),
                *(label, stop_s, pause and iso_time(pause.start_s), pause and f"{pause.duration_s:.1f}"),
                *(_FLAGS[reading.motion], _FLAGS[corrected]),
            )


def _place_pauses(night: NightFigures) -> dict[float, tuple[Pause, ...]]:
    """Each of the report's pauses, with a Unix time as its start, by the time of the last reading that had it."""
    placed: dict[float, tuple[Pause, ...]] = {}
    for logged in night.pauses:
        pause = Pause(logged.key.id, logged.time, logged.duration_s)
        placed[logged.last_listed] = (*placed.get(logged.last_listed, ()), pause)
    return placed


def _escape_cell(cell: str) -> str:
    return escape_cell(" ".join(cell.split()))
