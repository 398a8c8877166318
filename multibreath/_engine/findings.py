"""Puts a belief into a reading's words, with each person's rate and waveform over the window."""

from dataclasses import dataclass, replace

import numpy as np

from multibreath._readings import Pause, Person, State, Stop, Why
from multibreath._recording import WEAK_LINK_DBM
from multibreath._separation.phasors import Spectra, recent_rates_bpm
from multibreath._separation.sources import integrate_slopes
from multibreath._settings import DEFAULT_BAND_BPM
from multibreath._signal.link import LinkFault, gaps_fault
from multibreath._signal.room_signal import RoomSignal
from multibreath._signal.signal import samples_in
from multibreath._tracking.activity import AT_REST, MOVING
from multibreath._tracking.belief import Belief
from multibreath._tracking.recent import Recent, slopes_through

FILTER_EDGE_S = 8.0
_LEAST_HEARD_FOR_EMPTY = 0.8
_MOST_CONFIDENCE = 0.99


@dataclass(frozen=True)
class Findings:
    """What one step adds to a `Reading`."""

    state: State
    people: tuple[Person, ...] = ()
    pauses: tuple[Pause, ...] = ()
    stops: tuple[Stop, ...] = ()
    why: Why | None = None
    reason: str | None = None
    occupied_chance: float | None = None


def findings_of(belief: Belief, signal: RoomSignal, recent: Recent) -> Findings:
    found = Findings("still", (), belief.pauses, belief.stops, occupied_chance=belief.occupied_chance)
    if belief.occupied_chance < 0.5:
        if fault := cannot_hear(signal, belief.settings.window_s):
            return Findings("unknown", why=fault.why, reason=fault.reason)
        return replace(found, state="empty", why="nobody")
    if belief.breathing:
        return replace(found, state="breathing", people=_people(belief, signal, recent))
    if belief.activity[MOVING] > max(belief.activity[AT_REST], 0.25):
        return replace(found, state="moving", why="moving")
    if found.stops:
        return replace(found, why="stopped")
    return replace(found, why="out_of_band" if belief.odds.max() > 0 and belief.chances.max() < 0.01 else "too_faint")


def cannot_hear(signal: RoomSignal, window_s: float) -> LinkFault | None:
    """Hearing nobody means nothing on a link that could not have heard them."""
    if (heard_share := signal.received[-samples_in(min(window_s, 30)) :].mean()) < _LEAST_HEARD_FOR_EMPTY:
        return gaps_fault(heard_share)
    if (rssi_dbm := max(link.rssi_dbm or 0.0 for link in signal.links.values())) < WEAK_LINK_DBM:
        reason = f"the link is too weak to hear anybody, at {rssi_dbm:.0f} dBm; move the sensor nearer to the sender"
        return LinkFault("weak_link", reason)
    return None


def _people(belief: Belief, signal: RoomSignal, recent: Recent) -> tuple[Person, ...]:
    window, places = samples_in(belief.settings.window_s), list(belief.breathing.values())
    tracks, last = [belief.tracks[at] for at in places], slice(-window - samples_in(FILTER_EDGE_S), None)
    filters, weights = np.array([track.filter for track in tracks]), recent.weights[last]
    waveforms = integrate_slopes(slopes_through(filters, recent.values[last], weights))
    phasors = Spectra(waveforms).phasors(*np.array([(track.rate_bpm, track.width) for track in tracks]).T)
    rates_bpm = recent_rates_bpm(phasors, weights, window).clip(*(belief.settings.band_bpm or DEFAULT_BAND_BPM))
    confidences = np.minimum(belief.confidences[places], _MOST_CONFIDENCE)
    return tuple(map(Person, belief.breathing, rates_bpm.tolist(), confidences.tolist(), waveforms[:, -window:]))
