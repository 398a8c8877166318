"""Runs a published method, or a user's own, on each window of raw packets."""

import warnings
from collections import deque
from collections.abc import Hashable

import numpy as np

from multibreath._engine.findings import Findings
from multibreath._errors import MultibreathError, MultibreathWarning
from multibreath._papers.table import method_named, why_not
from multibreath._papers.users_method import MethodChoice, method_from
from multibreath._readings import Person
from multibreath._recording import Recording, concatenate, link_of, selected
from multibreath._settings import Settings
from multibreath._signal.steps import Step

_MOST_WINDOW_BYTES = 100e6  # a whole window of packets is kept, so more than this is thinned evenly


class PublishedRoute:
    """The methods follow nobody, so ids only number the rates of one window, slowest first."""

    def __init__(self, method: MethodChoice, settings: Settings, devices: int) -> None:
        self._method = method_named(method) if isinstance(method, str) else method_from(method)
        self._settings, name = settings, self._method.name
        self.gated = self._method.gated and settings.people is None
        self._pieces: deque[Recording] = deque()
        if devices > 1:
            raise MultibreathError(f"{name} takes one device; use the method default or tensor for several")
        if problem := why_not(self._method, people=settings.people):
            raise MultibreathError(problem)
        if settings.people is None and self._method.max_people > 1 and not self._method.counts:
            message = f"{name} cannot count people, so it looks for one; give their number with --people"
            warnings.warn(message, MultibreathWarning, stacklevel=3)

    def take(self, step: Step) -> None:
        [received] = step.devices
        if received.restarted:
            self._pieces.clear()
        for piece in received.pieces:
            most_per_s = _MOST_WINDOW_BYTES / piece.csi[0].nbytes / self._settings.window_s / len(received.pieces)
            self._pieces.append(selected(piece, np.diff(np.floor(piece.time_s * most_per_s), prepend=-1) > 0))
        if received.pieces and (problem := why_not(self._method, recording=self._busiest_link()[0])):
            raise MultibreathError(problem)
        while self._pieces and self._pieces[0].time_s[-1] < step.end_s - self._settings.window_s:
            self._pieces.popleft()

    def _busiest_link(self) -> list[Recording]:
        """The methods know of one sender and one layout."""
        links: dict[Hashable, list[Recording]] = {}
        for piece in self._pieces:
            links.setdefault(link_of(piece), []).append(piece)
        return max(links.values(), key=lambda pieces: sum(map(len, pieces)))

    def findings(self, end_s: float) -> Findings:
        method, settings = self._method, self._settings
        window = concatenate(self._busiest_link()).between(end_s - settings.window_s, np.inf)
        found = method.estimate(window, people=settings.people or 1, band_bpm=settings.band_bpm or method.band_bpm)
        if found is None:
            return Findings("moving", why="moving")
        people = tuple(
            Person(number, float(one.rate_bpm), float(one.confidence), one.waveform, one.waveform_rate_hz)
            for number, one in enumerate(sorted(found, key=lambda one: one.rate_bpm), start=1)
        )
        if people:
            return Findings("breathing", people)
        if self.gated or settings.people:
            return Findings("still", why="too_faint")
        reason = f"{method.name} found no rate, and cannot tell whether anybody is there"
        return Findings("unknown", why="too_faint", reason=reason)
