"""A training's validation and an evaluation, as text."""

import csv
import io
from collections.abc import Iterator, Sequence
from typing import Any

from multibreath._report.listing import clock, escape_cell, one_line
from multibreath._training.metrics import METRICS, STATES
from multibreath._training.scoring import FIGURES


def format_validation(validation: dict[str, Any]) -> Iterator[str]:
    room, default = validation["room"], validation["default"]
    rows = [
        [name, f"{room[name]:.2f}", f"{default[name]:.2f}", f"{room[name] - default[name]:+.2f}"]
        for name in METRICS
        if room[name] is not None and default[name] is not None
    ]
    if rows:
        yield from _align_columns([["Held out", "new model", "default", "gain"], *rows])
        yield ""
        counts = [
            [truth, *(f"{count:,}" for count in said.values()), validation["splits"][truth]]
            for truth, said in validation["confusion"].items()
            if validation["windows"][truth]
        ]
        yield from _align_columns([["The room was", "said empty", "said occupied", "held out by"], *counts])
        yield ""
    if validation["caveat"]:
        yield from (validation["caveat"], "")
    if features := [[one["meaning"], _format_share(one["importance"])] for one in validation["features"]]:
        yield from _align_columns([["Features that matter", "share"], *features])
        yield ""


def format_lessons(lessons: Sequence[dict[str, Any]], residents: Sequence[dict[str, Any]]) -> Iterator[str]:
    rows = [
        [
            str(one["number"]),
            one["origin"],
            *(clock(round(seconds)) if seconds else "-" for seconds in one["seconds"].values()),
            one_line(", ".join(one["residents"])),
        ]
        for one in lessons
    ]
    yield from (
        _align_columns([["Lesson", "from", "empty", "occupied", "residents"], *rows], texts=5)
        if rows
        else ["No lessons."]
    )
    if rows := [[one_line(one["name"]), f"{one['rate_bpm']:.1f}", clock(round(one["heard_s"]))] for one in residents]:
        yield from ("", *_align_columns([["Resident", "breaths a minute", "detected for"], *rows]), "")
        yield "Names tell these few people apart by how they breathe. They identify nobody: a guest may get one."


def format_evaluation(evaluation: dict[str, Any]) -> Iterator[str]:
    if not evaluation["spans"]:
        return
    names = [name for name in FIGURES if name in evaluation["totals"]["all"]]

    def cells(scored: dict[str, Any]) -> list[str]:
        return [f"{scored['readings']:,}", *(f"{scored[name]:.2f}" if name in scored else "-" for name in names)]

    rows = [[_name_span(span), span["label"], *cells(span)] for span in evaluation["spans"]]
    totals = [
        [f"mean of {total['spans']:,} span{'s' * (total['spans'] != 1)}", label, *cells(total)]
        for label, total in evaluation["totals"].items()
    ]
    yield from _align_columns([["span", "label", "readings", *names], *rows, [], *totals], texts=2)
    yield ""
    counts = [[label, *(f"{count:,}" for count in row.values())] for label, row in evaluation["confusion"].items()]
    yield from (*_align_columns([["label, by state", *STATES], *counts]), "")
    metrics = [name for name, value in evaluation["metrics"].items() if value is not None]
    yield from (*_align_columns(_tabulate_metrics(evaluation, metrics), texts=2), "")
    meanings = {name: FIGURES[name] for name in names} | {name: METRICS[name] for name in metrics}
    yield from _align_columns(list(meanings.items()), texts=2)


def format_predictions(predictions: Sequence[dict[str, Any]]) -> str:
    """As CSV."""
    text = io.StringIO()
    rows = [list(one) for one in predictions[:1]] + [list(one.values()) for one in predictions]
    cells = ([escape_cell(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(cells)
    return text.getvalue()


def _tabulate_metrics(evaluation: dict[str, Any], names: Sequence[str]) -> list[list[str]]:
    def cells(metrics: dict[str, float | None]) -> list[str]:
        return ["-" if metrics[name] is None else f"{metrics[name]:.2f}" for name in names]

    if "groups" not in evaluation:
        return [["presence", "", *names], ["all", "", *cells(evaluation["metrics"])]]
    rows = [[one_line(evaluation["group_by"]), "", *names]]
    overall = {"group": "all", "model": evaluation["metrics"], "default": evaluation["default"]}
    for group in (*evaluation["groups"], overall):
        rows += [[one_line(group["group"]), "model", *cells(group["model"])], ["", "default", *cells(group["default"])]]
    return rows


def _name_span(span: dict[str, Any]) -> str:
    if not span["start_s"] and span["end_s"] is None:
        return span["file"]
    return f"{span['file']} {clock(span['start_s'])}-{'end' if span['end_s'] is None else clock(span['end_s'])}"


def _format_share(share: float) -> str:
    return f"{share:.1%}"


def _align_columns(rows: Sequence[Sequence[str]], *, texts: int = 1) -> Iterator[str]:
    """The first columns, which hold text, are set to the left and the rest to the right."""
    widths = [max(len(row[column]) for row in rows if row) for column in range(len(rows[0]))]
    for row in rows:
        cells = (cell.ljust(widths[at]) if at < texts else cell.rjust(widths[at]) for at, cell in enumerate(row))
        yield "  ".join(cells).rstrip()
