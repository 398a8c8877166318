"""A room's recent searches, as the gate saw them, so that a past span can become a lesson.

A file is one line of JSON and then rows of fixed length. It is only ever added to, so a crash costs its last row.
"""

import json
import logging
import math
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from multibreath._engine.gate_view import GateView
from multibreath._presence.room_shape import SHAPE_POINTS
from multibreath._teaching.kept_features import KEPT_COLUMNS, KEPT_NAMES, on_our_columns

FORMAT, VERSION = "multibreath features", 1
KEPT_S = 48 * 3600.0
MAX_BYTES = 10 << 20  # for a room
_FILE_S, _FILE_BYTES = 3600.0, 256 << 10

log = logging.getLogger(__name__)


class FeatureLog:
    """One thread adds, and any may read. A disk that fails costs the rows, and nothing else."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._file: Path | None = None
        self._begun_at, self._size_bytes, self._failing = -math.inf, 0, False

    def add(self, view: GateView) -> None:
        """Its time is a Unix time."""
        content = np.array(
            tuple(view._replace(features=view.features[KEPT_COLUMNS])), _row_type(len(KEPT_NAMES))
        ).tobytes()
        try:
            due = time.monotonic() - self._begun_at > _FILE_S or self._size_bytes + len(content) > _FILE_BYTES
            if due or self._file is None or not self._file.exists():
                self._file = self._new_file()
            with self._file.open("ab") as file:
                self._size_bytes += file.write(content)
            self._failing = False
        except OSError as error:
            if not self._failing:
                log.warning("cannot keep features for corrections in %s: %s", self._folder, error.strerror)
            self._file, self._failing = None, True  # half a row would shift all that follow it

    def between(self, since: float, until: float) -> list[GateView]:
        """In order of time."""
        views: list[GateView] = []
        for names, rows in self._files():
            sound = np.isfinite(np.c_[rows["features"], rows["shape"], rows["loudness"]]).all(axis=1)
            rows = rows[sound & (rows["time"] >= since) & (rows["time"] <= until)]
            views += map(
                GateView, rows["time"], on_our_columns(rows["features"], names), rows["shape"], rows["loudness"]
            )
        return sorted(views, key=lambda view: view.time_s)

    def _files(self) -> Iterator[tuple[list[str], np.ndarray]]:
        for path in _paths_in(self._folder):
            with suppress(OSError, ValueError, KeyError, TypeError):  # pruned meanwhile, or damaged
                first_line, _, content = path.read_bytes().partition(b"\n")
                if ((header := json.loads(first_line))["format"], header["version"]) == (FORMAT, VERSION):
                    row_type = _row_type(len(names := list(map(str, header["features"]))))
                    yield names, np.frombuffer(content, row_type, len(content) // row_type.itemsize)

    def _new_file(self) -> Path:
        self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # it shows when anybody was there
        paths, size_bytes = _paths_in(self._folder), _FILE_BYTES
        for path in reversed(paths):
            with suppress(FileNotFoundError):
                if (size_bytes := size_bytes + path.stat().st_size) > MAX_BYTES:
                    path.unlink()
        path = self._folder / f"{int(paths[-1].stem) + 1 if paths else 1}.rows"
        header = json.dumps({"format": FORMAT, "version": VERSION, "features": KEPT_NAMES})
        self._begun_at, self._size_bytes = time.monotonic(), path.write_bytes(f"{header}\n".encode())
        return path


def prune_feature_logs(folder: Path, retention_s: float) -> None:
    """Of every room that has a folder there, or once had."""
    oldest = time.time() - min(retention_s, KEPT_S)
    for path in folder.glob("*/*.rows"):
        with suppress(OSError):
            if path.stat().st_mtime < oldest:
                path.unlink()


def _paths_in(folder: Path) -> list[Path]:
    return sorted((path for path in folder.glob("*.rows") if path.stem.isdecimal()), key=lambda path: int(path.stem))


def _row_type(features: int) -> np.dtype:
    return np.dtype(
        [("time", "<f8"), ("features", "<f4", (features,)), ("shape", "<f4", (SHAPE_POINTS,)), ("loudness", "<f4")]
    )
