"""Made-up nights, told as what the room does until each hour."""

from datetime import date, timedelta
from zoneinfo import ZoneInfo

from multibreath import Person, Reading
from multibreath._report.night.summary import hour_of

FIRST, ZONE, HOP_S = date(2026, 3, 1), ZoneInfo("Asia/Kolkata"), 30
ANA, BEN, NAMELESS = Person(1, 13, 0.9, name="Ana"), Person(2, 18, 0.9, name="Ben"), Person(1, 14, 0.9)


def night_of(day, *spells):
    """Timed readings from 19:00. A spell is an hour, counted on past midnight, and a state or those who breathe."""
    start, readings = hour_of(FIRST + timedelta(days=day), 19, ZONE), []
    for hour, *what in spells:
        state, people = (what[0], ()) if isinstance(what[0], str) else ("breathing", tuple(what))
        while (end_s := HOP_S * (len(readings) + 1)) <= (hour - 19) * 3600:
            readings.append((start + end_s, Reading("bed", end_s - 30, end_s, state, people)))
    return readings
