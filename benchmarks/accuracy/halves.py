"""The real recordings, split by person and room: one half to design on, and one that stays unseen until the end."""

import csv
import re
from pathlib import Path

HALVES = ("open", "unseen")
# People and rooms go together: those of one publisher's room `a`, `b` or `c` are in several sets.
_UNSEEN = re.compile(
    r"""
    esp32_rate/s(03|07|11|15|21)_
    | still/intel_e(02|04|06|08|17)_
    | paced/p[14]_
    | (single|still)/intel_b | radio_person/intel_streams
    | /intel_room_ | /lab_
    | manikin/atheros_(09|13|17|21|25|29)  # one manikin in one room, so only its rates can be split
    """,
    re.VERBOSE,
)
_OF_BOTH_HALVES = ("mix2/", "mix3/")


def half_of(file: str) -> str | None:
    """None for a mixture of people from both halves."""
    return None if file.startswith(_OF_BOTH_HALVES) else HALVES[bool(_UNSEEN.search(file))]


def lay_out(recordings: Path, half: str, folder: Path) -> Path:
    """Fill a folder with links to one half, for the scorers' `--recordings`."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in ("manifest.csv", "parts.csv"):
        with (recordings / name).open() as whole, (folder / name).open("w", newline="") as part:
            rows = csv.DictReader(whole)
            writer = csv.DictWriter(part, rows.fieldnames or ())
            writer.writeheader()
            writer.writerows(row for row in rows if half_of(row["file"]) == half)
    for path in recordings.iterdir():
        if path.is_dir() and not (folder / path.name).exists():
            (folder / path.name).symlink_to(path.resolve())
    return folder
