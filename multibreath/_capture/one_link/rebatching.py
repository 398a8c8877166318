"""Turns stored bundles back into batches, so that one link can be followed through them as through a device's log."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from multibreath._capture.bundles import DeviceRestarts
from multibreath._formats import radio_state
from multibreath._formats.batch import Batch, Group, Link, rows_by
from multibreath._recording import Bundle, Recording, epoch_of, powers_dbm_of, radio_states_or_zeros


def links_in(piece: Recording) -> Iterator[tuple[Link, np.ndarray]]:
    """The links that a decoder would have told apart within this piece, each with the positions of its packets."""
    _, count, antenna_count, streams = piece.csi.shape
    indices_known = piece.subcarriers is not None
    subcarriers = tuple(range(count) if piece.subcarriers is None else piece.subcarriers.tolist())
    for (state,), positions in rows_by(radio_states_or_zeros(piece) & radio_state.LAYOUT_BITS):
        antennas, field = radio_state.layout_of(state, antenna_count)
        yield Link(subcarriers, antennas, streams, piece.sender, piece.carrier_hz, field, indices_known), positions


class Rebatcher:
    def __init__(self) -> None:
        self._era = 0
        self._restarts = DeviceRestarts()

    def feed(self, bundle: Bundle) -> Batch:
        groups: list[Group] = []
        first = 0
        for piece in bundle:
            groups += [(link, first + positions, piece.csi[positions]) for link, positions in links_in(piece)]
            first += len(piece)
        time_s = np.concatenate([piece.time_s for piece in bundle])
        states = np.concatenate([radio_states_or_zeros(piece) for piece in bundle])
        wall_s = np.concatenate([piece.time_s + _epoch_or_nan(piece) for piece in bundle])
        power_dbm = np.concatenate([powers_dbm_of(piece) for piece in bundle])
        era_starts_s = self._restarts.feed(bundle)
        era = self._era + np.searchsorted(era_starts_s, time_s, side="right")
        self._era += len(era_starts_s)
        batch = replace(Batch.of(time_s * 1e6, groups, radio_state=states, wall_s=wall_s, power_dbm=power_dbm), era=era)
        return batch[np.argsort(time_s, kind="stable")]


def _epoch_or_nan(piece: Recording) -> float:
    epoch_s = epoch_of(piece)
    return np.nan if epoch_s is None else epoch_s
