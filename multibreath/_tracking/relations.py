"""Measures what tells a second person from a harmonic or a second copy of the first.

Two people drift in phase over minutes, however near their rates; one person's chest and belly do not.
"""

from dataclasses import dataclass

import numpy as np

from multibreath._tracking.tracks import Track

# A track may have another's rate, twice it, three times it or half of it.
_MULTIPLES = np.array([1, 2, 3, 0.5])
_TIMING = ("lock", "lock_first_half", "lock_second_half", "long_lock", "in_phase", "miss_bpm", "long_miss_bpm")
_LIKENESS = ("power_ratio", "apart_now", "apart_over_minutes", "depths_alike", "shared_history")
_KINDS = ("same_rate", "double_rate", "triple_rate", "half_rate", "same_place")
RELATION_FEATURES = (
    *("odds", "chance", "odds_behind_best", "better_people", "other_people", "log_power_to_loudest"),
    *(f"{kind}_{name}" for name in ("chance", *_LIKENESS, *_TIMING) for kind in _KINDS),
)


@dataclass(frozen=True, eq=False)
class Relations:
    """How each track stands to each other one. The last two axes are (track, other).

    Attributes:
        log_powers: Of each track.
        timing: Shaped (feature, multiple, track, other): how well the track keeps step with that multiple of the other.
        likeness: Shaped (feature, track, other): how alike they are in place and in the course of their depth.
        nearness: Shaped (kind, track, other): one figure for each kind of relation, by which the nearest is picked.
    """

    log_powers: np.ndarray
    timing: np.ndarray
    likeness: np.ndarray
    nearness: np.ndarray


def relate(tracks: list[Track], weights: np.ndarray, long_phasors: np.ndarray) -> Relations:
    """`weights` are those of the latest search, and `long_phasors` what each track's filter heard over minutes."""
    phasors = np.zeros((len(tracks), len(weights)), np.complex64)
    for row, track in enumerate(tracks):
        phasors[row, -len(track.phasor) :] = track.phasor[-len(weights) :]
    phasors = (phasors * weights)[:, ::3]  # a phase that is compared with a like one turns slowly
    half = phasors.shape[1] // 2
    products, energies = zip(*(_products(phasors[:, part]) for part in (slice(half), slice(half, None))), strict=True)
    brief = [np.abs(product) / np.sqrt(np.outer(one, one)) for product, one in zip(products, energies, strict=True)]
    lock = (products[0] + products[1]) / np.sqrt(np.outer(*[energies[0] + energies[1]] * 2))

    long_phasors, lengths = long_phasors[:, ::3], np.array([len(track.slopes) for track in tracks])
    heard = np.arange(long_phasors.shape[1])[::-1] * 3 < lengths[:, None]
    shared_energies = np.abs(long_phasors) ** 2 @ heard.T + 1e-9
    long_lock = np.abs(_products(long_phasors * heard)[0]) / np.sqrt(shared_energies * shared_energies.T)
    rates_bpm = np.array([(one.rate_bpm, sum(past[1] for past in one.past) / len(one.past)) for one in tracks]).T
    misses_bpm = np.abs(rates_bpm[:, None, :, None] - _MULTIPLES[:, None, None] * rates_bpm[:, None, None, :])
    locks = np.minimum([np.abs(lock), *brief, long_lock], 1)
    timing = np.concatenate([np.log(1.003 - locks), np.abs(lock.real)[None], np.log(0.2 + misses_bpm)])

    depths = np.abs(phasors)
    powers = np.array([track.power for track in tracks]) * (energies[0] + energies[1]) / phasors.shape[1]
    log_powers = np.log(powers + 1e-9)
    places = np.array([[track.latest_signature for track in tracks], [track.signature for track in tracks]])
    same_place = np.minimum(np.abs(places @ places.transpose(0, 2, 1)), 1)
    depths -= depths.sum(axis=1, keepdims=True) / depths.shape[1]
    depths /= np.sqrt(np.vecdot(depths, depths))[:, None] + 1e-12
    shared = np.log(np.minimum(lengths[:, None], lengths))
    likeness = [log_powers[:, None] - log_powers, *np.log(1.003 - same_place), depths @ depths.T, shared]
    nearness = np.concatenate([locks.sum(axis=0), same_place[:1]])
    return Relations(*(np.asarray(part, np.float32) for part in (log_powers, timing, likeness, nearness)))


def relation_features(relations: Relations, log_odds: np.ndarray) -> np.ndarray:
    """Shaped (track, feature). For each kind of relation, describes the likely breather who is most in it."""
    chances, own = 1 / (1 + np.exp(-log_odds.clip(-30, 30))), np.arange(len(log_odds))
    ranks = np.argsort(np.argsort(-log_odds, kind="stable"))
    better, others = ranks < ranks[:, None], own != own[:, None]
    allowed = np.array([better, others, others, others, better])
    nearest = (np.sqrt(chances) * allowed * relations.nearness).argmax(axis=2)
    there = allowed[np.arange(len(_KINDS))[:, None], own, nearest]
    timing = relations.timing[:, np.array([0, 1, 2, 3, 0])[:, None], own, nearest]
    described = np.concatenate([chances[nearest][None], relations.likeness[:, own, nearest], timing]) * there
    loudest = relations.log_powers[chances >= 0.5 * chances.max()].max()
    standing = [log_odds, chances, log_odds - log_odds.max(), better @ chances, others @ chances]
    return np.concatenate([standing, [relations.log_powers - loudest], described.reshape(-1, len(own))]).T


def _products(phasors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each phasor times each other's conjugate at each multiple, shaped (multiple, track, other); and energies."""
    turning = phasors / (np.abs(phasors) + np.float32(1e-9))
    doubled = phasors * turning
    products = phasors @ np.array([phasors, doubled, doubled * turning]).conj().transpose(0, 2, 1)
    return np.concatenate([products, products[1].T.conj()[None]]), np.vecdot(phasors, phasors).real + 1e-9
