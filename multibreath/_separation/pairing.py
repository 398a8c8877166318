"""TensorBeat's signal matching: pair the CP factors that belong to one person, and fuse each pair.

The cost of a pair is the DTW distance between its autocorrelations. Irving's algorithm for the stable roommates
problem (Journal of Algorithms, 1985) then makes the pairs.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from multibreath._dsp.periodicity import autocorrelation
from multibreath._dsp.spectra import TINY

_MOST_LAGS = 30  # the paper keeps 60 points of a two-sided autocorrelation, whose halves are mirror images

Pairs = list[tuple[int, int]]


def pair_signals(signals: np.ndarray) -> Pairs:
    """Pair the rows of real (signal, sample) that share a period. Of an odd number, one is left out."""
    if len(signals) <= 2:
        return [(0, 1)] if len(signals) == 2 else []
    return pair_by_cost(signal_distances(signals))


def signal_distances(signals: np.ndarray) -> np.ndarray:
    """Dynamic time warping distances between the downsampled autocorrelations of the rows of (signal, sample)."""
    from dtaidistance import dtw

    step = max(signals.shape[1] // _MOST_LAGS, 1)
    correlations = np.ascontiguousarray(autocorrelation(signals.T)[::step].T, dtype=float)
    distances = np.zeros((len(signals), len(signals)))
    compiled = dtw.dtw_cc is not None  # it installs without its C part where there is no wheel and no compiler
    distances[np.triu_indices(len(signals), 1)] = dtw.distance_matrix(correlations, use_c=compiled, compact=True)
    return distances + distances.T


def fuse(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The mean of two real signals of arbitrary sign and scale, after giving both unit power and agreeing signs."""
    first, second = ((signal - signal.mean()) / (signal.std() + TINY) for signal in (first, second))
    return (first + (second if first @ second >= 0 else -second)) / 2


def stable_roommates(preferences: Sequence[Sequence[int]]) -> Pairs | None:
    """Pair everybody so that no two would rather have each other; None if that cannot be done.

    `preferences[i]` ranks all the others, best first. Pairs are (lower, higher), in order.
    """
    lists = [list(ranking) for ranking in preferences]
    if len(lists) % 2 or not _propose(lists):
        return None
    while (start := next((one for one, ranking in enumerate(lists) if len(ranking) > 1), None)) is not None:
        _eliminate_rotation(lists, start)
        if not all(lists):
            return None
    return [(one, ranking[0]) for one, ranking in enumerate(lists) if one < ranking[0]]


def cheapest_pairing(costs: np.ndarray) -> Pairs:
    """The pairing with the least total cost. Of an odd number, the one whose absence saves most stays single."""
    table = costs.tolist()

    @cache
    def best(left: tuple[int, ...]) -> tuple[float, Pairs]:
        if len(left) < 2:
            return 0.0, []
        options = [best(left[1:])] if len(left) % 2 else []
        for place in range(1, len(left)):
            cost, pairs = best(left[1:place] + left[place + 1 :])
            options.append((cost + table[left[0]][left[place]], [(left[0], left[place]), *pairs]))
        return min(options)

    return best(tuple(range(len(table))))[1]


def pair_by_cost(costs: np.ndarray) -> Pairs:
    """The stable pairing when each prefers the lower cost, or the cheapest pairing where none is stable."""
    orders = np.argsort(costs, axis=1, kind="stable").tolist()
    pairs = stable_roommates([[other for other in order if other != one] for one, order in enumerate(orders)])
    return cheapest_pairing(costs) if pairs is None else pairs


def _propose(lists: list[list[int]]) -> bool:
    """Phase 1: propose until everybody holds a proposal. False if somebody is refused by all."""
    holding: dict[int, int] = {}
    free = list(range(len(lists)))
    while free:
        proposer = free.pop()
        if not lists[proposer]:
            return False
        chosen = lists[proposer][0]
        if chosen in holding:
            free.append(holding[chosen])
        holding[chosen] = proposer
        _drop_after(lists, chosen, proposer)
    return True


def _eliminate_rotation(lists: list[list[int]], start: int) -> None:
    """Phase 2: find a cycle whose members can all move to their second choice, and move them."""
    path: list[int] = []
    member = start
    while member not in path:
        path.append(member)
        member = lists[lists[member][1]][-1]
    moves = [(mover, lists[mover][1]) for mover in path[path.index(member) :]]
    for mover, second_choice in moves:
        if mover not in lists[second_choice]:  # an earlier move in this cycle parted them: nothing is stable
            lists[second_choice].clear()
            return
        _drop_after(lists, second_choice, mover)


def _drop_after(lists: list[list[int]], owner: int, last_kept: int) -> None:
    cut = lists[owner].index(last_kept) + 1
    for other in lists[owner][cut:]:
        lists[other].remove(owner)
    del lists[owner][cut:]
