"""Sessions from what a running room has kept of its past, with no new recording."""

from collections.abc import Sequence

import numpy as np

from multibreath._errors import MultibreathError
from multibreath._presence.residents import checked_name
from multibreath._presence.view import PresenceView
from multibreath._readings import Person
from multibreath._training.residents import measure_resident
from multibreath._training.sessions import Example, Session

_FEWEST_DECISIONS = 3
_LONGEST_STEP_S = 120.0  # more than this between two decisions is a gap


def label_past(views: Sequence[PresenceView], *, occupied: bool) -> Session:
    """`views` are in order, and at Unix times."""
    if len(views) < _FEWEST_DECISIONS:
        raise MultibreathError(
            "too little is kept of that time; mark a few minutes or more of the last two days, when the sensor worked"
        )
    start = float(views[0].time_s)
    examples = [Example(view._replace(time_s=view.time_s - start), occupied) for view in views]
    steps_s = np.minimum(np.diff([view.time_s for view in views]), _LONGEST_STEP_S)
    length_s = max(round(float(steps_s.sum()), 1), 1.0)
    seconds = {"empty": length_s * (not occupied), "occupied": length_s * occupied}
    return Session(examples, seconds, origin="history", time=start)


def name_past_person(name: str, detections: Sequence[Person], detected_s: float, since: float) -> Session:
    """From one person's stored rates, which began at the Unix time `since`."""
    residents = (measure_resident(checked_name(name), detections, detected_s),)
    return Session((), {"empty": 0.0, "occupied": 0.0}, residents, origin="history", time=since)
