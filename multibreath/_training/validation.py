"""Tests a room's model beside the default, by running the engine over time that the model was not trained on."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from multibreath._presence.features import FEATURE_NAMES
from multibreath._training.feature_words import meaning_of
from multibreath._training.metrics import presence_metrics
from multibreath._training.replay import Replay
from multibreath._training.sessions import CLASSES

_MOST_FEATURES = 8
_ONE_SESSION = (
    "These figures come from the one recording session that it was trained on, so they do not predict another day. "
    "Add a second lesson on another day to find out."
)
_SEVERAL_SESSIONS = (
    "The latest recording session was tested by a model trained on the others. "
    "That predicts another day if they were on different days."
)
_UNTESTED = "There were no packets to hold out, so nothing predicts another day. Test it with `multibreath evaluate`."


class Split(NamedTuple):
    """`by` says for each class how it was held out."""

    trained: list[Replay]
    tested: list[Replay]
    by: dict[str, str | None]


@dataclass(frozen=True, eq=False)
class Validation:
    """How a room's model did on held-out readings. The interface is `to_dict`; the attributes may change."""

    sessions: int
    importances: np.ndarray
    room: Sequence[Replay] = ()
    default: Sequence[Replay] = ()
    splits: dict[str, str | None] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """Plain values. A figure is None if there were no readings to take it of.

        Keys:
            room, default: Each model's `empty`, `occupied`, `balanced`, `precision`, `recall` and `auc`, which are
                the `metrics` that `evaluate` gives on the held-out spans. `simulated` is always None.
            windows: How many held-out readings there are of each class.
            confusion: The room's model's counts, as `confusion[truth][verdict]`, without the `unknown` readings.
            splits: For each class, whether it was held out by "lesson", by "recording" or by "time".
            sittings: How many recording sessions show the room empty or occupied.
            caveat: What the figures say of another day, fit to show to a user.
            features: The `name`, `meaning` and `importance` of those that matter most to the room's own forest.
        """
        verdicts = {
            name: [one.occupied for replay in self.room if replay.span.occupied == occupied for one in replay.readings]
            for name, occupied in CLASSES.items()
        }
        caveat = _SEVERAL_SESSIONS if "lesson" in self.splits.values() else _ONE_SESSION
        ranked = np.argsort(-self.importances, kind="stable")[:_MOST_FEATURES]
        return {
            "room": presence_metrics(self.room) | {"simulated": None},
            "default": presence_metrics(self.default) | {"simulated": None},
            "windows": {name: len(own) for name, own in verdicts.items()} | {"simulated": 0},
            "confusion": {
                truth: {said: own.count(value) for said, value in CLASSES.items()} for truth, own in verdicts.items()
            },
            "splits": {name: self.splits.get(name) if own else None for name, own in verdicts.items()},
            "sittings": self.sessions,
            "caveat": caveat if any(verdicts.values()) else _UNTESTED if self.sessions else None,
            "features": [
                {
                    "name": (name := FEATURE_NAMES[column]),
                    "meaning": meaning_of(name) or name.replace("_", " "),
                    "importance": round(float(self.importances[column]), 3),
                }
                for column in ranked
                if self.importances[column]
            ],
        }


def split_replays(replays: Sequence[Replay], *, has_earlier_sessions: bool) -> Split:
    """Holds out the latest session. Within a lone one it holds out the later half of each class."""
    last = replays[-1].span.session
    trained = [replay for replay in replays if replay.span.session != last]
    if has_earlier_sessions or any(not replay.span.occupied for replay in trained):
        return Split(trained, [one for one in replays if one.span.session == last], dict.fromkeys(CLASSES, "lesson"))
    split = Split([], [], {})
    for name, occupied in CLASSES.items():
        own = [replay for replay in replays if replay.span.occupied == occupied]
        split.by[name] = "recording" if len({replay.span.name for replay in own}) > 1 else "time"
        own = _halve(own[0]) if len(own) == 1 else own
        middle = (len(own) + 1) // 2
        split.trained.extend(own[:middle])
        split.tested.extend(own[middle:])
    return split._replace(tested=[replay for replay in split.tested if replay.readings])


def _halve(replay: Replay) -> list[Replay]:
    middle_s = float(round(replay.span.start_s + replay.duration_s / 2))
    first = replay.within(replace(replay.span, end_s=middle_s))
    second = replay.within(replace(replay.span, start_s=middle_s))
    return [first, second] if second.readings else [replay]
