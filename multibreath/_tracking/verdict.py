"""Says at each step what state the room is in and who is breathing, from the latest search and what was heard since."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from multibreath._dsp.network import Network
from multibreath._presence.features import odds_of_presence
from multibreath._readings import Pause, Person, State, Stop
from multibreath._separation.lines import recent_rates_bpm
from multibreath._separation.search import DEFAULT_BAND_BPM
from multibreath._settings import Settings
from multibreath._signal.room_signal import RoomSignal
from multibreath._signal.signal import samples_in
from multibreath._signal.whitening import Subspace, transient_weights
from multibreath._tracking.headcount import Headcount
from multibreath._tracking.identities import Identities
from multibreath._tracking.listening import Heard, slopes_through
from multibreath._tracking.occupancy import MOVING, Occupancy
from multibreath._tracking.pauses import PauseWatch
from multibreath._tracking.quiet_runs import Hearing, breath_powers
from multibreath._tracking.tracks import Track

# A rate is measured with some error, so one that lies on the edge of the band must not come and go.
_EDGE_BPM = 0.5
_OCCUPIED_FROM = 0.5
_LEAST_HEARD_FOR_EMPTY = 0.8
_SIGN_GATE_CHANCE, _SIGN_ODDS = 0.6, -0.5
_MAY_HAVE_SAT_DOWN_S = 28.0  # after moving; a faint sitter takes about that long to show
_DOUBTFUL_CHANCES = (0.15, 0.85)
_TAIL_S, _TAIL_BREATHS, _LEAST_TAIL_POWER = 7.0, 1.1, 0.1
_POORER_LINE_ODDS = 2.0
_PLAIN_LINE_ODDS, _STILL_THERE_ODDS = 1.0, -5.0
_FILTER_EDGE_S = 8.0
_MOST_CONFIDENCE = 0.99
_UNDERSTATED_ODDS = 1.0  # the classifier also calls a track wrong whose rate is right, if it is impure or a copy


@dataclass(frozen=True)
class Verdict:
    state: State
    people: tuple[Person, ...] = ()
    pauses: tuple[Pause, ...] = ()
    stops: tuple[Stop, ...] = ()
    reason: str | None = None


class Follower:
    """Follows the room and its people. They outlast a link, as they may well be the same after a gap.

    Attributes:
        counted: The tracks that were people at the latest step.
    """

    def __init__(
        self,
        settings: Settings,
        occupancy: Occupancy | None = None,
        watch: PauseWatch | None = None,
        headcount: Network | None = None,
    ) -> None:
        self._settings, self._band_bpm = settings, settings.band_bpm or DEFAULT_BAND_BPM
        self._identities, self._watch = Identities(settings.people), watch or PauseWatch()
        self.occupancy = occupancy or Occupancy()
        self.headcount = Headcount(settings.people, headcount)
        self.counted: list[Track] = []
        self._moved_s = -math.inf

    def weigh_search(self, tracks: list[Track], end_s: float, motion: np.ndarray, gate_chance: float) -> None:
        occupied = self.occupancy.occupied_chance >= _OCCUPIED_FROM
        self.headcount.weigh_search(tracks, end_s, motion, gate_chance, occupied=occupied)

    @property
    def surely_empty(self) -> bool:
        nobody_shows = self.occupancy.showing_chance < _DOUBTFUL_CHANCES[0]
        return nobody_shows and self.occupancy.occupied_chance < _OCCUPIED_FROM and not self._settings.people

    @property
    def in_doubt(self) -> bool:
        """Whether another search might change if anybody is there, or breathing."""
        return self._watch.somebody_quiet or _DOUBTFUL_CHANCES[0] < self.occupancy.showing_chance < _DOUBTFUL_CHANCES[1]

    @property
    def stops(self) -> tuple[Stop, ...]:
        return self._watch.stops

    def step(self, signal: RoomSignal, space: Subspace, evidence: np.ndarray, *, shown: bool = True) -> Verdict:
        """`evidence` is the step's `occupancy_features`. No id is spent until readings are `shown`."""
        self.occupancy.update(signal.end_s, evidence)
        self._watch.move_to(signal.columns)
        walking = _walking_share(signal, 6) > 0.6
        self._note_movement(signal.end_s, walking)
        if self.stops:
            self.occupancy.hold()
        occupied = self.occupancy.occupied_chance >= _OCCUPIED_FROM
        before, self.counted = len(self.counted), []
        if not occupied and not self._settings.people:
            self._identities.forget()
            return self._nobody(signal)
        settling = walking or _walking_share(signal, 10) > 0.5
        if shown and occupied and not settling:
            self.counted = self.headcount.people(before, self.occupancy.chances, stopped=bool(self.stops))
        people, pauses = self._listen(signal, space) if self.counted or self._watch.watching else ([], [])
        state: State = "breathing" if people else "moving" if walking or self.occupancy.moving else "still"
        return Verdict(state, tuple(people), tuple(pauses), self.stops)

    def _note_movement(self, end_s: float, walking: bool) -> None:
        self.headcount.note_step(end_s, walking=walking)
        if walking or self.occupancy.moving:
            self._watch.note_movement(end_s)
            self._identities.note_walking(end_s)
        if walking or self.occupancy.chances[MOVING] > 0.5:
            self._moved_s = end_s

    def _listen(self, signal: RoomSignal, space: Subspace) -> tuple[list[Person], list[Pause]]:
        """Of the counted tracks, those who are breathing now; and the pauses that have just ended or grown long."""
        hearing, end_s = _hearing(signal, space), signal.end_s
        named = [track for track in self.counted if self._in_band(track.rate_bpm) and _goes_on(track, hearing)]
        if any(track.line_odds[0] > _PLAIN_LINE_ODDS for track in named):
            self.occupancy.note_breathing(end_s)
        if self.occupancy.may_have_left:
            # A track's odds remember minutes, so they outlast somebody who has gone.
            named = [track for track in named if track.line_odds[0] > _STILL_THERE_ODDS]
        self._identities.name(named, end_s)
        pauses = self._watch.listen(hearing, named, end_s)
        stopped = {stop.person_id for stop in self.stops}
        return self._people([track for track in named if track.id not in stopped], hearing, end_s), pauses

    def _nobody(self, signal: RoomSignal) -> Verdict:
        heard_share = signal.heard[-samples_in(min(self._settings.window_s, 30)) :].mean()
        if heard_share < _LEAST_HEARD_FOR_EMPTY:
            return Verdict("unknown", reason=f"gaps between packets fill {1 - heard_share:.0%} of the window")
        # The model is slow to believe in somebody who came unheard. Meanwhile the room must not be called empty.
        best, gate_chance = self.headcount.ranked[0], self.headcount.gate_chance
        shows = gate_chance > _SIGN_GATE_CHANCE and odds_of_presence(best.person_odds, best.rate_bpm) > _SIGN_ODDS
        return Verdict("still" if shows or signal.end_s - self._moved_s < _MAY_HAVE_SAT_DOWN_S else "empty")

    def _in_band(self, rate_bpm: float) -> bool:
        return self._band_bpm[0] - _EDGE_BPM <= rate_bpm <= self._band_bpm[1] + _EDGE_BPM

    def _people(self, tracks: list[Track], hearing: Hearing, end_s: float) -> list[Person]:
        """A rate is that of the latest window: the search's if it has just run, or else what the filter has heard."""
        if not tracks:
            return []
        window, tracks = samples_in(self._settings.window_s), sorted(tracks, key=lambda track: track.id or 0)
        filters = np.array([track.filter if track.missed else track.latest_filter for track in tracks])
        last = slice(-window - samples_in(_FILTER_EDGE_S), None)
        heard = Heard(slopes_through(filters, hearing.values[last], hearing.weights[last]))
        rates_bpm, widths, found_s = np.array([(track.rate_bpm, track.width, track.found_s) for track in tracks]).T
        if (found_s < end_s).any():
            heard_bpm = recent_rates_bpm(heard.phasors(rates_bpm, widths), hearing.weights[last], window)
            rates_bpm = np.where(found_s < end_s, heard_bpm, rates_bpm)
        waveforms = heard.waveforms()[:, -window:]
        odds = np.array([track.count_odds for track in tracks]) + _UNDERSTATED_ODDS
        confidences = np.minimum(expit(odds) * self.occupancy.occupied_chance, _MOST_CONFIDENCE).tolist()
        rows = zip(tracks, rates_bpm.clip(*self._band_bpm).tolist(), confidences, waveforms, strict=True)
        return [Person(track.id or 0, rate_bpm, confidence, waveform) for track, rate_bpm, confidence, waveform in rows]


