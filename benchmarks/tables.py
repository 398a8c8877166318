"""Markdown tables of results, and putting them into the pages that quote them."""

import math
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Fractions get two decimals."""
    return "\n".join("| " + " | ".join(map(_cell, row)) + " |" for row in (header, ["---"] * len(header), *rows))


def write_table(folder: Path, name: str, table: str) -> bool:
    """Put `table` between the marks `<!-- name -->` and `<!-- end -->` on the page that has them, if any does."""
    marked = re.compile(rf"(?<=<!-- {re.escape(name)} -->\n).*?(?=<!-- end -->)", re.DOTALL)
    for page in sorted(folder.glob("*.md")):
        updated, found = marked.subn(lambda _: table + "\n", page.read_text("utf-8"), count=1)
        if found:
            page.write_text(updated, "utf-8")
            return True
    return False


def show(name: str, table: str, *, write: bool) -> None:
    print(f"## {name}\n\n{table}\n", flush=True)
    if write and not write_table(ROOT / "docs", name, table):
        print(f"not written: no page in docs/ has the mark <!-- {name} -->", file=sys.stderr)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.2f}"
    return str(value)
