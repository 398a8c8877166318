"""Runs a published method on each window of raw packets."""

import warnings
from collections import deque
from dataclasses import replace

import numpy as np

from multibreath._errors import MultibreathError, MultibreathWarning
from multibreath._papers.table import method_named, why_not
from multibreath._readings import Person
from multibreath._recording import Recording, concatenate
from multibreath._settings import Settings
from multibreath._signal.steps import Step
from multibreath._tracking.follower import Verdict

_MOST_WINDOW_BYTES = 100e6  # a whole window of packets is kept, so more than this is thinned evenly


class PublishedRoute:
    """The methods follow nobody, so ids only number the rates of one window, slowest first."""

    def __init__(self, name: str, settings: Settings) -> None:
        self._method, self._settings = method_named(name), settings
        self.gated = self._method.gated and settings.people is None
        self._pieces: deque[Recording] = deque()
        if problem := why_not(self._method, people=settings.people):
            raise MultibreathError(problem)
        if settings.people is None and self._method.max_people > 1:
            message = f"{name} cannot count people, so it looks for one; give their number with --people"
            warnings.warn(message, MultibreathWarning, stacklevel=3)

    def take(self, step: Step) -> None:
        if step.restarted:
            self._pieces.clear()
        if step.packets is not None:
            if problem := why_not(self._method, recording=step.packets):
                raise MultibreathError(problem)
            most_per_s = _MOST_WINDOW_BYTES / step.packets.csi[0].nbytes / self._settings.window_s
            kept = np.diff(np.floor(step.packets.time_s * most_per_s), prepend=-1) > 0
            self._pieces.append(replace(step.packets, csi=step.packets.csi[kept], time_s=step.packets.time_s[kept]))
        while self._pieces and self._pieces[0].time_s[-1] < step.end_s - self._settings.window_s:
            self._pieces.popleft()

    def verdict(self, end_s: float) -> Verdict:
        method, settings = self._method, self._settings
        window = concatenate(self._pieces).between(end_s - settings.window_s, np.inf)
        found = method.estimate(window, people=settings.people or 1, band_bpm=settings.band_bpm or method.band_bpm)
        if found is None:
            return Verdict("moving")
        people = tuple(
            Person(number, float(one.rate_bpm), float(one.confidence), one.waveform, one.waveform_rate_hz)
            for number, one in enumerate(sorted(found, key=lambda one: one.rate_bpm), start=1)
        )
        if people:
            return Verdict("breathing", people)
        if self.gated or settings.people:
            return Verdict("still")
        return Verdict("unknown", reason=f"{method.name} found no rate, and cannot tell whether anybody is there")
