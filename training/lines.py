"""Learns the classifier of spectral lines from short simulated scenes."""

import numpy as np
from joblib import Parallel, delayed

from datasets.scenes import eventful_scene
from multibreath._dsp.network import Network
from multibreath._separation.line_features import LINE_FEATURES
from multibreath._separation.search import find_candidates
from multibreath._signal.signal import samples_in
from training.networks import averaged, fit_network
from training.rehearsal import WINDOW_S, Rehearsal

# The network learns all three grades and gives their mean log odds, so that purer lines rank higher.
_PURITY_GRADES = np.array([0.0, 0.4, 0.65])
_ENDS_S = ((15, 30), (20, 40, 60), (30, 60), (25, 45, 65), (30, 60, 80), (15, 50, 75))


def simulate_lines(seeds: range, *, jobs: int) -> tuple[np.ndarray, np.ndarray]:
    """Features shaped (line, feature), and how purely each line is somebody's breathing, from 0 to 1."""
    scenes = Parallel(n_jobs=jobs, batch_size=20)(delayed(_lines_of)(seed) for seed in seeds)
    features, purities = zip(*(search for searches in scenes for search in searches), strict=True)
    return np.concatenate(features), np.concatenate(purities)


def learn_lines(features: np.ndarray, purities: np.ndarray, *, seed: int, jobs: int) -> Network:
    labels = purities[:, None] > _PURITY_GRADES
    members = Parallel(n_jobs=jobs)(
        delayed(fit_network)(LINE_FEATURES, features, labels, sizes=(64, 32), decay=0.1, seed=seed + index)
        for index in range(2)
    )
    return averaged(members)


def _lines_of(seed: int) -> list[tuple[np.ndarray, np.ndarray]]:
    ends_s = _ENDS_S[seed % len(_ENDS_S)]
    rehearsal, searches = Rehearsal(eventful_scene(seed, duration_s=ends_s[-1]), seed), []
    for signal in rehearsal.signals():
        if signal.end_s in ends_s:
            first = signal.first_after_walks(60)
            found = find_candidates(
                signal.span(first),
                window_samples=samples_in(WINDOW_S),
                band_bpm=rehearsal.band_bpm,
                separators=rehearsal.separators,
            )
            time_s, purities = signal.time_s[first:], np.zeros(len(found.rates_bpm))
            owners = rehearsal.owners(found.lines.steady_phasors, found.rates_bpm, time_s)
            for owner in set(owners.tolist()) - {-1}:
                mine = owners == owner
                purities[mine] = rehearsal.in_step(found.lines.sources[mine], owner, time_s) * np.sqrt(2) / len(time_s)
            searches.append((found.features, purities))
    return searches
