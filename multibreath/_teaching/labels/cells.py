"""Reads the cells of a labels table as people type them, and refuses what could mean two things."""

import re
import unicodedata
from decimal import Decimal

from multibreath._errors import MultibreathError
from multibreath._settings import MAX_PEOPLE

SECONDS_IN = {
    **dict.fromkeys(("ms", "milliseconds"), 0.001),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
}
_SPELLINGS = {
    "empty": ("empty", "vacant", "unoccupied", "nobody", "absent", "no", "false", "0"),
    "occupied": ("occupied", "present", "somebody", "yes", "true", "1"),
    "still": ("still", "breathing", "sleeping", "asleep", "lying", "sitting"),
    "moving": ("moving", "walking"),
}
_LABEL_OF = {spelling: label for label, spellings in _SPELLINGS.items() for spelling in spellings}
_BLANKS = frozenset({"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"})
_WITH_EXPONENT = re.compile(r"(?<![\w.,])\d(?:[.,]\d{1,20})?e[+-]?\d\d?(?![\w.])")
_RATE_LIMITS_BPM = (1, 120)


def plain(cell: str) -> str:
    """In lower case with ordinary digits and spaces, and without the marks that keep a cell as text."""
    text = unicodedata.normalize("NFKC", cell).lower().strip()
    text = text[1:] if text.startswith('="') else text
    return " ".join(text.strip("'\"‘’“”").split())


def is_label(cell: str) -> bool:
    return _label_word(cell) in _LABEL_OF


def label_in(cell: str) -> str:
    if not is_label(cell):
        raise MultibreathError(f"the label must be empty, occupied, still or moving, not {_quoted(cell)}")
    return _LABEL_OF[_label_word(cell)]


def seconds_in(cell: str, *, unit_s: float, decimal_point: bool) -> float | None:
    """From 90, 90.5, 90,5, 1:30, 0:01:30 or 1 min 30 s; None from a blank. `unit_s` is that of a bare number."""
    text = plain(cell)
    if text in _BLANKS:
        return None
    if clock := re.fullmatch(r"(\d{1,5}):([0-5]\d)(?::([0-5]\d))?(?:[.,](\d+))?", text):
        first, second, third, fraction = clock.groups()
        last_s = 60 if unit_s == SECONDS_IN["h"] and not third else 1
        whole = int(first) * 60 + int(second)
        return last_s * ((whole * 60 + int(third) if third else whole) + float(f"0.{fraction or 0}"))
    if len(text) < 40 and re.fullmatch(r"(\d[\d.,]* ?[a-z]+ ?)+", text):
        parts = re.findall(r"(?<![\d.,])([\d.,]++) ?([a-z]+)", text)
        if all(unit in SECONDS_IN for _, unit in parts):
            return sum(_number(amount, decimal_point) * SECONDS_IN[unit] for amount, unit in parts)
    if not re.fullmatch(r"\+?[\d.,][\d., '’]*(e[+-]?\d\d?)?", text):
        raise MultibreathError(
            f"{_quoted(cell)} is not a time from the file's first packet; write it as 90, 1:30 or 0:01:30"
        )
    return _number(text, decimal_point) * unit_s


def people_in(cell: str) -> int | None:
    if plain(cell) in _BLANKS:
        return None
    if not (count := re.fullmatch(r"\+?0*(\d)([.,]0+)?", _written_out(cell))) or int(count[1]) > MAX_PEOPLE:
        raise MultibreathError(f"people must be a whole number from 0 to {MAX_PEOPLE}, not {_quoted(cell)}")
    return int(count[1])


def rates_in(cell: str, *, people: int | None) -> tuple[float, ...]:
    """From 15.6, 15,6, 12;15.6, 12 15.6 or 12, 15.6."""
    text = _written_out(cell).replace("bpm", " ").strip("[]() ")
    if text in _BLANKS:
        return ()
    words = re.split(r"\s*(?:[;/|&+]|and|,\s)\s*|\s+", text.strip(";"))
    if len(words) == 1 and "," in text:
        if "." in text or text.count(",") > 1 or people == 2:
            words = text.split(",")
        elif people is None and re.fullmatch(r"\d+,[1-9]\d", text):
            raise MultibreathError(f"{_quoted(cell)} could be one rate or two; write 15.25 for one and 15;25 for two")
    if all(re.fullmatch(r"\d+([.,]\d+)?", word) for word in words):
        rates_bpm = sorted(float(word.replace(",", ".")) for word in words)
        if _RATE_LIMITS_BPM[0] <= rates_bpm[0] <= rates_bpm[-1] <= _RATE_LIMITS_BPM[1] and len(words) <= MAX_PEOPLE:
            return tuple(rates_bpm)
    raise MultibreathError(
        f"rates must be breaths a minute for up to {MAX_PEOPLE} people, such as 12;15.5, not {_quoted(cell)}"
    )


def _written_out(cell: str) -> str:
    """Plain, and with 15 for a spreadsheet's 1.50E+01."""
    return _WITH_EXPONENT.sub(lambda found: f"{Decimal(found[0].replace(',', '.')).normalize():f}", plain(cell))


def _label_word(cell: str) -> str:
    text = _written_out(cell).rstrip(".")
    return text[0] if re.fullmatch(r"[01][.,]0+", text) else text


def _number(text: str, decimal_point: bool) -> float:
    """`decimal_point` says that the table is not from a place where a point separates thousands."""
    text = text.removeprefix("+")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}" if decimal_point else r"[1-9]\d{0,2}[.,]\d{3}", text):
        whole, rest = re.split("[.,]", text)
        raise MultibreathError(
            f"{text!r} could be {whole}{rest} or about {whole}; write {whole}{rest}, or fewer decimals"
        )
    if grouped := re.fullmatch(r"[1-9]\d{0,2}([., '’])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?", text):
        only_decimals = grouped[1] == "." and not grouped[2] and not grouped[3]
        text = text if only_decimals else text.replace(grouped[1], "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise MultibreathError(f"{_quoted(text)} is not a number") from None


def _quoted(cell: str) -> str:
    return repr(cell if len(cell) <= 40 else f"{cell[:40]}...") if cell else "a blank"
