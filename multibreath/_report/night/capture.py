"""The night report on a capture."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from multibreath._capture.files import name_of
from multibreath._errors import MultibreathWarning
from multibreath._report.listing import DeviceSummary
from multibreath._report.night.figures import NightFigures
from multibreath._report.night.page import render_night
from multibreath._settings import OWN_METHODS
from multibreath._studies.analysis import AnalysisPlan, Progress


def render_capture_report(paths: Sequence[Path], analysis: AnalysisPlan, progress: Progress | None = None) -> str:
    """Analyse a capture from each device. What was skipped or assumed is warned of, and also printed on the page."""
    devices = DeviceSummary()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MultibreathWarning)
        analysis = replace(analysis, hindsight=analysis.method in OWN_METHODS)
        readings = analysis.room_readings(list(map(str, paths)), source="", progress=progress)
        night = NightFigures((reading.end_s, devices.noting(reading)) for reading in readings)
    for warning in caught:
        warnings.warn(warning.message, stacklevel=2)
    notes = [str(one.message) for one in caught if one.category is MultibreathWarning]
    names = [Path(name_of(path)).name for path in paths]
    # The page is made to be passed on, so it names the file and not the folders around it.
    for path, name in zip(paths, names, strict=True):
        notes = [note.replace(str(path), name) for note in notes]
    return render_night(night, title=" + ".join(names), notes=[*devices.lines(), *notes])
