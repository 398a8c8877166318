"""Gathers the pieces of one link into one recording."""

from dataclasses import replace

import numpy as np

from multibreath._recording import Recording, epoch_of, powers_dbm_of, radio_states_or_zeros

_MAX_GROWTH = 64


class Stack:
    """Copies each piece into one growing array, since joining them at the end would take twice the memory."""

    def __init__(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        self._csi = np.zeros(0, np.complex64)
        self._times_s: list[np.ndarray] = []
        self._radio_states: list[np.ndarray] = []
        self._powers_dbm: list[np.ndarray] = []
        self._epoch_s: float | None = None
        self._packets = 0

    def add(self, piece: Recording, share_read: float) -> None:
        first, self._packets = self._packets, self._packets + len(piece)
        if not first:
            self._epoch_s = epoch_of(piece)
        if self._packets > len(self._csi):
            growth = min(1.1 / share_read, _MAX_GROWTH) if share_read else 2
            room = min(int(self._packets * growth), self._max_bytes // piece.csi[0].nbytes)
            grown = np.empty((room, *piece.csi.shape[1:]), np.complex64)
            if first:
                grown[:first] = self._csi[:first]
            self._csi = grown
        self._csi[first : self._packets] = piece.csi
        self._times_s.append(piece.time_s)
        self._powers_dbm.append(powers_dbm_of(piece))
        self._radio_states.append(radio_states_or_zeros(piece))

    def as_recording(self, template: Recording) -> Recording:
        states = np.concatenate(self._radio_states)
        return replace(
            template,
            csi=self._csi[: self._packets],
            time_s=np.concatenate(self._times_s),
            radio_states=states if states.any() else None,
            powers_dbm=np.concatenate(self._powers_dbm),
            epoch_s=self._epoch_s,
        )
