"""Puts the tracker's state into a reading's words. The live path and hindsight both make their readings here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from multibreath._readings import Pause, Person, State, Stop, Why
from multibreath._recording import WEAK_LINK_DBM
from multibreath._settings import Settings
from multibreath._signal.link import LinkFault, gaps_fault
from multibreath._signal.room_signal import RoomSignal
from multibreath._signal.signal import samples_in

_LEAST_RECEIVED_FOR_EMPTY = 0.8


@dataclass(frozen=True)
class Findings:
    """What one step adds to a `Reading`."""

    state: State
    people: tuple[Person, ...] = ()
    pauses: tuple[Pause, ...] = ()
    stops: tuple[Stop, ...] = ()
    why: Why | None = None
    reason: str | None = None
    occupied_probability: float | None = None
    motion: bool | None = None


def make_findings(
    breathing: Sequence[Person],
    stops: tuple[Stop, ...],
    occupied_probability: float,
    *,
    walking: bool,
    link_fault: LinkFault | None,
    settings: Settings,
) -> Findings:
    """`breathing` includes those whose rate lies outside the band. `link_fault` is from `find_link_fault`."""
    low_bpm, high_bpm = settings.rate_band_bpm
    inside = (person for person in breathing if settings.is_in_band(person.rate_bpm))
    people = tuple(replace(person, rate_bpm=min(max(person.rate_bpm, low_bpm), high_bpm)) for person in inside)
    if settings.people or stops:
        occupied_probability = 1.0
    if occupied_probability < 0.5 and link_fault:
        return Findings("unknown", why=link_fault.why, reason=link_fault.reason)
    state: State = "still"
    why: Why | None = "stopped" if stops else "out_of_band" if breathing else "too_faint"
    if occupied_probability < 0.5:
        state, why, people = "empty", "nobody", ()
    elif people:
        state, why = "breathing", None
    elif walking:
        state, why = "moving", "moving"
    return Findings(state, people, stops=stops, why=why, occupied_probability=occupied_probability)


def find_link_fault(signal: RoomSignal, window_s: float) -> LinkFault | None:
    """Detecting nobody means nothing on a link that could not have detected them."""
    if (received_share := signal.received[-samples_in(min(window_s, 30)) :].mean()) < _LEAST_RECEIVED_FOR_EMPTY:
        return gaps_fault(received_share)
    if (rssi_dbm := max(link.rssi_dbm or 0.0 for link in signal.links.values())) < WEAK_LINK_DBM:
        reason = f"the link is too weak to detect anybody, at {rssi_dbm:.0f} dBm; move the sensor nearer to the sender"
        return LinkFault("weak_link", reason)
    return None
