"""`python -m benchmarks.accuracy [PART ...]`"""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path

from benchmarks.accuracy import ablation, confidence, real, simulated, sleepers, stored, transitions
from benchmarks.tables import ROOT, show
from multibreath import MultibreathWarning

SIMULATED: dict[str, Callable[[], str]] = {
    "groups": simulated.groups,
    "hard-cases": simulated.hard_cases,
    "empty-hours": simulated.empty_hours,
    "nights": simulated.nights,
    "departures": simulated.departures,
    "turns": simulated.turns,
    "transitions": transitions.transitions,
    "reliability": simulated.reliability,
}
REAL: dict[str, Callable[[Path], str]] = {
    "presence": real.presence,
    "rates": real.rates,
    "composites": real.composites,
    "stops": real.stops,
    "silences": real.silences,
    "real-reliability": real.reliability,
    "confidence-curve": confidence.confidence_curve,
    "empty-rooms": real.empty_rooms,
    "real-nights": sleepers.real_nights,
    "separators": ablation.separators,
    "lone-rate": ablation.lone_rate,
    "gate": ablation.gate,
    "stored-models": stored.stored_models,
}


def main() -> None:
    names = [*REAL, *SIMULATED]
    parser = argparse.ArgumentParser(
        description="Print the tables of docs/accuracy.md. Parts named together share their runs of the engine."
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(names)}; all by default")
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared", help="the real recordings")
    parser.add_argument("--write", action="store_true", help="also put the tables into docs/")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(names):
        parser.error(f"there is no part {unknown.pop()}")
    warnings.simplefilter("ignore", MultibreathWarning)
    for name in options.parts or names:
        if name in SIMULATED:
            show(name, SIMULATED[name](), write=options.write)
        elif (options.shared / "recordings").is_dir():
            show(name, REAL[name](options.shared), write=options.write)
        else:
            print(f"{name} skipped: there are no recordings in {options.shared}\n")


if __name__ == "__main__":
    main()
