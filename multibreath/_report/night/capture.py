"""The night report on a capture."""

import warnings
from pathlib import Path
from typing import Any

from multibreath._capture import stream
from multibreath._capture.files import name_of
from multibreath._engine.analysis import analyze
from multibreath._errors import MultibreathWarning
from multibreath._report.night.figures import Night
from multibreath._report.night.page import night_page


def capture_page(path: Path, reading_options: dict[str, Any], analysis_options: dict[str, Any]) -> str:
    """Analyse a capture of any length. What was skipped or assumed is warned of, and also printed on the page."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MultibreathWarning)
        readings = analyze(stream(path, **reading_options), source=str(path), **analysis_options)
        night = Night((reading.end_s, reading) for reading in readings)
    for warning in caught:
        warnings.warn(warning.message, stacklevel=2)
    title = Path(name_of(path)).name
    # The page is made to be passed on, so it names the file and not the folders around it.
    notes = [str(one.message).replace(str(path), title) for one in caught if one.category is MultibreathWarning]
    return night_page(night, title=title, notes=notes)
