"""Weeks of nights as a page: what went wrong in each, with a way to its report, and a chart for each figure."""

import math
from collections.abc import Callable, Mapping, Sequence
from datetime import date, datetime, timedelta, tzinfo
from typing import Any, NamedTuple

import numpy as np

from multibreath._report.night import drawing
from multibreath._report.night.findings import Finding, list_findings, usual_rates_bpm
from multibreath._report.night.records import PersonRecord
from multibreath._report.night.rendering import render
from multibreath._report.night.summary import NightSummary

FEWEST_NIGHTS_DRAWN = 14
MAX_DATE_MARKS = 7
NIGHTS_IN_VIEW = 14
MORNING_S = 18 * 3600  # after noon; from then on the night in progress is the one a carer asks about

_Tones = Mapping[tuple[date, int], str]  # the colour of each sleeper of each night, by their place in it


class _Figure(NamedTuple):
    name: str
    title: str
    meaning: str
    least_top: float
    value: Callable[[PersonRecord], float | None]


_FIGURES = (
    _Figure(
        "pausing",
        "Pauses an hour",
        "Of each sleeper's time with a rate or in a pause.",
        2,
        lambda one: one.pauses_per_hour,
    ),
    _Figure(
        "varying",
        "Breath variation",
        "Seconds: the standard deviation of the time from breath to breath.",
        0.4,
        lambda one: one.interval_sd_ms and one.interval_sd_ms / 1000,
    ),
    _Figure(
        "stirring",
        "Restless minutes",
        "Minutes in which anybody moved while the sleeper was there.",
        20,
        lambda one: one.restless_minutes,
    ),
)


class Links(NamedTuple):
    """Where the page leads: back, to itself over other numbers of weeks, and to each night's report."""

    dashboard: str
    weeks: Mapping[int, str]
    reports: Mapping[date, str]


class _Line(NamedTuple):
    """A night in the list, or from `first` to `last` a run of nights with no reading."""

    first: date
    last: date
    night: NightSummary | None = None
    findings: Sequence[Finding] = ()


def render_trend(
    summaries: Sequence[NightSummary],
    *,
    title: str,
    tonight: date,
    weeks: int,
    links: Links,
    simulated: bool = False,
    pending: int = 0,
    zone: tzinfo | None = None,
) -> str:
    """One HTML page that runs no script.

    Args:
        summaries: Oldest first. All are listed.
        title: The room's name.
        tonight: The date of the night in progress.
        weeks: How far back the charts go.
        links: Addresses, relative to the page.
        simulated: Says so at the top of the page.
        pending: How many nights are not summarised yet. The page reloads itself until there are none.
        zone: The home's; None for the machine's.
    """
    finished = [summary for summary in summaries if summary.date < tonight or _has_reached_morning(summary, tonight)]
    lines = _lines(summaries, tonight)
    dates = dates_drawn([one.date for one in summaries], tonight, weeks) if summaries else []
    named, tones = _choose_tones([summary for summary in summaries if summary.date in dates])
    return render(
        "trend.html",
        title=title,
        simulated=simulated,
        pending=pending,
        summaries=summaries,
        tonight=tonight,
        weeks=weeks,
        links=links,
        lines=lines,
        in_view=NIGHTS_IN_VIEW,
        lead=next((line for line in lines if line.night is None or line.night in finished), None),
        usual_bpm=usual_rates_bpm(finished),
        clock=lambda time: f"{datetime.fromtimestamp(time, zone):%H:%M}",
        named=named,
        tones=tones,
        charts=_draw_charts(summaries, dates, tones) if summaries else None,
    )


def dates_drawn(stored: Sequence[date], tonight: date, weeks: int) -> list[date]:
    """Every date up to tonight, or up to the last stored night if that would show none."""
    last = tonight if any(0 <= (tonight - one).days < 7 * weeks for one in stored) else stored[-1]
    count = min(7 * weeks, max(FEWEST_NIGHTS_DRAWN, (last - stored[0]).days + 1))
    return [last - timedelta(days=back) for back in reversed(range(count))]


