"""The real recordings, split by person and room: one half to design on, and one that stays unseen until the end."""

import re

HALVES = ("open", "unseen")
# People and rooms go together: those of one publisher's room `a`, `b` or `c` are in several sets.
_UNSEEN = re.compile(
    r"""
    esp32_rate/s(03|07|11|15|21)_
    | still/intel_e(02|04|06|08|17)_
    | paced/p[14]_
    | (single|still)/intel_b | radio_person/intel_streams
    | /intel_room_ | /lab_
    | manikin/atheros_(09|13|17|21|25|29)  # one manikin in one room, so only its rates can be split
    """,
    re.VERBOSE,
)
_OF_BOTH_HALVES = ("mix2/", "mix3/")


def half_of(file: str) -> str | None:
    """None for a mixture of people from both halves."""
    return None if file.startswith(_OF_BOTH_HALVES) else HALVES[bool(_UNSEEN.search(file))]
