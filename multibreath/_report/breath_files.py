"""Writes people's breathing as CSV or EDF+."""

import csv
import io
import itertools
import math
from collections.abc import Callable, Sequence
from datetime import UTC, timedelta, tzinfo
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO
from zoneinfo import ZoneInfo

import numpy as np

from multibreath._engine.breaths.result import MARKS, Breathing, Mark
from multibreath._errors import MultibreathError
from multibreath._readings import WAVEFORM_RATE_HZ
from multibreath._report.listing import escape_cell, one_line

_FIRST_COLUMNS = ("time_s", "person_id", "name", "waveform", "breath_s", "mark")  # all that release 0.3 wrote
CSV_COLUMNS = (*_FIRST_COLUMNS, *MARKS)
_EDF_YEARS = range(1985, 2085)
_EDF_RANGE = 16.0  # in usual breaths; far beyond the deepest sigh

Writer = Callable[[Sequence[Breathing], BinaryIO], None]


def choose_writer(path: Path, time_zone: str | None = None) -> Writer:
    """`time_zone` is for the start of an EDF+ file, which the standard wants in local time."""
    try:
        zone = UTC if time_zone is None else ZoneInfo(time_zone)
    except (KeyError, ValueError, OSError):
        raise MultibreathError(f"--time-zone must be a name such as Pacific/Auckland, not {time_zone!r}") from None
    writers: dict[str, Writer] = {".csv": write_csv, ".edf": partial(write_edf, zone=zone)}
    if path.suffix.lower() not in writers:
        raise MultibreathError(f"--out must end in .edf or .csv: {path}")
    if path.suffix.lower() == ".csv" and path.is_file() and path.stat().st_size:
        with path.open("rb") as file:
            if not file.read(100).startswith(",".join(_FIRST_COLUMNS).encode()):
                raise MultibreathError(f"{path} holds something else, perhaps a capture; choose another name")
    return writers[path.suffix.lower()]


def flag_marks(person: Breathing) -> dict[Mark, np.ndarray]:
    """For each kind of mark, whether each sample has it."""
    flags = {mark: np.zeros(len(person.time_s), bool) for mark in MARKS}
    for start_s, end_s, mark in person.marks:
        flags[mark][slice(*person.time_s.searchsorted([start_s, end_s]))] = True
    return flags


def place_breaths(person: Breathing) -> np.ndarray:
    """Each breath's time on the sample nearest to it, and NaN on the others."""
    placed_s = np.full(len(person.time_s), np.nan)
    placed_s[(person.breaths_s * WAVEFORM_RATE_HZ).astype(int)] = person.breaths_s
    return placed_s


def write_csv(people: Sequence[Breathing], file: BinaryIO) -> None:
    """A row for each person and sample."""
    text = io.TextIOWrapper(file, "utf-8", errors="replace", newline="")
    rows = csv.writer(text)
    rows.writerow(CSV_COLUMNS)
    for person in people:
        name = escape_cell(person.name or "")
        columns = person.time_s, person.waveform, place_breaths(person), *flag_marks(person).values()
        for at_s, value, breath_s, *flags in zip(*(column.tolist() for column in columns), strict=True):
            level = "" if math.isnan(value) else f"{value:.4f}"
            breath = "" if math.isnan(breath_s) else f"{breath_s:.2f}"
            marks = " ".join(itertools.compress(MARKS, flags))
            rows.writerow(
                [f"{at_s:.1f}", person.id, name, level, breath, marks, *(str(flag).lower() for flag in flags)]
            )
    text.detach()


def write_edf(people: Sequence[Breathing], file: BinaryIO, zone: tzinfo = UTC) -> None:
    """EDF cannot leave a sample out. So a gap is zero, and the person's second channel and an annotation say so."""
    from edfio import Edf, EdfAnnotation, EdfSignal, Recording

    signals, annotations, first_s = [], [], float(people[0].time_s[0])
    for person in people:
        whole_records = 0, -len(person.waveform) % round(WAVEFORM_RATE_HZ)
        waveform = np.pad(person.waveform.astype(float), whole_records, constant_values=np.nan)
        values, detected = np.nan_to_num(waveform).clip(-_EDF_RANGE, _EDF_RANGE), np.isfinite(waveform).astype(float)
        # A digital range that is even about zero keeps zero exact.
        ranges: dict[str, Any] = {"physical_range": (-_EDF_RANGE, _EDF_RANGE), "digital_range": (-32767, 32767)}
        signals += [
            EdfSignal(
                values, WAVEFORM_RATE_HZ, label=f"Resp person {person.id}"[:16], transducer_type="WiFi CSI", **ranges
            ),
            EdfSignal(detected, WAVEFORM_RATE_HZ, label=f"Heard person {person.id}"[:16], physical_range=(0, 1)),
        ]
        who = f"person {person.id}"
        annotations += [EdfAnnotation(0, None, f"{who} is {one_line(person.name)}")] if person.name else []
        annotations += [
            EdfAnnotation(start_s, round(end_s - start_s, 1), f"{mark} {who}") for start_s, end_s, mark in person.marks
        ]
        annotations += [
            EdfAnnotation(round(at_s - first_s, 2), None, f"breath {who}") for at_s in person.breaths_s.tolist()
        ]
    start = people[0].start_time and people[0].start_time + timedelta(seconds=first_s)
    start = start.astimezone(zone) if start and start.year in _EDF_YEARS else None
    recording = Recording(startdate=start.date() if start else None, equipment_code="multibreath")
    content = io.BytesIO()
    Edf(
        signals,
        recording=recording,
        starttime=start.time() if start else None,
        data_record_duration=1,
        annotations=annotations,
    ).write(content)
    file.write(content.getbuffer())