def _lines(summaries: Sequence[NightSummary], tonight: date) -> list[_Line]:
    """Newest first. A night in which the service was off has no summary, and must not pass for a quiet one."""
    lines, day = [], timedelta(days=1)
    following = [*(summary.date for summary in summaries[1:]), tonight]
    for summary, findings, after in zip(summaries, list_findings(summaries), following, strict=False):
        lines.append(_Line(summary.date, summary.date, summary, findings))
        if after - summary.date > day:
            lines.append(_Line(summary.date + day, after - day))
    return lines[::-1]


def _has_reached_morning(summary: NightSummary, tonight: date) -> bool:
    return summary.date == tonight and summary.until - summary.since >= MORNING_S


def _draw_charts(summaries: Sequence[NightSummary], dates: list[date], tones: _Tones) -> dict[str, Any]:
    by_date = {summary.date: summary for summary in summaries}
    nights = [by_date.get(one) for one in dates]
    step = math.ceil(len(dates) / MAX_DATE_MARKS)
    step = step if step < 4 else 7 * math.ceil(step / 7)
    most_pauses = max((one.pauses for one in nights if one), default=0)
    return {
        "columns": list(zip(dates, nights, strict=True)),
        "marks": [(100 * (at + 0.5) / len(dates), dates[at]) for at in range(len(dates) - 1, -1, -step)],
        "rates": _draw_rate_chart(nights, tones),
        "figures": [chart for figure in _FIGURES if (chart := _draw_figure_chart(nights, tones, figure))],
        "pauses_top": max(4, 2 * math.ceil(most_pauses / 2)),
    }


def _choose_tones(nights: Sequence[NightSummary]) -> tuple[dict[str, str], _Tones]:
    """The colour of each name, and of each sleeper."""
    names = sorted({rate.name for night in nights for rate in night.resting_rates if rate.name})
    named = {name: f"p{5 - at % 5}" for at, name in enumerate(names)}
    return named, {
        (night.date, rank): named[rate.name]
        if rate.name
        else "p0"
        if len(night.resting_rates) == 1
        else f"p{1 + rank % 5}"
        for night in nights
        for rank, rate in enumerate(night.resting_rates)
    }


def _split_by_sleeper(
    nights: list[NightSummary | None], tones: _Tones, values: Callable[[NightSummary], list[float | None]]
) -> list[tuple[str, np.ndarray]]:
    """Each resident has a line. So has each rank of each number of sleepers: a lone one may be either of a couple."""
    series: dict[tuple[str, object], np.ndarray] = {}
    for column, night in enumerate(nights):
        if night is not None:
            for rank, (rate, value) in enumerate(zip(night.resting_rates, values(night), strict=False)):
                key = tones[night.date, rank], rate.name or len(night.resting_rates)
                series.setdefault(key, np.full(len(nights), np.nan))[column] = np.nan if value is None else value
    return [(tone, line) for (tone, _), line in series.items()]


def _draw_rate_chart(nights: list[NightSummary | None], tones: _Tones) -> dict[str, Any] | None:
    rates = [
        (tones[night.date, rank], rate) for night in nights if night for rank, rate in enumerate(night.resting_rates)
    ]
    if not rates:
        return None
    axis = drawing.RateAxis.enclosing(np.array([(rate.low_bpm, rate.high_bpm) for _, rate in rates]))
    series = _split_by_sleeper(nights, tones, lambda night: [rate.median_bpm for rate in night.resting_rates])
    unnamed = {tone for tone, rate in rates if not rate.name}
    return {
        "axis": axis,
        "series": [(tone, drawing.draw_line(line, axis.low, axis.high)) for tone, line in series],
        "by_order": bool(unnamed - {"p0"} or (unnamed and any(rate.name for _, rate in rates))),
    }


def _draw_figure_chart(nights: list[NightSummary | None], tones: _Tones, figure: _Figure) -> dict[str, Any] | None:
    series = _split_by_sleeper(nights, tones, lambda night: list(map(figure.value, night.people)))
    known = [value for _, line in series for value in line if np.isfinite(value)]
    if not known:
        return None
    top = figure.least_top * max(1, math.ceil(max(known) / figure.least_top))
    return figure._asdict() | {
        "marks": [(0, f"{top:g}"), (50, f"{top / 2:g}"), (100, "0")],
        "series": [(tone, drawing.draw_line(line, 0, top)) for tone, line in series],
        "dots": {
            night.date: [(tone, 100 * (1 - line[column] / top)) for tone, line in series if np.isfinite(line[column])]
            for column, night in enumerate(nights)
            if night
        },
    }
