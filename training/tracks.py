"""Learns which tracks are people."""

import numpy as np
from joblib import Parallel, delayed

from multibreath._dsp.network import Network
from multibreath._settings import MAX_PEOPLE
from multibreath._tracking.headcount import HEADCOUNT_FEATURES, RankMemory
from multibreath._tracking.occupancy import STEP_S
from multibreath._tracking.relations import relation_features
from multibreath._tracking.track_classifier import HOPELESS_LOG_ODDS, PERSON_FEATURES, TrackClassifier
from multibreath._tracking.track_features import TRACK_FEATURES
from training.followed import FollowedScene, Search
from training.networks import averaged, fit_network


def learn_tracks(scenes: list[FollowedScene], *, seed: int, jobs: int) -> TrackClassifier:
    """Also fills in each search's `person_odds`.

    Each network is two, fitted on half of the scenes each. A later model must learn how far to trust an earlier one on
    scenes that it has not seen, so it is shown what the other half's network says.
    """
    halves = [[search for scene in scenes if scene.half == half for search in scene.searches] for half in (0, 1)]
    examples = [[(search.track_features, search.owners >= 0) for search in half] for half in halves]
    alone = _fit_halves(TRACK_FEATURES, examples, seed, jobs)
    examples = [[_among_others(search, alone[1 - index]) for search in half] for index, half in enumerate(halves)]
    among_others = _fit_halves(PERSON_FEATURES, examples, seed, jobs)
    for index, half in enumerate(halves):
        unseen = TrackClassifier(alone[1 - index], among_others[1 - index])
        for search in half:
            search.person_odds = unseen.person_odds(search.track_features, search.relations)
    return TrackClassifier(averaged(alone), averaged(among_others))


def learn_headcount(scenes: list[FollowedScene], *, seed: int) -> Network:
    """Whether the track at each rank is a person whom no better one stands for."""
    rows, labels = [], []
    for scene in scenes:
        memory, firsts = RankMemory(), {index: motion for index, motion, _ in reversed(scene.steps)}
        steps = [index for index, _, _ in scene.steps]
        for index, search in enumerate(scene.searches):
            order = np.argsort(-search.person_odds, kind="stable")[:MAX_PEOPLE]
            end_s = STEP_S * steps.index(index)
            rows.append(memory.update(search.person_odds[order], end_s, firsts[index], search.gate_chance))
            owners = search.owners[order].tolist()
            labels += [owner >= 0 and owner not in owners[:rank] for rank, owner in enumerate(owners)]
    return fit_network(HEADCOUNT_FEATURES, np.concatenate(rows), np.array(labels), sizes=(), decay=0.01, seed=seed)


def _among_others(search: Search, alone: Network) -> tuple[np.ndarray, np.ndarray]:
    """Of each person's tracks only the likeliest is the person. The hopeless ones are many and teach nothing."""
    log_odds = alone.log_odds(search.track_features)
    best = np.zeros(len(log_odds), dtype=bool)
    for owner in set(search.owners.tolist()) - {-1}:
        best[np.where(search.owners == owner, log_odds, -np.inf).argmax()] = True
    kept = log_odds > HOPELESS_LOG_ODDS
    rows = np.hstack([search.track_features, relation_features(search.relations, log_odds)], dtype=np.float32)
    return rows[kept], best[kept]


def _fit_halves(
    inputs: tuple[str, ...], halves: list[list[tuple[np.ndarray, np.ndarray]]], seed: int, jobs: int
) -> list[Network]:
    tables = [map(np.concatenate, zip(*half, strict=True)) for half in halves]
    fits = (delayed(fit_network)(inputs, *table, sizes=(48, 24), decay=0.4, seed=seed) for table in tables)
    return list(Parallel(n_jobs=jobs)(fits))