def _walking_share(signal: RoomSignal, span_s: float) -> float:
    return np.count_nonzero(signal.walking[-samples_in(span_s) :]) / samples_in(span_s)


def _goes_on(track: Track, hearing: Hearing) -> bool:
    """A search covers a minute, so it still finds somebody who has just left or stopped. The last breaths tell."""
    # Once they have gone, the track picks up some poor line of noise, whose filter hears that noise going on.
    spatial_filter = track.filter if track.line_odds[0] < track.standing - _POORER_LINE_ODDS else track.latest_filter
    series = slopes_through(spatial_filter[None], hearing.values, hearing.weights)[0].cumsum()
    powers = breath_powers(series, track.rate_bpm)[-samples_in(60) :]
    tail = samples_in(max(_TAIL_S, _TAIL_BREATHS * 60 / track.rate_bpm))
    quiet = hearing.weights[-tail:] > 0.5
    if np.count_nonzero(quiet) < 0.4 * tail:
        return True
    return bool(powers[-tail:] @ quiet / np.count_nonzero(quiet) > _LEAST_TAIL_POWER * powers.sum() / len(powers))


def _hearing(signal: RoomSignal, space: Subspace) -> Hearing:
    values = signal.values - signal.values[0]
    components = values @ (space.filters * np.sqrt(space.component_powers)).astype(np.float32)
    slopes = np.zeros((len(values), min(components.shape[1], 8)), np.float32)
    slopes[1:-1] = components[2:, :8] - components[:-2, :8]
    return Hearing(signal.time_s, values, signal.heard, components, transient_weights(slopes) * signal.heard)
