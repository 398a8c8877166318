"""Follows longer simulated scenes as the engine would, and keeps what the later models learn from."""

from dataclasses import dataclass, field

import numpy as np
from joblib import Parallel, delayed

from datasets.scenes import eventful_scene
from multibreath._dsp.network import Network
from multibreath._engine.evidence import Evidence, Examiner
from multibreath._engine.schedule import SEARCH_EVERY_S
from multibreath._presence.baseline import Baseline
from multibreath._presence.features import excess_energies
from multibreath._presence.motion import motion_features
from multibreath._tracking.relations import Relations
from training.rehearsal import Rehearsal

_DURATIONS_S = (60, 100, 100, 160, 160, 250)


@dataclass(eq=False)
class Search:
    """`owners` says whose breathing each track is, or -1. Odds and chance are filled in as models are learnt."""

    track_features: np.ndarray
    relations: Relations
    owners: np.ndarray
    gate_features: np.ndarray
    baseline_excess: float
    occupied: bool
    person_odds: np.ndarray = field(default_factory=lambda: np.empty(0))
    gate_chance: float = 0.5


@dataclass(eq=False)
class FollowedScene:
    """`steps` holds, for every five seconds, the latest search's index, the motion features and the true state."""

    half: int
    searches: list[Search] = field(default_factory=list)
    steps: list[tuple[int, np.ndarray, str]] = field(default_factory=list)


def follow_scenes(seeds: range, lines: Network, *, jobs: int) -> list[FollowedScene]:
    scenes = Parallel(n_jobs=jobs, batch_size=10)(delayed(_followed)(seed, lines) for seed in seeds)
    return [scene for scene in scenes if scene.searches]


def _followed(seed: int, lines: Network) -> FollowedScene:
    rehearsal = Rehearsal(eventful_scene(seed, duration_s=_DURATIONS_S[seed % len(_DURATIONS_S)]), seed)
    scene, baseline = FollowedScene(seed // len(_DURATIONS_S) % 2), Baseline()
    latest: Evidence | None = None
    for signal in rehearsal.signals():
        end_s, state = signal.end_s, rehearsal.truth.state(signal.end_s - 5, signal.end_s)
        if latest is None or not latest.signal.links.keys() & signal.links.keys():
            examiner, latest = Examiner(band_bpm=rehearsal.band_bpm, separators=rehearsal.separators, lines=lines), None
        # Some scenes are searched seldom, as a settled room is.
        every_s = 3 * SEARCH_EVERY_S if end_s > 120 and seed % 5 < 2 else SEARCH_EVERY_S
        if latest is None or end_s // every_s != latest.signal.end_s // every_s:
            elapsed_s, latest = end_s - latest.signal.end_s if latest else 0, examiner.examine(signal)
            names, energies = [link.name for link in signal.links.values()], excess_energies(latest.candidates.space)
            excess = baseline.excess(names, energies)
            baseline.learn(names, energies, elapsed_s, empty=state == "empty", heard=state == "breathing")
            phasors, rates_bpm = zip(*((track.phasor, track.rate_bpm) for track in latest.tracks), strict=True)
            owners = rehearsal.owners(np.array(phasors), np.array(rates_bpm), signal.time_s[-len(phasors[0]) :])
            found = latest.track_features, latest.relations, owners, latest.gate_features
            scene.searches.append(Search(*found, excess, state != "empty"))
        scene.steps.append((len(scene.searches) - 1, motion_features(signal), state))
    return scene
