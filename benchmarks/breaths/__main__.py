"""python -m benchmarks.breaths SHARED [TABLE ...] [--write]"""

import argparse
from collections.abc import Callable
from pathlib import Path

from benchmarks.breaths import chests, real
from benchmarks.tables import show

TABLES: dict[str, Callable[[Path], str]] = {
    "waveforms": chests.waveforms,
    "paced-breaths": real.paced_breaths,
    "hindsight": real.hindsight,
    "occupied-chance": real.occupied_chance,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path, help="the folder with recordings/ and chests/")
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(TABLES)}; all by default")
    parser.add_argument("--write", action="store_true", help="put the tables into docs/")
    options = parser.parse_args()
    if unknown := set(options.tables) - TABLES.keys():
        parser.error(f"there is no table {unknown.pop()}")
    for name in options.tables or TABLES:
        show(name, TABLES[name](options.shared), write=options.write)
