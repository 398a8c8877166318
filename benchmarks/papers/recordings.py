"""Every method and the default on the real recordings."""

import sys
from pathlib import Path

from benchmarks.papers.trials import Settings, Tables
from benchmarks.recordings.collection import Collection
from benchmarks.recordings.sets import Scores, score_sets
from benchmarks.tables import markdown
from multibreath._papers.table import METHODS

_WITH_RATES = ("single", "manikin", "mix2", "mix3")
_COLUMNS = (
    *((name, "hit") for name in _WITH_RATES),
    ("single", "ghost"),
    ("empty", "ghost"),
    ("moving", "ghost"),
    ("empty", "presence"),
)


def tables(settings: Settings) -> Tables:
    if not (settings.shared / "recordings").is_dir():
        print(
            f"skipped: there are no recordings in {settings.shared}; name their folder with --shared", file=sys.stderr
        )
        return
    by_method = {
        "default": _score(settings.shared, "default", ("empty", "moving", *_WITH_RATES)),
        "default, count given": _score(settings.shared, "default", _WITH_RATES, known_count=True),
    }
    for name, method in METHODS.items():
        mixtures = tuple(f"mix{people}" for people in (2, 3) if people <= method.max_people)
        by_method[f"`{name}`"] = _score(settings.shared, name, ("empty", "moving", "single", "manikin"))
        if mixtures:
            by_method[f"`{name}`"] |= _score(settings.shared, name, mixtures, known_count=True)

    rows = (
        (label, *(f"{found[name][figure]:.2f}" if name in found else "" for name, figure in _COLUMNS))
        for label, found in by_method.items()
        if not label.startswith("default")
    )
    yield (
        "recordings",
        markdown(
            ("Method", *(f"{name} {figure}".replace("ghost", "false positives") for name, figure in _COLUMNS)), rows
        ),
    )
    header = ("Recording", "Default", "Default, count given", "Best published", "Its hit")
    yield "recordings-lost", markdown(header, _lost(by_method))


def _lost(by_method: dict[str, Scores]) -> list[tuple[str, ...]]:
    """The recordings on which some published method has more hits than the default."""
    rows: list[tuple[str, ...]] = []
    for file, figures in by_method["default"].items():
        if "/" in file and "hit" in figures:
            hits = {name: by_method[f"`{name}`"].get(file, {}).get("hit", 0) for name in METHODS}
            if (best := max(hits.values())) > figures["hit"]:
                winners = ", ".join(f"`{name}`" for name, hit in hits.items() if hit == best)
                told = by_method["default, count given"][file]["hit"]
                rows.append((file, f"{figures['hit']:.2f}", f"{told:.2f}", winners, f"{best:.2f}"))
    return rows


def _score(shared: Path, method: str, sets: tuple[str, ...], *, known_count: bool = False) -> Scores:
    return score_sets(Collection.of(shared / "recordings"), sets, known_count=known_count, method=method)
