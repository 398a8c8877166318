"""The people whom a room's model knows by name."""

import unicodedata
from dataclasses import dataclass
from typing import Annotated

from multibreath._errors import MultibreathError
from multibreath._json_form import HIDDEN

MAX_RESIDENTS, MAX_NAME_LENGTH = 5, 40
_UNPRINTABLE = ("Cc", "Cs", "Zl", "Zp")


@dataclass(frozen=True)
class Resident:
    """How somebody usually breathes. Model files store every field by its name, and the API shows the first two.

    Attributes:
        rate_spread: How far that rate may be off, as a share of it.
        unevenness: The spread of single breaths' lengths, as a share of their mean; None if it is not known.
        heard_s: How much breathing this rests on.
    """

    name: str
    rate_bpm: float
    rate_spread: Annotated[float, HIDDEN]
    unevenness: Annotated[float | None, HIDDEN]
    heard_s: Annotated[float, HIDDEN]

    def __post_init__(self) -> None:
        figures = self.rate_bpm, self.rate_spread, self.heard_s, 1 if self.unevenness is None else self.unevenness
        if self.name != checked_name(self.name) or not all(1e-4 <= figure < 1e9 for figure in figures):
            raise MultibreathError(f"{self!r} makes no sense")


def checked_name(name: object) -> str:
    """Any one line of text, without the spaces around it."""
    text = unicodedata.normalize("NFC", name).strip() if isinstance(name, str) else ""
    if not 0 < len(text) <= MAX_NAME_LENGTH or any(unicodedata.category(one) in _UNPRINTABLE for one in text):
        raise MultibreathError(
            f"a resident's name must be one line of 1 to {MAX_NAME_LENGTH} characters, not {repr(name)[:80]}"
        )
    return text
