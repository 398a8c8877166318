"""Reads what a recorder states in the lines above its table: the sample rate, and the names of the columns."""

import json
import re
from contextlib import suppress

from multibreath._tables.cells import SECONDS_IN, find_ambiguous_mark, parse_number

_NUMBER = r"(?<![\d.,])(?P<number>\d{1,9}(?:[.,]\d{1,20})?)"
_INTERVAL = re.compile(rf"{_NUMBER} ?(?P<unit>ms|msec|s|sec) ?/ ?sample", re.IGNORECASE)
_RATE = re.compile(
    rf"""sampl(?:e|ing)[ _]?(?:rate|frequency)(?: ?[(\[]Hz[)\]])?["':=,;\s]{{1,6}}{_NUMBER}"""
    r"""(?= ?(?:Hz|["},;\t]*$|["},;\t]+(?!\d)))""",
    re.IGNORECASE | re.MULTILINE,
)
_CHANNEL_COUNT = re.compile(r"(\d{1,3}) channels?", re.IGNORECASE)
_NUMBERED_CHANNEL = re.compile(r"ch ?(\d{1,3})", re.IGNORECASE)


def find_sample_rate_hz(titles: list[str]) -> float | None:
    """From `40 msec/sample` or `Sampling rate: 25 Hz`. None unless they state just one rate, beyond doubt."""
    text = "\n".join(titles)
    rates_hz = {parse_number(found["number"]) for found in _RATE.finditer(text) if not _is_ambiguous(found)}
    for found in _INTERVAL.finditer(text):
        if not _is_ambiguous(found) and (interval := parse_number(found["number"])):
            rates_hz.add(1 / (interval * SECONDS_IN[found["unit"].lower()]))
    return (rates_hz.pop() or None) if len(rates_hz) == 1 else None


def name_columns(titles: list[str], header: list[str], width: int) -> list[str]:
    """The header, with the names that the titles give to its channels. Empty if neither names the columns."""
    return _name_numbered_channels(titles, header) if header else _find_names_in_json(titles, width)


def _is_ambiguous(found: re.Match[str]) -> bool:
    return find_ambiguous_mark(found["number"]) is not None and not found["number"].endswith(".000")


def _name_numbered_channels(titles: list[str], header: list[str]) -> list[str]:
    """Under a line such as `2 channels`, each has a line for its name and one for its unit. So BIOPAC writes them."""
    numbers = {at: int(found[1]) for at, name in enumerate(header) if (found := _NUMBERED_CHANNEL.fullmatch(name))}
    numbered = sorted(numbers, key=numbers.__getitem__)
    lines = [line.strip(' \t,;"') for line in titles]
    for at, line in enumerate(lines):
        if (count := _CHANNEL_COUNT.fullmatch(line)) and int(count[1]) == len(numbered):
            names = dict(zip(numbered, lines[at + 1 :: 2], strict=False))
            return [f"{names[column]} ({name})" if column in names else name for column, name in enumerate(header)]
    return header


def _find_names_in_json(titles: list[str], width: int) -> list[str]:
    """A comment that lists each device's columns, and the sensor on each labelled one. So OpenSignals writes them."""
    for line in titles:
        with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
            names = []
            for device in json.loads(line.lstrip("# ")).values():
                sensors = dict(zip(device["label"], device["sensor"], strict=True))
                names += [f"{sensors[name]} ({name})" if name in sensors else str(name) for name in device["column"]]
            if len(names) == width:
                return names
    return []
