"""The night report on a capture."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

from multibreath._capture.files import name_of
from multibreath._errors import MultibreathError, MultibreathWarning
from multibreath._recording import Recording
from multibreath._report.listing import DeviceSummary
from multibreath._report.night.figures import NightFigures
from multibreath._report.night.report import NightReport
from multibreath._settings import OWN_METHODS
from multibreath._studies.analysis import AnalysisPlan, Progress

WholeCapture = Recording | str | os.PathLike[str]


def list_captures(capture: WholeCapture | Sequence[WholeCapture]) -> list[Recording | str]:
    """One for each device of a room."""
    captures = list(capture) if isinstance(capture, list | tuple) else [capture]
    if not captures or not all(isinstance(one, Recording | str | os.PathLike) for one in captures):
        raise MultibreathError("give a path or a Recording, or a list with one for each device of a room")
    return [os.fspath(one) if isinstance(one, os.PathLike) else cast(Recording | str, one) for one in captures]


def name_capture(capture: Recording | str) -> str:
    """What is made to be passed on names the file, and not the folders around it."""
    return "Recording" if isinstance(capture, Recording) else Path(name_of(capture)).name


def report_on_captures(
    captures: Sequence[Recording | str], analysis: AnalysisPlan, progress: Progress | None = None
) -> NightReport:
    """Analyse a capture from each device. What was skipped or assumed is warned of, and also noted in the report."""
    devices = DeviceSummary()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MultibreathWarning)
        analysis = replace(analysis, hindsight=analysis.method in OWN_METHODS)
        readings = analysis.room_readings(captures, source="", progress=progress)
        night = NightFigures((reading.end_s, devices.noting(reading)) for reading in readings)
    for warning in caught:
        warnings.warn(warning.message, stacklevel=2)
    notes = [str(one.message) for one in caught if one.category is MultibreathWarning]
    for path in (one for one in captures if isinstance(one, str)):
        notes = [note.replace(path, name_capture(path)) for note in notes]
    return NightReport(night, " + ".join(map(name_capture, captures)), notes=[*devices.lines(), *notes])
