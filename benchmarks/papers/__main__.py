"""Reproduce the papers' figures, and print the tables that stand in docs/."""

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


def write_table(folder: Path, name: str, table: str) -> bool:
    """Put `table` between the marks `<!-- name -->` and `<!-- end -->` on the page that has them, if any does."""
    marked = re.compile(rf"(?<=<!-- {re.escape(name)} -->\n).*?(?=<!-- end -->)", re.DOTALL)
    for page in sorted(folder.glob("*.md")):
        updated, found = marked.subn(lambda _: table + "\n", page.read_text("utf-8"), count=1)
        if found:
            page.write_text(updated, "utf-8")
            return True
    return False


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(SECTIONS)}; default: all")
    parser.add_argument("--write", action="store_true", help="also put the tables into docs/")
    parser.add_argument("--effort", type=float, default=1.0, help="multiplies the number of trials")
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared", help="holds score.py and recordings/")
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
                print(f"## {name}\n\n{table}\n", flush=True)
                if options.write and not write_table(ROOT / "docs", name, table):
                    print(f"not written: no page in docs/ has the mark <!-- {name} -->", file=sys.stderr)
        print(f"{section} took {time.monotonic() - started_s:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    main()
