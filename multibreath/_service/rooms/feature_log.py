"""A room's recent presence decisions, so that a past span can be labelled and trained on.

A file is one line of JSON and then rows of fixed length. It is only ever added to, so a crash costs its last row.
Version 1 had no links, and one breather.
"""

import json
import logging
import math
import time
from collections.abc import Iterable
from contextlib import suppress
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from multibreath._presence.features import KEPT_COLUMNS, KEPT_NAMES, match_columns
from multibreath._presence.room_shape import SHAPE_POINTS
from multibreath._presence.view import LINK_COLUMNS, MOST_BREATHERS, PresenceView, upgrade_view

FORMAT, VERSION = "multibreath features", 2
KEPT_S = 48 * 3600.0
MAX_BYTES = 10 << 20  # for a room
_FILE_S, _FILE_BYTES = 3600.0, 256 << 10

log = logging.getLogger(__name__)


class FeatureLog:
    """One thread adds, and any may read. A disk that fails costs the rows, and nothing else."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._file: Path | None = None
        self._header: dict[str, Any] = {}
        self._begun_at, self._size_bytes, self._failing = -math.inf, 0, False

    def add(self, view: PresenceView) -> None:
        """Its time is a Unix time."""
        # Room for the most links so far, so that one which comes and goes does not start a file each time.
        links = np.full((max(len(view.links), self._header.get("links", 0)), LINK_COLUMNS), np.nan)
        links[: len(view.links)] = view.links
        header = {"format": FORMAT, "version": VERSION, "features": KEPT_NAMES, "links": len(links)}
        row = view.time_s, view.features[KEPT_COLUMNS], view.shape, links, view.breathers
        content = np.array(row, _row_type(header)).tobytes()
        try:
            due = time.monotonic() - self._begun_at > _FILE_S or self._size_bytes + len(content) > _FILE_BYTES
            if due or header != self._header or self._file is None or not self._file.exists():
                self._file, self._header = self._new_file(header), header
            with self._file.open("ab") as file:
                self._size_bytes += file.write(content)
            self._failing = False
        except OSError as error:
            if not self._failing:
                log.warning("cannot keep features for corrections in %s: %s", self._folder, error.strerror)
            self._file, self._failing = None, True  # half a row would shift all that follow it

    def between(self, since: float, until: float) -> list[PresenceView]:
        """In order of time."""
        views: list[PresenceView] = []
        for path in _paths_in(self._folder):
            with suppress(OSError, ValueError, KeyError, TypeError):  # pruned meanwhile, or damaged
                views += _read_views(path, since, until)
        return sorted(views, key=lambda view: view.time_s)

    def _new_file(self, header: dict[str, Any]) -> Path:
        self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # it shows when anybody was there
        paths, size_bytes = _paths_in(self._folder), _FILE_BYTES
        for path in reversed(paths):
            with suppress(FileNotFoundError):
                if (size_bytes := size_bytes + path.stat().st_size) > MAX_BYTES:
                    path.unlink()
        path = self._folder / f"{int(paths[-1].stem) + 1 if paths else 1}.rows"
        self._begun_at, self._size_bytes = time.monotonic(), path.write_bytes(f"{json.dumps(header)}\n".encode())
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


def _read_views(path: Path, since: float, until: float) -> list[PresenceView]:
    first_line, _, content = path.read_bytes().partition(b"\n")
    header = json.loads(first_line)
    if header["format"] != FORMAT or header["version"] not in (1, VERSION):
        return []
    row_type = _row_type(header)
    rows = np.frombuffer(content, row_type, len(content) // row_type.itemsize)
    rows = rows[(rows["time"] >= since) & (rows["time"] <= until)]
    shared = rows["time"], match_columns(rows["features"], list(map(str, header["features"]))), rows["shape"]
    if header["version"] == 1:
        views: Iterable[PresenceView] = map(upgrade_view, *shared, rows["loudness"])
    else:
        links = (own[np.isfinite(own).all(axis=1)] for own in rows["links"])
        views = map(PresenceView, *shared, links, rows["breathers"])
    sound = np.isfinite(np.c_[rows["features"], rows["shape"]]).all(axis=1)
    return [view for view in compress(views, sound) if len(view.links) and np.isfinite(view.breathers).all()]


def _row_type(header: dict[str, Any]) -> np.dtype:
    shared = [("time", "<f8"), ("features", "<f4", (len(header["features"]),)), ("shape", "<f4", (SHAPE_POINTS,))]
    if header["version"] == 1:
        return np.dtype([*shared, ("loudness", "<f4")])
    links, breathers = (header["links"], LINK_COLUMNS), (MOST_BREATHERS, 3)
    return np.dtype([*shared, ("links", "<f4", links), ("breathers", "<f4", breathers)])
