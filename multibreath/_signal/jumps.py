"""Detect the radio states that no field names, from jumps between fixed shapes in consecutive packets.

Breathing changes the channel smoothly. A shape is a packet's gain-normalised amplitudes, so it needs no phase.
"""

import numpy as np
from scipy.ndimage import median_filter

_NEIGHBOURS = 4
_OUTLIER_RATIO = 8.0
# Squared jumps, as multiples of the squared distance to the most alike neighbour. A known jump is easier to tell.
_NEW_JUMP, _KNOWN_JUMP = 14.0, 2.5
_INSTANT_S = 0.03
_UNEXPLAINED_SHARE = 0.4
_MOST_SHAPES, _MOST_NEW_PER_BLOCK = 8, 4


class JumpFinder:
    """Numbers the shapes between which one link's packets jump. It remembers the eight that were seen last."""

    def __init__(self, size: int) -> None:
        self._tail, self._tail_s = np.empty((0, size), np.float32), np.empty(0)
        self._offsets = np.zeros((1, size), np.float32)  # of each shape, the least recently seen first
        self._numbers = [0]
        self._given = 0

    def classify(self, shapes: np.ndarray, time_s: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
        """For each row of (packet, value), its shape's number and its noise; and the count of significant jumps.

        A packet with no similar neighbour is an outlier, marked by infinite noise. A change of shape is significant if
        it is large enough to have founded a new shape.
        """
        known = len(self._tail)
        shapes, time_s = np.concatenate([self._tail, shapes]), np.concatenate([self._tail_s, time_s])
        noise = _nearest_distances(shapes)
        noise = np.maximum(noise, np.partition(noise, len(noise) // 2)[len(noise) // 2])
        # Between two bursts of packets a walker has time to change the channel, however alike each burst's are.
        gaps_s = np.concatenate([[0], time_s[1:] - time_s[:-1], [0]])
        usual_s = max(2 * np.sort(gaps_s)[len(gaps_s) // 2], _INSTANT_S)
        if noise.max() > _OUTLIER_RATIO * noise.min():
            has_neighbour = np.minimum(gaps_s[1:], gaps_s[:-1]) <= usual_s
            noise[(noise > _OUTLIER_RATIO * running_median(noise)) & has_neighbour] = np.inf
        kept = np.flatnonzero((noise < np.inf) | (np.arange(len(noise)) < known))
        steps = shapes[kept[1:]] - shapes[kept[:-1]]
        ratios = np.vecdot(steps, steps) / np.maximum(noise[kept[1:]], noise[kept[:-1]])
        candidates = np.flatnonzero((ratios > _KNOWN_JUMP) & (kept[1:] >= known))
        self._tail, self._tail_s = shapes[kept[-_NEIGHBOURS:]], time_s[kept[-_NEIGHBOURS:]]
        if len(self._numbers) == 1 and not (ratios[candidates] > _NEW_JUMP).any():
            return np.full(len(shapes) - known, self._numbers[0]), noise[known:], 0
        ratios = ratios[candidates] / np.maximum(np.diff(time_s[kept])[candidates] / usual_s, 1) ** 2
        first = self._numbers[-1]
        numbers = np.array([first, *self._assign_shapes(steps[candidates], ratios)])
        significant = int(np.count_nonzero((np.diff(numbers) != 0) & (ratios > _NEW_JUMP)))
        jumps_before = kept[1:][candidates].searchsorted(np.arange(known, len(shapes)), side="right")
        return numbers[jumps_before], noise[known:], significant

    def _assign_shapes(self, jumps: np.ndarray, ratios: np.ndarray) -> list[int]:
        """The shape's number after each jump."""
        numbers: list[int] = []
        for spare in range(_MOST_NEW_PER_BLOCK, -1, -1):
            rest = slice(len(numbers), None)
            visited = self._match_known_shapes(jumps[rest], ratios[rest] > (_NEW_JUMP if spare else np.inf))
            numbers += [self._numbers[at] for at in visited]
            last_seen = {at: order for order, at in enumerate([len(self._numbers) - 1, *visited])}
            order = sorted(range(len(self._numbers)), key=lambda at: last_seen.get(at, -1))
            self._offsets, self._numbers = self._offsets[order], [self._numbers[at] for at in order]
            if len(numbers) == len(jumps):
                break
            self._given += 1
            self._offsets = np.vstack([self._offsets, self._offsets[-1] + jumps[len(numbers)]])[-_MOST_SHAPES:]
            self._numbers = [*self._numbers, self._given][-_MOST_SHAPES:]
            numbers.append(self._given)
        return numbers

    def _match_known_shapes(self, jumps: np.ndarray, significant: np.ndarray) -> list[int]:
        """The known shape that each jump leads to, up to the first `significant` jump that leads to none."""
        if not len(jumps):
            return []
        moves = self._offsets - self._offsets[:, None]
        along = jumps @ self._offsets.T
        explained = 2 * (along[:, None] - along[:, :, None]) - np.vecdot(moves, moves)  # (jump, from, to)
        explained /= np.vecdot(jumps, jumps)[:, None, None]
        targets, shares = explained.argmax(axis=2).tolist(), explained.max(axis=2).tolist()
        now, visited = len(self._offsets) - 1, []
        for target, share, is_significant in zip(targets, shares, significant.tolist(), strict=True):
            # After a missed jump, the next one starts from another shape than was thought.
            start = now if share[now] > 1 - _UNEXPLAINED_SHARE else share.index(max(share))
            if share[start] > 1 - _UNEXPLAINED_SHARE:
                now = target[start]
            elif is_significant:
                break
            visited.append(now)
        return visited


def running_median(values: np.ndarray) -> np.ndarray:
    """Median of each packet's value and up to five on either side, mirrored at the ends."""
    return median_filter(values, min(11, 2 * len(values) - 1), mode="mirror")


def _nearest_distances(shapes: np.ndarray) -> np.ndarray:
    """From each packet to the most alike of its neighbours in time. A repeat of the same buffer does not count."""
    nearest = np.full(len(shapes), 1e3, np.float32)
    for lag in range(1, min(_NEIGHBOURS + 1, len(shapes))):
        steps = shapes[lag:] - shapes[:-lag]
        distances = np.vecdot(steps, steps)
        distances[distances < 1e-12] = 1e3
        np.minimum(nearest[lag:], distances, out=nearest[lag:])
        np.minimum(nearest[:-lag], distances, out=nearest[:-lag])
    return nearest
