"""What `breathing` gives."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, get_args

import numpy as np

Mark = Literal["not_heard", "movement", "pause", "sign_unknown"]
MARKS: tuple[Mark, ...] = get_args(Mark)


@dataclass(frozen=True, eq=False)
class Breathing:
    """One person's breathing over a whole capture. Times count from the first packet.

    Attributes:
        id: As in the report, and in `analyze` with `hindsight=True`. A resident who had several has the first.
        name: A resident's name, or None.
        time_s: Of each sample, five a second. It is the same for everybody.
        waveform: Rises as they inhale, and a usual breath is about 1 deep. Not a number where they were not detected.
        breaths_s: When each breath peaked. Two that have a gap in `waveform` between them need not be consecutive.
        marks: (start_s, end_s, what), in order. `not_heard` and `movement` are the gaps. During `sign_unknown`,
            inhaling may be downwards.
        start_time: Of the first packet, in UTC; None if the capture has no wall clock.
    """

    id: int
    name: str | None
    time_s: np.ndarray = field(repr=False)
    waveform: np.ndarray = field(repr=False)
    breaths_s: np.ndarray = field(repr=False)
    marks: tuple[tuple[float, float, Mark], ...] = field(default=(), repr=False)
    start_time: datetime | None = field(default=None, repr=False)
