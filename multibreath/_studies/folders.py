"""Finds the captures in folders."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from multibreath._errors import MultibreathError

# Marks a folder of results. It is hidden, so that a glob for the results does not catch it.
JOURNAL_NAME = ".multibreath-study"
LABELS_NAME = "labels.csv"
MAX_FILES = 1_000_000

# Captures are known by content and may have any name, so only what is surely something else is passed over.
_OTHER_NAMES = frozenset({LABELS_NAME, "manifest.csv", "thumbs.db", "desktop.ini", "__macosx"})
_OTHER_STEMS = frozenset({"readme", "license", "licence", "notes"})
_OTHER_SUFFIXES = frozenset(
    {".md", ".pdf", ".html", ".png", ".jpg", ".jpeg", ".svg", ".docx", ".xlsx", ".ods"}
    | {".py", ".ipynb", ".m", ".sh", ".toml", ".yaml", ".yml", ".model"}
)


def find_captures(paths: Iterable[str | os.PathLike[str]]) -> list[str]:
    """Files as given, and each folder's files in the order of their names, with those of its subfolders."""
    files: list[str] = []
    for path in (os.fspath(one) for one in paths):
        if path == "-" or not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir can raise)
            files.append(path)
            continue
        before = len(files)
        for file in _walk_folder(path, set()):
            files.append(file)
            if len(files) > MAX_FILES:
                raise MultibreathError(f"{path} holds more than {MAX_FILES:,} files; give a part of it")
        if len(files) == before:
            raise MultibreathError(f"the folder {path} holds no captures")
    return files


def _walk_folder(folder: str, seen: set[Path]) -> Iterator[str]:
    """`seen` keeps a link to a folder above from leading round in circles."""
    seen.add(Path(folder).resolve())
    try:
        entries = sorted(os.scandir(folder), key=lambda entry: entry.name)
    except OSError:
        yield folder  # to be listed among the files that cannot be read
        return
    for entry in entries:
        path = Path(entry.path)
        if _is_something_else(path):
            continue
        if not os.path.isdir(path):  # noqa: PTH112
            # A broken link is a capture gone missing. A pipe or a device would never end.
            if os.path.isfile(path) or not os.path.exists(path):  # noqa: PTH110, PTH113
                yield entry.path
        elif path.resolve() not in seen and not os.path.exists(path / JOURNAL_NAME):  # noqa: PTH110
            yield from _walk_folder(entry.path, seen)


def _is_something_else(path: Path) -> bool:
    name = Path(path.name.lower())
    hidden = name.name.startswith((".", "~$"))
    return hidden or name.name in _OTHER_NAMES or name.stem in _OTHER_STEMS or name.suffix in _OTHER_SUFFIXES
