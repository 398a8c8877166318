"""A span of a capture and what was going on in it: the unit of training and of evaluation."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from multibreath._errors import MultibreathError
from multibreath._presence.residents import checked_name
from multibreath._recording import Bundle, Recording
from multibreath._studies.folders import find_captures

Capture = str | os.PathLike[str] | Recording

SESSION_COLUMNS = ("room", "day", "date", "session")
LABELS = ("empty", "occupied", "still", "moving")
# People round the end of a recording up, but a larger excess means wrong units or the wrong file.
_END_SLACK_S, _END_SLACK_SHARE = 10.0, 0.1


@dataclass(frozen=True, eq=False)
class RoomCapture:
    """What each of a room's devices received at the same time. Unless `on_one_clock`, they have yet to be aligned."""

    devices: tuple[Capture | Sequence[Bundle], ...]
    on_one_clock: bool = False


@dataclass(frozen=True)
class LabelledSpan:
    """Times count from the capture's first packet.

    Attributes:
        name: The capture's path, or what to call a recording in messages.
        label: One of `LABELS`.
        end_s: None is the end of the capture.
        people: How many still people are there, if known.
        rates_bpm: One for each of them, if known.
        recording: The packets, if they are not in a file.
        room: The captures, if there are several devices.
        resident: The name of the one person who is there.
        cells: The heading and text of each column of its row in a table, but the file's.
        session: What tells its recording session from the table's others.
    """

    name: str
    label: str
    start_s: float = 0.0
    end_s: float | None = None
    people: int | None = None
    rates_bpm: tuple[float, ...] = ()
    recording: Recording | None = None
    room: RoomCapture | None = None
    resident: str | None = None
    cells: tuple[tuple[str, str], ...] = ()
    session: tuple[str, ...] = ()

    def cell(self, column: str) -> str | None:
        """The text under that heading, whatever its case."""
        return next((text for heading, text in self.cells if heading.casefold() == column.casefold()), None)

    @property
    def occupied(self) -> bool:
        return self.label != "empty"

    @property
    def until_s(self) -> float:
        return float("inf") if self.end_s is None else self.end_s

    def check_within(self, duration_s: float) -> None:
        """Refuse a span that cannot be meant for a capture of this length."""
        latest_s = duration_s + max(_END_SLACK_S, _END_SLACK_SHARE * duration_s)
        if self.start_s > duration_s or (self.end_s or 0) > latest_s:
            until = "its end" if self.end_s is None else f"{self.end_s:g} s"
            raise MultibreathError(
                f"{self.name} lasts about {duration_s:.0f} s, but is labelled from {self.start_s:g} s to {until}. "
                "Times are seconds or minutes:seconds from the first packet, and a blank end is the file's end"
            )


def whole_capture_spans(captures: Capture | Iterable[Capture], label: str) -> list[LabelledSpan]:
    """One span for each recording, file, or file in a folder."""
    if isinstance(captures, str | os.PathLike | Recording) or not isinstance(captures, Iterable):
        captures = [captures]
    spans = []
    for number, capture in enumerate(captures, 1):
        if isinstance(capture, Recording):
            spans.append(LabelledSpan(f"{label} recording {number}", label, recording=capture))
        elif isinstance(capture, str | os.PathLike):
            spans += [LabelledSpan(file, label) for file in find_captures([capture])]
        else:
            raise MultibreathError(f"{label} takes paths and Recordings, not {type(capture).__name__}")
    return spans


def resident_spans(residents: Mapping[str, Capture | Iterable[Capture]]) -> list[LabelledSpan]:
    if not isinstance(residents, Mapping):
        raise MultibreathError(f"residents takes each name's captures as a dict, not {type(residents).__name__}")
    spans = []
    for given, captures in residents.items():
        name = checked_name(given)
        if not (own := whole_capture_spans(captures, name)):
            raise MultibreathError(f"the resident {name} has no capture")
        spans += [replace(span, label="occupied", resident=name) for span in own]
    return spans


def as_one_room(spans: list[LabelledSpan]) -> list[LabelledSpan]:
    """Spans with the same label and times become one span of a room, each capture being one of its devices."""
    groups: dict[object, list[LabelledSpan]] = {}
    for span in spans:
        groups.setdefault((span.label, span.resident, span.start_s, span.end_s, span.session), []).append(span)
    if len(counts := {len(group) for group in groups.values()}) > 1:
        raise MultibreathError(
            f"one room needs one capture from each device for every label, but some have {min(counts)} and some "
            f"{max(counts)}"
        )
    rooms: dict[tuple[Capture, ...], RoomCapture] = {}
    joined = []
    for group in groups.values():
        devices = tuple(span.name if span.recording is None else span.recording for span in group)
        room, name = rooms.setdefault(devices, RoomCapture(devices)), " + ".join(span.name for span in group)
        joined.append(replace(group[0], name=name, recording=None, room=room))
    return joined


def by_capture(spans: Iterable[LabelledSpan]) -> list[list[LabelledSpan]]:
    """The spans of each capture in time order, however its path is spelled. Exact repeats count once."""
    groups: dict[object, list[LabelledSpan]] = {}
    for span in spans:
        key = span.room or (os.path.realpath(span.name) if span.recording is None else span.recording)
        groups.setdefault(key, []).append(span)
    return [_in_order(group) for group in groups.values()]


def _in_order(spans: list[LabelledSpan]) -> list[LabelledSpan]:
    if len(names := sorted({span.resident for span in spans if span.resident})) > 1:
        raise MultibreathError(f"{spans[0].name} is given for both {names[0]} and {names[1]}; record each one alone")
    distinct = {(one.label, one.start_s, one.end_s, one.people, one.rates_bpm): one for one in spans}
    ordered = sorted(distinct.values(), key=lambda span: span.start_s)
    for before, span in pairwise(ordered):
        if span.start_s < before.until_s:
            raise MultibreathError(
                f"{span.name} is labelled twice from {span.start_s:g} s on: as {before.label} and as {span.label}"
            )
    return ordered
