"""Parses the cells that only a labels table has: a label, a number of people and their rates."""

import re
from decimal import Decimal

from multibreath._errors import MultibreathError
from multibreath._settings import MAX_PEOPLE
from multibreath._tables.cells import BLANKS, normalise, parse_number, quote_cell

_SPELLINGS = {
    "empty": r"empty( room)?|vacant|unoccupied|no ?(body|one|person|people)|absent|no|false|0",
    "occupied": r"occupied|present|some ?(body|one)|yes|true|1",
    "still": r"(standing )?still|breathing|sleep(ing)?|asleep|resting|seated|(lying|sitting)( down| still| in bed)?",
    "moving": r"(moving|walking)( around| about)?|walk|motion|movement",
}
_NUMBER_WORDS = ("zero", "one", "two", "three", "four", "five")
_WITH_EXPONENT = re.compile(r"(?<![\w.,])\d(?:[.,]\d{1,20})?e[+-]?\d\d?(?![\w.])")
_RATE_LIMITS_BPM = (1, 120)


def is_label(cell: str) -> bool:
    return _find_label(cell) is not None


def parse_label(cell: str) -> str:
    if (label := _find_label(cell)) is None:
        raise MultibreathError(f"the label must be empty, occupied, still or moving, not {quote_cell(cell)}")
    return label


def parse_people(cell: str) -> int | None:
    if normalise(cell) in BLANKS:
        return None
    if normalise(cell) in _NUMBER_WORDS:
        return _NUMBER_WORDS.index(normalise(cell))
    if not (count := re.fullmatch(r"\+?0*(\d)([.,]0+)?", _expand_exponents(cell))) or int(count[1]) > MAX_PEOPLE:
        raise MultibreathError(f"people must be a whole number from 0 to {MAX_PEOPLE}, not {quote_cell(cell)}")
    return int(count[1])


def parse_rates_bpm(cell: str, *, people: int | None) -> tuple[float, ...]:
    """From 15.6, 15,6, 12;15.6, 12 15.6 or 12, 15.6."""
    text = _expand_exponents(cell).replace("bpm", " ").strip("[]() ")
    if text in BLANKS:
        return ()
    words = re.split(r"\s*(?:[;/|&+]|and|,\s)\s*|\s+", text.strip(";"))
    if len(words) == 1 and "," in text:
        if "." in text or text.count(",") > 1 or people == 2:
            words = text.split(",")
        elif people is None and re.fullmatch(r"\d+,[1-9]\d", text):
            raise MultibreathError(
                f"{quote_cell(cell)} could be one rate or two; write 15.25 for one and 15;25 for two"
            )
    if all(re.fullmatch(r"\d+([.,]\d+)?", word) for word in words):
        rates_bpm = sorted(map(parse_number, words))
        if _RATE_LIMITS_BPM[0] <= rates_bpm[0] <= rates_bpm[-1] <= _RATE_LIMITS_BPM[1] and len(words) <= MAX_PEOPLE:
            return tuple(rates_bpm)
    raise MultibreathError(
        f"rates must be breaths a minute for up to {MAX_PEOPLE} people, such as 12;15.5, not {quote_cell(cell)}"
    )


def _expand_exponents(cell: str) -> str:
    """Normalised, and with 15 for a spreadsheet's 1.50E+01."""
    return _WITH_EXPONENT.sub(lambda found: f"{Decimal(found[0].replace(',', '.')).normalize():f}", normalise(cell))


def _find_label(cell: str) -> str | None:
    text = re.sub("[-_]", " ", _expand_exponents(cell).rstrip("."))
    text = text[0] if re.fullmatch(r"[01][.,]0+", text) else text
    return next((label for label, spellings in _SPELLINGS.items() if re.fullmatch(spellings, text)), None)
