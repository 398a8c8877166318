"""Filling in a page's template, and the words for lengths of time and shares."""

import functools
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from multibreath._version import __version__

ALERT_NAMES = {
    "no_breathing": "No breathing",
    "not_heard": "Not heard",
    "absent": "Absent",
    "rate_out_of_range": "Rate out of range",
    "sensor_lost": "Sensor lost",
}


def render(template: str, *, title: str, **values: Any) -> str:
    """Text is escaped. Bytes of a file's name that are not text become question marks."""
    page = _load_environment().get_template(template).render(title=title, version=__version__, **values)
    return page.encode(errors="replace").decode()


def duration(seconds: float) -> str:
    if round(seconds) >= 3600:
        hours, minutes = divmod(round(seconds / 60), 60)
        return f"{hours} h {minutes:02} min"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest:02} s" if minutes and rest else f"{minutes} min" if minutes else f"{rest} s"


def share(part: float, whole: float) -> str:
    """A percentage that is 0 or 100 only when that is exactly so."""
    if whole <= 0:
        return "–"
    percent = 100 * part / whole
    return "<1%" if 1e-4 < percent < 1 else ">99%" if 99 < percent < 100 - 1e-4 else f"{percent:.0f}%"


@functools.cache
def _load_environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"duration": duration, "share": share, "percent": lambda number: f"{number:.2f}%"}
    return environment
