"""A room's history as CSV, for scripts and for spreadsheets."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, tzinfo

from multibreath._json_form import iso_time
from multibreath._report.night.rendering import ALERT_NAMES
from multibreath._service.records import Alert, TimedReading
from multibreath._service.rooms.people import PersonNames

COLUMNS = (
    *("room", "time", "start_s", "end_s", "state", "occupied", "packet_rate_hz", "person_id", "rate_bpm", "confidence"),
    *("local_time", "room_name", "name", "stops", "alerts"),
)
ROWS_A_CHUNK = 1000


def format_csv(
    room: str, room_name: str, readings: Iterable[TimedReading], alerts: Sequence[Alert], zone: tzinfo | None
) -> Iterator[str]:
    rows = itertools.chain([COLUMNS], _build_rows(room, room_name, readings, alerts, zone))
    while chunk := list(itertools.islice(rows, ROWS_A_CHUNK)):
        text = io.StringIO()
        csv.writer(text).writerows(chunk)
        yield text.getvalue()


def _build_rows(
    room: str, room_name: str, readings: Iterable[TimedReading], alerts: Sequence[Alert], zone: tzinfo | None
) -> Iterator[Sequence[object]]:
    names, coming = PersonNames(), sorted(alerts, key=lambda alert: -alert.since)
    lasting: list[Alert] = []
    for time, reading in readings:
        names.update(reading)
        lasting = [alert for alert in lasting if alert.until is None or alert.until > time]
        # Each alert shows in at least one row, also one that ended before the next reading came.
        while coming and coming[-1].since <= time:
            lasting.append(coming.pop())
        stops = (f"{names.label(one.person_id)} for {reading.end_s - one.since_s:.0f} s" for one in reading.stops)
        trouble = (
            _escape_cell("; ".join(stops)),
            "; ".join(dict.fromkeys(ALERT_NAMES.get(one.type, "?") for one in lasting)),
        )
        occupied = {True: "true", False: "false", None: ""}[reading.occupied]
        window = f"{reading.start_s:.3f}", f"{reading.end_s:.3f}"
        start = room, iso_time(time), *window, reading.state, occupied, f"{reading.packet_rate_hz:.1f}"
        place = f"{datetime.fromtimestamp(time, zone):%Y-%m-%d %H:%M:%S}", _escape_cell(room_name)
        for one in reading.people:
            figures = one.id, f"{one.rate_bpm:.2f}", f"{one.confidence:.2f}"
            yield *start, *figures, *place, _escape_cell(one.name or ""), *trouble
        if not reading.people:
            yield *start, "", "", "", *place, "", *trouble


def _escape_cell(cell: str) -> str:
    """So that no spreadsheet takes it for a formula, also one that splits lines at semicolons or tabs."""
    return re.sub(r"(^|;)(?=[\s\"]*[=+\-@])", r"\1'", " ".join(cell.split()))
