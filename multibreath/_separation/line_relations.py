"""Measures what tells a second person from a harmonic or a second copy of the first."""

from dataclasses import dataclass

import numpy as np

from multibreath._separation.lines import Lines
from multibreath._signal.whitening import Subspace

# A line may be a rival's rate, twice it, three times it or half of it.
_MULTIPLES = np.array([1, 2, 3, 0.5])


@dataclass(frozen=True, eq=False)
class Relations:
    """How each line stands to each other one. The last two axes are (line, rival).

    Attributes:
        log_powers: Of each line.
        timing: Shaped (trait, multiple, line, rival): how well the line keeps step with that multiple of the rival.
        likeness: Shaped (trait, line, rival): how alike they are in place, in mix and in the course of their depth.
        in_step: Shaped (multiple, line, rival): one figure for `timing`, by which the closest rival is picked.
        same_place: The cosine between their signatures.
    """

    log_powers: np.ndarray
    timing: np.ndarray
    likeness: np.ndarray
    in_step: np.ndarray
    same_place: np.ndarray


def relate(lines: Lines, space: Subspace, recent_bpm: np.ndarray) -> Relations:
    phasors = (lines.steady_phasors * space.weights).astype(np.complex64)
    turning = phasors / (np.abs(phasors) + np.float32(1e-9))
    doubled = phasors * turning
    mine, theirs = np.array([phasors] * 3 + [doubled]), np.array([phasors, doubled, doubled * turning, phasors]).conj()
    half = phasors.shape[1] // 2
    products = np.array([mine[..., at] @ theirs[..., at].transpose(0, 2, 1) for at in (slice(half), slice(half, None))])
    energies = np.add.reduceat(np.abs(phasors) ** 2, [0, half], axis=1).T + 1e-9
    brief = np.abs(products) / np.sqrt(energies[:, :, None] * energies[:, None, :])[:, None]
    lock = products.sum(axis=0) / np.sqrt(np.outer(*[energies.sum(axis=0)] * 2))
    rates_bpm = np.array([lines.rates_bpm, recent_bpm])[:, None, :]
    misses_bpm = np.abs(rates_bpm[..., None] - _MULTIPLES[:, None, None] * rates_bpm[:, :, None, :])
    timing = np.concatenate(
        [np.log(1.003 - np.concatenate([np.abs(lock)[None], brief])), np.abs(lock.real)[None], np.log(0.2 + misses_bpm)]
    )

    patterns = lines.steady_mixes * np.sqrt(space.component_powers)
    depths = np.abs(np.array([lines.phasors, lines.steady_phasors]))
    log_powers = np.log((patterns**2).sum(axis=1) * (depths[1] ** 2).mean(axis=1) + 1e-9)
    same_place = np.abs(_cosines(patterns))
    likeness = [
        log_powers[:, None] - log_powers,
        np.log(1.003 - same_place),
        *np.abs(_cosines(np.array([lines.mixes, lines.steady_mixes]))),
        *_cosines(depths - depths.mean(axis=2, keepdims=True)),
    ]
    return Relations(log_powers, timing, np.array(likeness), np.abs(lock) + brief.mean(axis=0), same_place)


def rival_traits(relations: Relations, log_odds: np.ndarray) -> np.ndarray:
    """Shaped (line, trait). For each relation, describes the likely breather that stands most in it to the line."""
    chances, own = 1 / (1 + np.exp(-log_odds.clip(-30, 30))), np.arange(len(log_odds))
    ranks = np.argsort(np.argsort(-log_odds, kind="stable"))
    ahead, others = ranks < ranks[:, None], own != own[:, None]
    allowed = np.array([ahead, others, others, others, ahead])
    rivals = (chances * allowed * np.concatenate([relations.in_step, relations.same_place[None]])).argmax(axis=2)
    there = allowed[np.arange(5)[:, None], own, rivals]
    timing = relations.timing[:, np.array([0, 1, 2, 3, 0])[:, None], own, rivals]
    described = np.concatenate([chances[rivals][None], relations.likeness[:, own, rivals], timing]) * there
    loudest = relations.log_powers[chances >= 0.5 * chances.max()].max()
    standing = [log_odds, chances, log_odds - log_odds.max(), ahead @ chances, others @ chances]
    return np.concatenate([standing, [relations.log_powers - loudest], described.reshape(-1, len(own))]).T


def _cosines(rows: np.ndarray) -> np.ndarray:
    units = rows / (np.sqrt(np.vecdot(rows, rows))[..., None] + 1e-12)
    return units @ units.swapaxes(-1, -2)
