"""Remakes the sample output and the pictures of usage.md from today's code: `make samples`."""

import json
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).resolve().parent
PAGE = DOCS / "usage.md"


def run(folder: str, *arguments: object) -> str:
    call = [sys.executable, "-m", "multibreath", *map(str, arguments)]
    return subprocess.run(call, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


def table_sample(table: str) -> str:
    """The heading, the rows around the first pause, and the summary."""
    rows, summary = table.strip().split("\n\n")
    lines = rows.splitlines()
    pause = next(at for at, line in enumerate(lines) if "paused" in line)
    return "\n".join([*lines[:3], "     ...", *lines[pause - 4 : pause + 1], "     ...", "", summary])


def reading_sample(lines: str) -> str:
    """The first reading with a pause, with a new line before each of its longer parts."""
    line = next(line for line in lines.splitlines() if json.loads(line)["pauses"])
    return re.sub(r' ("people"|"pauses"|"stops")', r"\n \1", line)


def main() -> None:
    page = PAGE.read_text("utf-8")
    (plan,) = re.findall(r"^multibreath (plan .*) --plot \S+$", page, re.MULTILINE)
    with tempfile.TemporaryDirectory() as folder:
        run(folder, "demo", "--save", "room.npz", "--plot", DOCS / "images/demo.png")
        run(folder, *shlex.split(plan), "--plot", DOCS / "images/plan.png")
        samples = {
            "text": table_sample(run(folder, "analyze", "room.npz")),
            "json": reading_sample(run(folder, "analyze", "room.npz", "--format", "jsonl")),
        }
    page = re.sub(r"```(text|json)\n.*?```", lambda old: f"```{old[1]}\n{samples[old[1]]}\n```", page, flags=re.DOTALL)
    PAGE.write_text(page, "utf-8")


if __name__ == "__main__":
    main()
