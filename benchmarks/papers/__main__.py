"""Reproduce the papers' figures, and print the tables of docs/papers.md."""

import argparse
import importlib
import re
import sys
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.papers.trials import Settings

SECTIONS = ("fresnel", "farsense", "ralisense", "reach", "tensorbeat", "pressense", "recordings")
ROOT = Path(__file__).resolve().parents[2]
PAGE = ROOT / "docs" / "papers.md"


def with_table(page: str, name: str, table: str) -> str:
    """The page with `table` between the marks `<!-- name -->` and `<!-- end -->`."""
    updated, found = re.subn(
        rf"(?<=<!-- {re.escape(name)} -->\n).*?(?=<!-- end -->)", lambda _: table + "\n", page, flags=re.DOTALL
    )
    if found != 1:
        raise SystemExit(f"{PAGE} must mark the table {name} once, but does so {found} times")
    return updated


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(SECTIONS)}; default: all")
    parser.add_argument("--write", action="store_true", help="also put the tables into docs/papers.md")
    parser.add_argument("--effort", type=float, default=1.0, help="multiplies the number of trials")
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared", help="holds score.py and recordings/")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"no section {', '.join(sorted(unknown))}; choose from {', '.join(SECTIONS)}")
    if options.write and options.effort != 1:
        parser.error("the page states the default numbers of trials, so --write needs --effort 1")

    for section in options.sections or SECTIONS:
        started_s = time.monotonic()
        module = importlib.import_module(f"benchmarks.papers.{section}")
        with threadpool_limits(1):
            for name, table in module.tables(Settings(options.effort, options.shared)):
                print(f"## {name}\n\n{table}\n", flush=True)
                if options.write:
                    PAGE.write_text(with_table(PAGE.read_text("utf-8"), name, table), "utf-8")
        print(f"{section} took {time.monotonic() - started_s:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    main()
