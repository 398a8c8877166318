"""Weeks of nights as a page: what went wrong in each, with a way to its report, and a chart for each figure."""

import math
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np

from multibreath._report.night import drawing
from multibreath._report.night.findings import Finding, list_findings, usual_rates_bpm
from multibreath._report.night.rendering import render
from multibreath._report.night.summary import NightSummary

FEWEST_NIGHTS_DRAWN = 14
MAX_DATE_MARKS = 7
NIGHTS_IN_VIEW = 14
MORNING_S = 18 * 3600  # after noon; from then on the night in progress is the one a carer asks about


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
    """
    finished = [summary for summary in summaries if summary.date < tonight or _has_reached_morning(summary, tonight)]
    lines = _lines(summaries, tonight)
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
        charts=_draw_charts(summaries, dates_drawn([one.date for one in summaries], tonight, weeks))
        if summaries
        else None,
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


def _draw_charts(summaries: Sequence[NightSummary], dates: list[date]) -> dict[str, Any]:
    by_date = {summary.date: summary for summary in summaries}
    nights = [by_date.get(one) for one in dates]
    step = math.ceil(len(dates) / MAX_DATE_MARKS)
    step = step if step < 4 else 7 * math.ceil(step / 7)
    most_pauses = max((one.pauses for one in nights if one), default=0)
    return {
        "columns": list(zip(dates, nights, strict=True)),
        "marks": [(100 * (at + 0.5) / len(dates), dates[at]) for at in range(len(dates) - 1, -1, -step)],
        "rates": _draw_rate_chart(nights),
        "pauses_top": max(4, 2 * math.ceil(most_pauses / 2)),
    }


def _draw_rate_chart(nights: list[NightSummary | None]) -> dict[str, Any] | None:
    """Each resident has a line. So has each rank of each number of sleepers: a lone one may be either of a couple."""
    names = sorted({rate.name for night in nights if night for rate in night.resting_rates if rate.name})
    named = {name: f"p{5 - at % 5}" for at, name in enumerate(names)}
    series: dict[tuple[str, object], np.ndarray] = {}
    tones, ranks = {}, set()
    for column, night in enumerate(nights):
        rates = night.resting_rates if night else ()
        for rank, rate in enumerate(rates):
            tone = named[rate.name] if rate.name else "p0" if len(rates) == 1 else f"p{1 + rank % 5}"
            values = series.setdefault((tone, rate.name or len(rates)), np.full((len(nights), 3), np.nan))
            values[column] = rate.low_bpm, rate.median_bpm, rate.high_bpm
            tones[night and night.date, rank] = tone
            ranks |= set() if rate.name else {tone}
    if not series:
        return None
    axis = drawing.RateAxis.enclosing(np.concatenate(list(series.values())))
    return {
        "axis": axis,
        "series": [
            (tone, drawing.draw_line(values[:, 1], axis.low, axis.high)) for (tone, _), values in series.items()
        ],
        "tones": tones,
        "named": named,
        "by_order": bool(ranks - {"p0"} or (ranks and named)),
    }
