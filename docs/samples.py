"""Remakes the sample output of analysis.md, and the command line's pictures, from today's code: `make samples`."""

import base64
import json
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from multibreath import Occupant, Radio, Scene, simulate, write

DOCS = Path(__file__).resolve().parent
PAGE, PLAN_PAGE = DOCS / "analysis.md", DOCS / "getting-started.md"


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


def draw_comparison(folder: str) -> None:
    scene = Scene(duration_s=120, people=(Occupant(rate_bpm=15, wander=0.06),), drift=0.01)
    write(simulate(scene, seed=1).recording, Path(folder, "one.npz"))
    run(folder, "compare", "one.npz", "--plot", DOCS / "images/compare.png")


def draw_validation(folder: str) -> None:
    neighbour = Occupant(rate_bpm=17, reflection=0.3, outside=True)
    for seed, (name, inside) in enumerate({"empty.npz": (), "occupied.npz": (Occupant(sway_mm=1),)}.items()):
        radio = Radio(antennas=2, carrier_hz=2.437e9)
        scene = Scene(duration_s=300, people=(*inside, neighbour), radio=radio, drift=0.005, room_seed=1)
        write(simulate(scene, seed=seed).recording, Path(folder, name))
    classes = "--empty", "empty.npz", "--occupied", "occupied.npz"
    run(folder, "train", *classes, "--out", "room.model", "--plot", DOCS / "images/validation.png")


def draw_explanation(folder: str) -> None:
    run(folder, "explain", "room.npz", "--out", "why.html")
    (picture,) = re.findall(r"base64,([^\"]+)", Path(folder, "why.html").read_text("utf-8"))
    (DOCS / "images/explain.png").write_bytes(base64.b64decode(picture))


def main() -> None:
    page = PAGE.read_text("utf-8")
    (plan,) = re.findall(r"^multibreath (plan .*) --plot \S+$", PLAN_PAGE.read_text("utf-8"), re.MULTILINE)
    with tempfile.TemporaryDirectory() as folder:
        run(folder, "demo", "--save", "room.npz", "--plot", DOCS / "images/demo.png")
        run(folder, *shlex.split(plan), "--plot", DOCS / "images/plan.png")
        draw_comparison(folder)
        draw_explanation(folder)
        draw_validation(folder)
        samples = {
            "text": table_sample(run(folder, "analyze", "room.npz")),
            "json": reading_sample(run(folder, "analyze", "room.npz", "--format", "jsonl")),
        }
    page = re.sub(r"```(text|json)\n.*?```", lambda old: f"```{old[1]}\n{samples[old[1]]}\n```", page, flags=re.DOTALL)
    PAGE.write_text(page, "utf-8")


if __name__ == "__main__":
    main()
