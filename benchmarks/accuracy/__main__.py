"""`python -m benchmarks.accuracy [PART ...]`"""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path

from benchmarks.accuracy import real, simulated
from multibreath import MultibreathWarning

SIMULATED: dict[str, Callable[[], str]] = {
    "groups": simulated.groups,
    "hard-cases": simulated.hard_cases,
    "empty-hours": simulated.empty_hours,
    "nights": simulated.nights,
    "reliability": simulated.reliability,
}
REAL: dict[str, Callable[[Path], str]] = {
    "recordings": real.recordings,
    "mixtures": real.further_mixtures,
    "real-reliability": real.reliability,
}


def main() -> None:
    names = [*REAL, *SIMULATED]
    parser = argparse.ArgumentParser(description="Print the tables of docs/accuracy.md.")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(names)}; all by default")
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[3] / "shared", help="the real recordings")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(names):
        parser.error(f"there is no part {unknown.pop()}")
    warnings.simplefilter("ignore", MultibreathWarning)
    for name in options.parts or names:
        print(f"## {name}\n")
        if name in SIMULATED:
            print(SIMULATED[name](), end="\n\n", flush=True)
        elif (options.shared / "recordings").is_dir():
            print(REAL[name](options.shared), end="\n\n", flush=True)
        else:
            print(f"skipped: there are no recordings in {options.shared}\n")


if __name__ == "__main__":
    main()
