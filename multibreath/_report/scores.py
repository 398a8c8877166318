"""A training's validation and an evaluation, as text for a terminal."""

from collections.abc import Iterator, Sequence
from typing import Any

from multibreath._report.listing import clock, one_line
from multibreath._teaching.scoring import FIGURES

KIND_NAMES = {"empty": "empty", "occupied": "occupied", "simulated": "simulated people"}


def format_validation(validation: dict[str, Any]) -> Iterator[str]:
    splits = validation["splits"] | {"simulated": validation["splits"]["empty"]}
    rows = [
        [
            name,
            _format_share(validation["room"][kind]),
            _format_share(validation["default"][kind]),
            f"{count:,}",
            splits[kind],
        ]
        for kind, name in KIND_NAMES.items()
        if (count := validation["windows"][kind])
    ]
    if rows:
        yield from _align_columns([["Told right", "new model", "default", "windows", "held out by"], *rows])
        yield ""
        counts = [[truth, *map(str, said.values())] for truth, said in validation["confusion"].items()]
        tested = [row for row in counts if validation["windows"][row[0]]]
        yield from _align_columns([["The room was", "said empty", "said occupied"], *tested])
        yield ""
    elif validation["sittings"]:
        yield from ("Not validated: the recordings are too short to hold any time out.", "")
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
    yield from _align_columns([[name, FIGURES[name]] for name in names], texts=2)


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
