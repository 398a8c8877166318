"""Chooses the column or channel of a reference that holds the breathing, by its name, and states its limits."""

import re
from collections.abc import Mapping

from multibreath._errors import MultibreathError
from multibreath._tables.cells import normalise_heading

LONGEST_S, MAX_SAMPLE_RATE_HZ = 48 * 3600.0, 100_000

_RATE = re.compile(r"\b(rates?|bpm|brpm|rpm|rr|breaths( per)? min(ute)?)\b")
_NO_BREATHING = re.compile(r"\b(heart|hr|pulse|sample|sampling|index|unnamed|date)\b|^$")
_ABDOMEN, _AIRFLOW = r"\babd", r"\b(flow|airflow|nasal|oronasal|cannula|thermistor)"
# Best first. WiFi senses the chest's movement, which goes on in an obstructive apnoea while the airflow stops.
_SIGNALS = (
    re.compile(rf"^(?!.*({_ABDOMEN}|{_AIRFLOW})).*\b(belt|chest|thor)"),
    re.compile(rf"^(?!.*({_ABDOMEN}|{_AIRFLOW})).*\b(resp|rsp|breath|effort|volume|force|pzt\b|rip\b)"),
    re.compile(_ABDOMEN),
    re.compile(_AIRFLOW),
)


class AmbiguousChannelError(MultibreathError):
    """`candidates` are the positions of those that fit equally well."""

    def __init__(self, message: str, candidates: list[int]) -> None:
        super().__init__(message)
        self.candidates = candidates


def names_rates(name: str) -> bool:
    return bool(_RATE.search(normalise_heading(name)))


def choose_channel(names: Mapping[int, str], asked: str | None, kind: str) -> int:
    """`asked` is a name, or a position counted from 1. `kind` is what messages call a channel."""
    listed = ", ".join(repr(name[:40]) for name in list(names.values())[:30])
    if asked is not None:
        spellings = {
            at: (normalise_heading(name), normalise_heading(name.split("(")[0]), str(at + 1))
            for at, name in names.items()
        }
        if len(found := [at for at in names if normalise_heading(asked) in spellings[at]]) != 1:
            raise MultibreathError(f"it has {len(found) or 'no'} {kind}s named {asked!r}; it has {listed}")
        return found[0]
    words = {at: normalise_heading(name) for at, name in names.items()}
    usable = [at for at in names if not _NO_BREATHING.search(words[at])]
    rates = [at for at in usable if names_rates(names[at])]
    signals = ([at for at in usable if at not in rates and signal.search(words[at])] for signal in _SIGNALS)
    if len(found := next(filter(None, signals), rates or usable)) != 1:
        raise AmbiguousChannelError(
            f"cannot tell which {kind} holds the breathing; give --column. It has {listed or 'no other'}", found
        )
    return found[0]
