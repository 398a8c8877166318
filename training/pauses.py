"""Learns to tell a pause in breathing from a person who turned and faded, or breathed shallowly for a while."""

from pathlib import Path

import numpy as np

from datasets.scenes import pause_scene
from multibreath._dsp.network import Network
from multibreath._engine.schedule import SEARCH_EVERY_S
from multibreath._engine.search import search
from multibreath._engine.stages import Models, Stages
from multibreath._presence.calibration import Calibration
from multibreath._presence.model import PresenceModel
from multibreath._presence.motion import MOTION_FEATURES
from multibreath._separation.rate_map import MapNetwork
from multibreath._settings import Settings
from multibreath._signal.signal import SAMPLE_RATE_HZ, samples_in
from multibreath._tracking.activity import STEP_S
from multibreath._tracking.belief import Evidence, first_belief, update
from multibreath._tracking.pauses import PauseOdds, measure_breaths, measured_span_s
from multibreath._tracking.quiet_runs import QUIET_FEATURES
from multibreath._tracking.recent import recent_of
from multibreath._tracking.weights import Weights
from training.networks import averaged, fit_network
from training.rehearsal import ChannelRehearsal, PacketRehearsal, Rehearsal

_DURATION_S, _PACKET_SCENE_EVERY = 190, 6
_SHARES, _CALM_SEARCH_EVERY_S = {"stop_share": 0.3, "periodic_share": 0.25}, 30.0
# A pause is at least so many seconds of a quiet run, and so large a share. A run with hardly any of it is none.
_LEAST_STOPPED_S, _LEAST_OVERLAP, _HARDLY_S = 8.0, 0.5, 4.0

Run = tuple[np.ndarray, bool]  # its features, and whether it was a pause


def learn_pauses(runs: list[Run], *, seed: int) -> Network:
    features, paused = map(np.array, zip(*runs, strict=True))
    return averaged(
        [fit_network(QUIET_FEATURES, features, paused, sizes=(24,), decay=1.0, seed=seed + one) for one in range(3)]
    )


def simulate_quiet_runs(
    seeds: range, network: MapNetwork, weights: Weights, gate: PresenceModel, real_chests: Path | None
) -> list[Run]:
    """Packets bring the radio's faults, and channels bring lifelike bodies and breaths."""
    runs: list[Run] = []
    for seed in seeds:
        if seed % _PACKET_SCENE_EVERY == 0:
            packets = PacketRehearsal(pause_scene(seed, duration_s=_DURATION_S), seed)
            models = Models(network, weights, _noting(packets, runs))
            stages = Stages(Settings(band_bpm=packets.band_bpm), packets.separators, Calibration(), models=models)
            for signal in packets.signals():
                stages.step(signal, gate)
        elif 1 <= len((channels := ChannelRehearsal(seed, _DURATION_S, real_chests, **_SHARES)).people) <= 3:
            _follow_channels(channels, Models(network, weights, _noting(channels, runs)))
    return runs


def _follow_channels(rehearsal: ChannelRehearsal, models: Models) -> None:
    """As `Stages` would, if the gate were sure and nobody walked."""
    belief, calm = first_belief(Settings(), models.weights), np.zeros(len(MOTION_FEATURES))
    for span, end_s, _ in rehearsal.moments(np.arange(20, _DURATION_S + 1, STEP_S).tolist()):
        tracks = None
        settled = end_s > 40 and all(one.filter is None or one.id in belief.breathing for one in belief.people)
        if end_s % (_CALM_SEARCH_EVERY_S if settled else SEARCH_EVERY_S) == 0:
            found = search(span, end_s, belief.tracks, models.network, rehearsal.separators)
            tracks = found.tracks
        time_s = end_s - (np.arange(len(span.received))[::-1] + 0.5) / SAMPLE_RATE_HZ
        span_s = measured_span_s(belief.people, belief.end_s)
        recent = recent_of(time_s, span.links[0].values, span.received, found.sources.space, span_s)
        breaths = measure_breaths(belief.people, found.tracks, recent, models.pause_odds)
        belief = update(belief, Evidence(end_s, calm, recent.disturbed, 1.0, tracks, breaths))


def _noting(rehearsal: Rehearsal, runs: list[Run]) -> PauseOdds:
    """Stands in for the network. It keeps each run that it is asked about, and leaves all in doubt, so they go on."""

    def note(features: np.ndarray, start_s: float, stop_s: float) -> float:
        lull = slice(samples_in(start_s), samples_in(stop_s))
        stopped_s = max(person.stopped[lull].sum() for person in rehearsal.people) / SAMPLE_RATE_HZ
        paused = stopped_s >= max(_LEAST_STOPPED_S, _LEAST_OVERLAP * (stop_s - start_s))
        if paused or stopped_s < _HARDLY_S:
            runs.append((features, bool(paused)))
        return 0.0

    return note
