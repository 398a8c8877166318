"""Reproduce the papers' figures, and print the tables that stand in docs/."""

import argparse
import importlib
import sys
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.papers.trials import Settings
from benchmarks.tables import ROOT, show

SECTIONS = ("fresnel", "farsense", "ralisense", "reach", "tensorbeat", "pressense", "recordings")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(SECTIONS)}; default: all")
    parser.add_argument("--write", action="store_true", help="also put the tables into docs/")
    parser.add_argument("--effort", type=float, default=1.0, help="multiplies the number of trials")
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared", help="holds recordings/")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"no section {', '.join(sorted(unknown))}; choose from {', '.join(SECTIONS)}")
    if not 0 < options.effort <= 100:
        parser.error("--effort must be over 0 and at most 100")
    if options.write and options.effort != 1:
        parser.error("the page states the default numbers of trials, so --write needs --effort 1")

    for section in options.sections or SECTIONS:
        started_s = time.monotonic()
        module = importlib.import_module(f"benchmarks.papers.{section}")
        with threadpool_limits(1):
            for name, table in module.tables(Settings(options.effort, options.shared)):
                show(name, table, write=options.write)
        print(f"{section} took {time.monotonic() - started_s:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    main()
