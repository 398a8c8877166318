"""The default path at each step: gate, count, follow and listen for pauses."""

from dataclasses import dataclass

import numpy as np

from multibreath._monitor.evidence import Examiner
from multibreath._monitor.history import Stretch
from multibreath._monitor.missing import missing_people
from multibreath._monitor.occupancy import Occupancy
from multibreath._monitor.pauses import PauseWatch
from multibreath._monitor.readings import Pause, Person, State
from multibreath._monitor.settings import Settings
from multibreath._monitor.tracks import Track, Tracker
from multibreath._presence.model import PresenceModel
from multibreath._rates.default.search import DEFAULT_BAND_BPM
from multibreath._rates.default.signal import samples_in

# A rate is measured with some error, so one that lies on the edge of the band must not come and go.
_EDGE_BPM = 0.5


@dataclass(frozen=True)
class Verdict:
    state: State
    people: tuple[Person, ...] = ()
    pauses: tuple[Pause, ...] = ()
    reason: str | None = None


class Follower:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._band_bpm = settings, settings.band_bpm or DEFAULT_BAND_BPM
        self._tracker, self._occupancy = Tracker(settings.people), Occupancy()
        self.interrupt()

    def interrupt(self) -> None:
        """The next stretch will not follow on from the last."""
        settings = self._settings
        self._examiner = Examiner(window_s=settings.window_s, band_bpm=self._band_bpm, people=settings.people)
        self._watch = PauseWatch()
        self._tracker.interrupt()

    def step(self, stretch: Stretch, end_s: float, model: PresenceModel, *, shown: bool = True) -> Verdict:
        """No id is spent until readings are `shown`, so that the first person seen is person 1."""
        evidence = self._examiner.examine(stretch, end_s)
        known = self._settings.people or self._watch.holding
        chance = 1.0 if known else float(model.chances(evidence.features[None])[0])
        tracks = self._tracker.update(evidence, chance)
        if evidence.walking:
            tracks = []
        if not self._settings.people:
            if not self._occupancy.update(end_s, chance, walking=evidence.walking, breathing=bool(tracks)):
                tracks = []
            if not self._occupancy.occupied:
                self._tracker.forget_people()
                return Verdict("empty")
        lowest_bpm, highest_bpm = self._band_bpm
        tracks = [one for one in tracks if lowest_bpm - _EDGE_BPM <= one.rate_bpm <= highest_bpm + _EDGE_BPM]
        if not shown:
            return Verdict("still")
        self._tracker.name(tracks)
        pauses = tuple(self._watch.listen(evidence, tracks))
        people = [self._person(one) for one in tracks if one.id not in self._watch.holding]
        given = self._settings.people or 0
        if 0 < len(people) < given and not self._watch.holding:
            missing = missing_people(evidence.candidates.space, people, people=given, window_s=self._settings.window_s)
            people += [one for one in missing if lowest_bpm <= one.rate_bpm <= highest_bpm]
        people.sort(key=lambda person: person.id)
        return Verdict("breathing" if people else "moving" if evidence.walking else "still", tuple(people), pauses)

    def _person(self, track: Track) -> Person:
        assert track.id is not None
        waveform = track.waveform[-samples_in(self._settings.window_s) :].astype(np.float32)
        return Person(track.id, float(np.clip(track.rate_bpm, *self._band_bpm)), track.confidence, waveform)
