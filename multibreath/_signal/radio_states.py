"""Equalise each radio state of a link, so that packets of all states can be compared."""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import count

import numpy as np

from multibreath._lru import LruCache
from multibreath._signal import sanitise

MOST_STATES = 16
_TEMPLATE_PACKETS, _TEMPLATE_S = 8, 0.3
_FADED_POWER = 0.02
_LEAST_DIFFERENCE, _DIFFERENCE_TO_NOISE = 0.01, 3.0


@dataclass(frozen=True, eq=False)
class _State:
    number: int
    equaliser: np.ndarray | None  # None if it is much like the state in which the link began


class RadioStates:
    """A state's equaliser is the regularised ratio of the neighbouring packets' template to its own.

    It is estimated once, when the state first appears. The residual is then a constant, which `link_signal` removes.
    """

    def __init__(self, positions: np.ndarray) -> None:
        self._positions = positions
        self._states = LruCache[Hashable, _State](MOST_STATES)
        self._numbers = count()

    def equalise(self, csi: np.ndarray, time_s: np.ndarray, keys: np.ndarray, previous: np.ndarray) -> np.ndarray:
        """Equalise in place, and return each packet's state number: -1 for the rarest, if there are too many.

        `previous` is the clean packet that came before these.
        """
        numbers = np.full(len(csi), -1)
        for key in sorted(commonest(keys, MOST_STATES), key=lambda key: key not in self._states):
            members = keys == key
            state = self._states.get(key)
            if state is None:
                first_s = time_s[members][0]
                own = csi[members & (time_s < first_s + _TEMPLATE_S)][:_TEMPLATE_PACKETS]
                done = np.flatnonzero(numbers >= 0)
                nearest = done[np.abs(time_s[done] - first_s).argsort(kind="stable")[: max(len(own), 2)]]
                state = self._new_state(own, csi[nearest] if len(nearest) else previous[None])
            self._states[key], numbers[members] = state, state.number
            if state.equaliser is not None:
                csi[members] *= state.equaliser
        return numbers

    def _new_state(self, own: np.ndarray, neighbours: np.ndarray) -> _State:
        if not (number := next(self._numbers)):
            return _State(number, None)
        template, target = (sanitise.estimate_template(csi, self._positions) for csi in (own, neighbours))
        compared = sanitise.remove_delay(np.concatenate([template[None], neighbours]), target, self._positions)
        difference, *scatter = sanitise.distances(compared, target)
        if difference < _LEAST_DIFFERENCE + _DIFFERENCE_TO_NOISE * np.mean(scatter):
            return _State(number, None)
        return _State(number, target * template.conj() / (np.abs(template) ** 2 + np.float32(_FADED_POWER)))


def commonest(labels: np.ndarray, most: int) -> list[int]:
    """The commonest of some whole numbers first."""
    if (labels == labels[0]).all():
        return [int(labels[0])]
    found, counts = np.unique(labels, return_counts=True)
    return found[np.argsort(-counts, kind="stable")[:most]].tolist()
