"""Measures presence on other recording sessions than were trained on, and prints the tables of docs/accuracy.md.

python -m benchmarks.presence [real] [days] [simulated] [names] [speed] [--write]
"""

import argparse
import json
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from benchmarks.accuracy.simulated import FIRST_SEED
from benchmarks.presence import days, names, troubles
from benchmarks.release import released_tree, run_program
from benchmarks.tables import ROOT, markdown, show

_WAYS = ("default", "unattended", "calibrated", "trained")
_TRAINING_TIMES = """
import json, time
from multibreath import Occupant, Radio, Scene, simulate, train

def measure_cpu_s(duration_s, **radio):
    empty, occupied = (
        simulate(Scene(duration_s=duration_s, people=people, radio=Radio(**radio), drift=0.005, room_seed=0)).recording
        for people in ((), (Occupant(),))
    )
    began_s = time.process_time()
    train(empty=[empty], occupied=[occupied])
    return time.process_time() - began_s

measure_cpu_s(120)  # loads the libraries
print(json.dumps({
    "Intel 5300, 3 x 2 x 30 at 50 Hz": measure_cpu_s(300, streams=2, packet_rate_hz=50),
    "ESP32, 52 subcarriers at 100 Hz": measure_cpu_s(300, antennas=1, subcarriers=52, packet_rate_hz=100),
}))
"""


def real_table(shared: Path) -> str:
    call = [sys.executable, str(shared / "rooms.py"), "--ways", ",".join(_WAYS), "--json"]
    scores = json.loads(subprocess.run(call, stdout=subprocess.PIPE, check=True).stdout)
    rooms = sorted({name.split()[1] for name in scores if " " in name})
    rows = [[way, *(scores[f"{way} {room}"]["balanced"] for room in rooms), scores[way]["balanced"]] for way in _WAYS]
    return markdown(("", *rooms, "Mean"), rows)


def days_table(jobs: int) -> str:
    rows = Parallel(jobs)(delayed(days.score_day)(day, model) for day in days.DAYS for model in days.MODELS)
    return markdown(days.HEADER, rows)


def simulated_table(seeds: Sequence[int], jobs: int) -> str:
    rows = []
    for kind, name in troubles.KINDS.items():
        shares = np.mean(Parallel(jobs)(delayed(troubles.score_room)(kind, seed) for seed in seeds), axis=0)
        rows.append([name, *(f"{empty:.2f}; {occupied:.2f}" for empty, occupied in shares)])
    return markdown(("Room", "Default", "Trained on the empty room", "Trained on both classes"), rows)


def names_table(shared: Path, couples: int, jobs: int) -> str:
    rows = names.simulated_rows(range(FIRST_SEED, FIRST_SEED + couples), jobs)
    if (shared / "recordings").is_dir():
        rows += names.mixture_rows(shared, jobs)
    return names.table(rows)


def speed_table() -> str:
    with released_tree("0.3.0") as release:
        then, now = (json.loads(run_program(tree, _TRAINING_TIMES)) for tree in (release, ROOT))
    rows = [(name, f"{then[name]:.1f} s", f"{now[name]:.1f} s", now[name] / then[name]) for name in now]
    return markdown(("`train` on ten simulated minutes of", "0.3.0", "now", "ratio"), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument(
        "tables", nargs="*", default=["real", "days", "simulated", "names", "speed"], help="default: all"
    )
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared")
    parser.add_argument("--rooms", type=int, default=4, help="simulated rooms of each kind")
    parser.add_argument("--couples", type=int, default=24, help="simulated couples")
    parser.add_argument("--jobs", type=int, default=-1, help="processes; all cores by default")
    parser.add_argument("--write", action="store_true", help="also put the tables into docs/")
    arguments = parser.parse_args()
    makers: dict[str, Callable[[], str]] = {
        "real": lambda: real_table(arguments.shared),
        "days": lambda: days_table(arguments.jobs),
        "simulated": lambda: simulated_table(range(FIRST_SEED, FIRST_SEED + arguments.rooms), arguments.jobs),
        "names": lambda: names_table(arguments.shared, arguments.couples, arguments.jobs),
        "speed": speed_table,
    }
    for name in arguments.tables:
        if name not in makers:
            parser.error(f"the tables are {', '.join(makers)}, not {name}")
        if name == "real" and not (arguments.shared / "rooms").is_dir():
            print(f"skipped the real rooms: {arguments.shared} has no rooms; use --shared", file=sys.stderr)
        else:
            show(f"presence-{name}", makers[name](), write=arguments.write)


if __name__ == "__main__":
    main()
