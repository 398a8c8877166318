"""The rows that a model learns from, each with the span of packets that it depends on."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from multibreath._engine.replay import gate_rows_of
from multibreath._presence.features import FEATURE_NAMES
from multibreath._presence.room_shape import SHAPE_POINTS
from multibreath._signal.signal import samples_in
from multibreath._teaching.clips import GAP_S, Clip

WALKING_SHARE = 0.6  # of the last few seconds


@dataclass(frozen=True, eq=False)
class Windows:
    """Arrays with one entry a window.

    Attributes:
        features: Shaped (window, feature).
        shapes: The room's, shaped (window, point).
        occupied: Somebody is there, in fact or by simulation.
        simulated: A scene was added to the packets, which are the empty room's.
        second_half: From a fresh start in the middle of a clip, so another window covers the same time.
        lesson: The number of the lesson.
        capture: The number of the capture.
        start_s: The first packet that it depends on, from the capture's first.
        end_s: Its end.
        walking: The engine sees somebody walk.
        breathing_odds: Log odds that its best line is somebody's breathing.
        loudness: Of that line.
    """

    features: np.ndarray
    shapes: np.ndarray
    occupied: np.ndarray
    simulated: np.ndarray
    second_half: np.ndarray
    lesson: np.ndarray
    capture: np.ndarray
    start_s: np.ndarray
    end_s: np.ndarray
    walking: np.ndarray
    breathing_odds: np.ndarray
    loudness: np.ndarray

    @staticmethod
    def none() -> "Windows":
        return windows_of(Clip((), 0, False, 0.0, alone=False))

    def __len__(self) -> int:
        return len(self.end_s)

    def __getitem__(self, chosen: np.ndarray) -> "Windows":
        return Windows(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def recorded(self, *, occupied: bool) -> np.ndarray:
        """Which are of one class as it was recorded, with each moment once."""
        return (self.occupied == occupied) & ~self.simulated & ~self.second_half


def join(parts: Sequence[Windows]) -> Windows:
    return Windows(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Windows)))


def recorded_windows(clip: Clip) -> Windows:
    """A span's only clip is examined again from its middle, so that each half can test what the other taught."""
    parts = [windows_of(clip)]
    if clip.alone:
        parts.append(windows_of(clip.part(clip.half_s + GAP_S, float("inf")), second_half=True))
    return join(parts)


def windows_of(clip: Clip, *, simulated: bool = False, second_half: bool = False) -> Windows:
    """What the engine would see if it searched every five seconds, starting afresh at the clip's first packet."""
    found = []
    for signal, view in gate_rows_of([[bundle] for bundle in clip.devices]) if clip.devices else ():
        walking = signal.walking[-samples_in(6) :].mean() > WALKING_SHARE
        odds = view.features[FEATURE_NAMES.index("best_person_odds")]
        found.append((view.features, view.shape, view.time_s, walking, odds, view.loudness))
    found = [one for one in found if np.isfinite(one[0]).all()]
    features, shapes, ends_s, walks, all_odds, loudness = zip(*found, strict=True) if found else [()] * 6
    return Windows(
        features=np.array(features, np.float32).reshape(-1, len(FEATURE_NAMES)),
        shapes=np.array(shapes, np.float32).reshape(-1, SHAPE_POINTS),
        occupied=np.full(len(found), clip.occupied),
        simulated=np.full(len(found), simulated),
        second_half=np.full(len(found), second_half),
        lesson=np.zeros(len(found), int),
        capture=np.full(len(found), clip.capture),
        start_s=np.full(len(found), clip.start_s),
        end_s=clip.start_s + np.array(ends_s, float),
        walking=np.array(walks, bool),
        breathing_odds=np.array(all_odds, float),
        loudness=np.array(loudness, np.float32),
    )
