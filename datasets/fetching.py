"""Downloads public recordings, checked by hash."""

import csv
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from datasets.public import LABELS, RECORDINGS, TERMS, Download


def describe_terms(downloads: Sequence[Download]) -> str:
    counts = Counter(one.repository for one in downloads)
    return "\n".join(
        f"{count} {'file' if count == 1 else 'files'} from https://github.com/{repository}\n    {TERMS[repository]}"
        for repository, count in counts.items()
    )


def fetch(download: Download, folder: Path, mirror: str | None = None) -> None:
    """Unless it is there already. Raises OSError if it cannot be had, and ValueError if its hash is wrong."""
    import pooch

    pooch.get_logger().setLevel("WARNING")
    url, target = f"{mirror.rstrip('/')}/{download.file}" if mirror else download.url, folder / download.file
    pooch.retrieve(url, f"sha256:{download.sha256}", fname=target.name, path=target.parent)


def write_labels(folder: Path) -> Path:
    """The rows of our labels table for the recordings that the folder holds, so that `evaluate` can be given it."""
    with LABELS.open(encoding="utf-8") as table:
        rows = [row | {"file": row["file"].removeprefix(f"{RECORDINGS.name}/")} for row in csv.DictReader(table)]
    with (folder / LABELS.name).open("w", encoding="utf-8", newline="") as table:
        writer = csv.DictWriter(table, list(rows[0]))
        writer.writeheader()
        writer.writerows(row for row in rows if (folder / row["file"]).is_file())
    return folder / LABELS.name


def holds_other_labels(folder: Path) -> bool:
    """Whether `write_labels` would replace a table of the user's own."""
    if not (folder / LABELS.name).is_file():
        return False
    return (folder / LABELS.name).read_bytes().splitlines()[:1] != LABELS.read_bytes().splitlines()[:1]
