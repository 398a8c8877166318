"""The tracker's parameters. Each is either fitted by `training/tracker.py`, or a prior with its reason."""

import json
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from multibreath._errors import MultibreathError
from multibreath._files import shipped_model
from multibreath._settings import Sensitivity

NEVER_S = -1e9  # the time of what has not happened; finite, so that it can be stored as JSON
# At the start and after a walk. It is over one half because a missed sleeper costs more than a false positive.
OCCUPIED_PRIOR = 0.57
TRACKER_FILE = "tracker.json"
CONFIDENCE_FEATURES = ("one", "map_log_odds")


@dataclass(frozen=True)
class Parameters:
    # Fitted: a logistic regression on `CONFIDENCE_FEATURES` gives the probability that a track is a person.
    confidence_weights: tuple[float, ...]

    # Motion, as the change of the unit-power channel in 0.6 s. Breathing and clutter seldom change it by more than the
    # first, or by the second times its noise floor. A walker changes it by more than the third, whatever the floor.
    faintest_motion: float = 0.03
    motion_to_floor: float = 3.0
    walking_motion: float = 0.07
    # Activity is the time spent moving, weighted by its strength. One step of the channel gives less than the first,
    # a walker in a large room reaches the second every few seconds, and most turns in bed stay under the third.
    entry_activity_s: float = 3.0
    moving_activity_s: float = 4.5
    walk_activity_s: float = 9.0

    # The weight of an evaluation of presence, which shares most of its signal with the one before; and a bias.
    presence_gain: float = 1.2
    presence_bias: float = 0.0
    # How often the evidence of presence comes or goes though nobody moves: a faint person's does every few minutes.
    appearance_per_s: float = 1 / 600
    disappearance_per_s: float = 1 / 600
    # A turn leaves a sleeper who was detected with no trace of breathing this often.
    hidden_by_turn: float = 0.04
    # With no signal, anybody may have come or gone in about this time.
    forgotten_in_s: float = 600.0
    # Not even a false stop, or somebody whose leaving was missed, keeps a room occupied for longer than a night.
    longest_stay_s: float = 12 * 3600.0

    # Rates are reported from this probability up, unless the user says otherwise.
    min_confidence: float = 0.5
    # False positives seldom stay confident for this long.
    established_in_s: float = 15.0
    # A partner who is no longer detected beside somebody who is: the doubt about them doubles this often.
    doubt_doubles_s: float = 600.0
    # Breathing that appears in an empty room, with no movement, is taken for a machine until it has lasted this long.
    machine_for_s: float = 180.0
    # True pauses are rarer in life than in the scenes from which the pause classifier learnt, so one needs these
    # log-odds. A long one that the rate map bears out is too costly to miss: in this time they fall to even odds.
    pause_log_odds: float = 1.25
    even_odds_after_s: float = 60.0
    # An apnoea often ends in a turn. After a longer stop, whoever moves may be a visitor.
    longest_apnoea_s: float = 30.0

    def at_sensitivity(self, sensitivity: Sensitivity) -> "Parameters":
        """`high` misses fewer people and movements, and `low` has fewer false positives."""
        scale, bias = {"low": (1.5, -0.7), "normal": (1.0, 0.0), "high": (0.75, 0.7)}[sensitivity]
        return replace(
            self,
            faintest_motion=scale * self.faintest_motion,
            motion_to_floor=scale * self.motion_to_floor,
            walking_motion=scale * self.walking_motion,
            presence_bias=self.presence_bias + bias,
        )

    @classmethod
    def load(cls, path: Path) -> "Parameters":
        fitted = json.loads(path.read_text())["confidence_weights"]
        if tuple(fitted) != CONFIDENCE_FEATURES:
            raise MultibreathError(f"{path.name} was trained on other inputs; reinstall multibreath")
        return cls(tuple(fitted.values()))

    def save(self, path: Path) -> None:
        """Only what is fitted."""
        weights = dict(zip(CONFIDENCE_FEATURES, (round(one, 4) for one in self.confidence_weights), strict=True))
        path.write_text(json.dumps({"confidence_weights": weights}, indent=1) + "\n")


@cache
def shipped_parameters() -> Parameters:
    return Parameters.load(shipped_model(TRACKER_FILE))
