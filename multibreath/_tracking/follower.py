"""The default path at each step: gate, count, follow and listen for pauses."""

from dataclasses import dataclass

import numpy as np

from multibreath._presence.model import PresenceModel
from multibreath._readings import Pause, Person, State, Stop
from multibreath._separation.search import DEFAULT_BAND_BPM
from multibreath._settings import Settings
from multibreath._signal.room_signal import RoomSignal
from multibreath._signal.signal import samples_in
from multibreath._tracking.count import best_people, count_people
from multibreath._tracking.evidence import Evidence, Examiner
from multibreath._tracking.identities import Identities
from multibreath._tracking.occupancy import OCCUPIED_FROM, Occupancy
from multibreath._tracking.pauses import LONGEST_PAUSE_S, PauseWatch
from multibreath._tracking.tensor_fill import missing_people
from multibreath._tracking.tracks import Track, Tracker

# A rate is measured with some error, so one that lies on the edge of the band must not come and go.
_EDGE_BPM = 0.5


@dataclass(frozen=True)
class Verdict:
    state: State
    people: tuple[Person, ...] = ()
    pauses: tuple[Pause, ...] = ()
    reason: str | None = None
    stops: tuple[Stop, ...] = ()


class Follower:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._band_bpm = settings, settings.band_bpm or DEFAULT_BAND_BPM
        self._identities, self._occupancy = Identities(settings.people), Occupancy()
        self.interrupt()

    def interrupt(self) -> None:
        """The next stretch will not follow on from the last. The people may well be the same."""
        settings = self._settings
        self._examiner = Examiner(window_s=settings.window_s, band_bpm=self._band_bpm, people=settings.people)
        self._tracker, self._watch = Tracker(keep_all=bool(settings.people)), PauseWatch()
        self._believed: list[Track] = []

    def step(self, stretch: RoomSignal, end_s: float, model: PresenceModel, *, shown: bool = True) -> Verdict:
        """No id is spent until readings are `shown`, so that the first person seen is person 1."""
        evidence, given = self._examiner.examine(stretch, end_s), self._settings.people
        tracks = self._tracker.update(evidence)
        # Somebody whose breathing has just stopped is still there, whatever the gate thinks.
        chance = 1.0 if self._watch.holding else float(model.chances(evidence.features[None])[0])
        tracks = best_people(self._in_band(tracks), given) if given else self._gated(tracks, evidence, chance)
        if not (given or self._occupancy.occupied):
            self._identities.forget()
            return Verdict("empty")
        if evidence.walking:
            self._identities.note_walking(end_s)
        if evidence.settling or not shown:
            tracks = []
        self._identities.name(tracks, end_s)
        pauses = tuple(self._watch.listen(evidence, tracks))
        if any(pause.duration_s >= LONGEST_PAUSE_S for pause in pauses):
            self._occupancy.note_long_pause(end_s)
        # With the count given the gate stops no rate, so its doubt must show in the confidence.
        trust = min(chance / OCCUPIED_FROM, 1) if given else 1
        people = [self._person(track, trust) for track in tracks if track.id not in self._watch.holding]
        if given and 0 < len(people) < given and not self._watch.holding:
            missing = missing_people(evidence.candidates.space, people, people=given, window_s=self._settings.window_s)
            people += [person for person in missing if self._band_bpm[0] <= person.rate_bpm <= self._band_bpm[1]]
        people.sort(key=lambda person: person.id)
        return Verdict("breathing" if people else "moving" if evidence.walking else "still", tuple(people), pauses)

    def _gated(self, tracks: list[Track], evidence: Evidence, chance: float) -> list[Track]:
        self._believed = count_people(tracks, self._believed, chance)
        breathing = bool(self._believed or self._watch.holding)
        gate_open = self._occupancy.update(evidence.end_s, chance, walking=evidence.walking, breathing=breathing)
        return self._in_band(self._believed) if gate_open else []

    def _in_band(self, tracks: list[Track]) -> list[Track]:
        lowest_bpm, highest_bpm = self._band_bpm
        return [track for track in tracks if lowest_bpm - _EDGE_BPM <= track.rate_bpm <= highest_bpm + _EDGE_BPM]

    def _person(self, track: Track, trust: float) -> Person:
        assert track.id is not None
        waveform = track.waveform[-samples_in(self._settings.window_s) :].astype(np.float32)
        rate_bpm = float(np.clip(track.rate_bpm, *self._band_bpm))
        return Person(track.id, rate_bpm, track.confidence * trust, waveform)
