"""The night report on a capture."""

import warnings
from pathlib import Path

from multibreath._capture.files import name_of
from multibreath._errors import MultibreathWarning
from multibreath._report.night.figures import Night
from multibreath._report.night.page import night_page
from multibreath._studies.analysis import Analysis, Progress


def capture_page(path: Path, analysis: Analysis, progress: Progress | None = None) -> str:
    """Analyse a capture of any length. What was skipped or assumed is warned of, and also printed on the page."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MultibreathWarning)
        readings = analysis.readings(str(path), source=str(path), progress=progress)
        night = Night((reading.end_s, reading) for reading in readings)
    for warning in caught:
        warnings.warn(warning.message, stacklevel=2)
    title = Path(name_of(path)).name
    # The page is made to be passed on, so it names the file and not the folders around it.
    notes = [str(one.message).replace(str(path), title) for one in caught if one.category is MultibreathWarning]
    return night_page(night, title=title, notes=notes)
