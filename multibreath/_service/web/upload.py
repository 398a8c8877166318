"""Analysing an upload. It is a module of its own so that the process that does it need not load the web server."""

import itertools
from pathlib import Path
from typing import Any

from multibreath._capture import stream
from multibreath._engine.analysis import analyze
from multibreath._errors import MultibreathError

MAX_READINGS = 50_000


def analyze_upload(path: Path, reading_options: dict[str, Any], options: dict[str, Any]) -> list[dict[str, Any]]:
    readings = analyze(stream(path, **reading_options), source=path.name, **options)
    rows = [reading.to_dict() for reading in itertools.islice(readings, MAX_READINGS + 1)]
    if len(rows) > MAX_READINGS:
        raise MultibreathError(f"the capture gives over {MAX_READINGS:,} readings: raise hop_s")
    return rows
