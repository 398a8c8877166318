"""The one validated data type: a run of CSI packets from one link."""

import copy
from collections.abc import Hashable, Sequence
from dataclasses import KW_ONLY, InitVar, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from multibreath._errors import MultibreathError

MAX_SUBCARRIERS = 4096
MAX_ANTENNAS = 8
# Sensing needs this many packets a second. Bursts that come more rarely than this mirror one rate into another.
LEAST_PACKET_RATE_HZ, LEAST_BURST_RATE_HZ = 3.0, 2.0
# A receiver's own noise is near -95 dBm. Under this power it drowns the faint change that a chest makes.
WEAK_LINK_DBM = -85.0
# A radio state is 32 bits: below this bit how the packet was sent and received, from it up the receiver's gain.
GAIN_BIT = 24
_EARLIEST_UNIX_S, _LATEST_UNIX_S = 1e9, 4e9


class _Original(NamedTuple):
    """A recording's packets and their metadata as they were made, to tell which of them `replace` has changed."""

    csi: np.ndarray
    time_s: np.ndarray
    radio_states: np.ndarray | None
    powers_dbm: np.ndarray | None
    epoch_s: float | None


@dataclass(frozen=True, eq=False)
class Recording:
    """CSI packets of one sender and one layout: a whole capture, or a piece of a stream.

    Attributes:
        csi: Complex, shaped (packet, subcarrier, receive antenna, transmit stream). Trailing axes may be left out.
        time_s: When each packet arrived, in seconds, never decreasing.
        subcarriers: Signed offset of each subcarrier from the channel's centre, if known.
        carrier_hz: Centre frequency, if known.
        sender: The transmitter's address, if known.
        restarts_s: Times from which packets cannot be compared with earlier ones, as after a channel change.
        radio_states: How each packet was sent and received, as a reader packed it into a uint32, if known.
        powers_dbm: Each packet's received power as an int8, with 0 for unknown, if any is known.
        epoch_s: The Unix time at which `time_s` is zero, if the capture has a wall clock.

    `dataclasses.replace` keeps the last three while they are sure to hold. Another `csi` may have other packets or
    another order, so it clears `radio_states` and `powers_dbm`, and another `time_s` clears `epoch_s`, unless they
    are given new values too. Slices and `between` keep all three.
    """

    csi: np.ndarray
    time_s: np.ndarray
    subcarriers: np.ndarray | None = None
    carrier_hz: float | None = None
    sender: str | None = None
    restarts_s: tuple[float, ...] = ()
    _: KW_ONLY
    radio_states: np.ndarray | None = field(default=None, repr=False)
    powers_dbm: np.ndarray | None = field(default=None, repr=False)
    epoch_s: float | None = field(default=None, repr=False)
    _original: InitVar[_Original | None] = None  # `replace` passes on the attribute of this name

    def __post_init__(self, _original: _Original | None) -> None:
        if _original is not None:
            self._clear_stale_metadata(_original)
        csi = _checked_csi(self.csi)
        object.__setattr__(self, "csi", csi)
        object.__setattr__(self, "time_s", _checked_times(self.time_s, len(csi)))
        object.__setattr__(self, "restarts_s", tuple(sorted(map(float, self.restarts_s))))
        if self.subcarriers is not None:
            object.__setattr__(self, "subcarriers", _checked_subcarriers(self.subcarriers, csi.shape[1]))
        if self.carrier_hz is not None and not 1e8 <= self.carrier_hz <= 1e11:
            raise MultibreathError(f"carrier_hz must be in hertz, such as 5.24e9, not {self.carrier_hz}")
        for name, dtype in (("radio_states", np.uint32), ("powers_dbm", np.int8)):
            if (values := getattr(self, name)) is not None:
                object.__setattr__(self, name, _checked_integers(name, values, dtype, len(csi)))
        self._remember_original()

    def _clear_stale_metadata(self, original: _Original) -> None:
        for name in ("radio_states", "powers_dbm"):
            if self.csi is not original.csi and getattr(self, name) is getattr(original, name):
                object.__setattr__(self, name, None)
        if self.time_s is not original.time_s and self.epoch_s == original.epoch_s:
            object.__setattr__(self, "epoch_s", None)

    def _remember_original(self) -> None:
        original = _Original(self.csi, self.time_s, self.radio_states, self.powers_dbm, self.epoch_s)
        object.__setattr__(self, "_original", original)

    def __repr__(self) -> str:
        packets, subcarriers, antennas, streams = self.csi.shape
        link = f", {self.carrier_hz / 1e9:g} GHz" if self.carrier_hz else ""
        link += f", from {self.sender}" if self.sender else ""
        layout = f"{subcarriers} subcarriers, {antennas}x{streams} antennas"
        return f"<Recording: {packets:,} packets in {self.duration_s:.1f} s, {layout}{link}>"

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, packets: slice) -> "Recording":
        """The packets in a slice, with the restarts that fall to them."""
        if not isinstance(packets, slice):
            raise TypeError("a Recording is sliced, as in recording[:100]; one packet's values are recording.csi[0]")
        first, stop, _ = packets.indices(len(self))
        after_s = self.time_s[first - 1] if first > 0 else -np.inf
        until_s = self.time_s[stop - 1] if stop > first else -np.inf
        restarts_s = tuple(time_s for time_s in self.restarts_s if after_s < time_s <= until_s)
        return selected(self, packets, restarts_s=restarts_s)

    @property
    def duration_s(self) -> float:
        """Seconds from the first packet to the last."""
        return float(self.time_s[-1] - self.time_s[0]) if len(self) else 0.0

    def between(self, start_s: float, end_s: float) -> "Recording":
        """The packets with `start_s <= time_s < end_s`."""
        first, stop = np.searchsorted(self.time_s, [start_s, end_s])
        return self[first:stop]


# Pieces of different links from one device. They may overlap in time, and the next bundle starts where they all end.
Bundle = Sequence[Recording]


def radio_states_or_zeros(recording: Recording) -> np.ndarray:
    """For each packet, its radio state, or 0 where it is not known."""
    return np.zeros(len(recording), np.uint32) if recording.radio_states is None else recording.radio_states


def powers_dbm_of(recording: Recording) -> np.ndarray:
    """For each packet, the received power in dBm as an int8, or 0 where it is not known."""
    return np.zeros(len(recording), np.int8) if recording.powers_dbm is None else recording.powers_dbm


def rssi_dbm_of(recording: Recording) -> float | None:
    """The median received power of the packets, or None if their format gives none in dBm."""
    powers_dbm = powers_dbm_of(recording)
    known_dbm = powers_dbm[powers_dbm < 0]
    return float(np.median(known_dbm)) if len(known_dbm) else None


def epoch_of(recording: Recording) -> float | None:
    """The Unix time at which `time_s` is zero: as the capture states it, or 0 if the times are Unix times."""
    if recording.epoch_s is not None:
        return recording.epoch_s
    return 0.0 if len(recording) and _EARLIEST_UNIX_S < recording.time_s[0] < _LATEST_UNIX_S else None


def selected(recording: Recording, packets: slice | np.ndarray, *, shift_s: float = 0.0, **changes: Any) -> Recording:
    """Some of the packets with their metadata, `shift_s` later, and with any other field changed."""
    time_s, epoch_s = recording.time_s[packets], epoch_of(recording)
    fields: dict[str, Any] = {
        "csi": recording.csi[packets],
        "time_s": time_s + shift_s if shift_s else time_s,
        "restarts_s": tuple(at_s + shift_s for at_s in recording.restarts_s),
        "radio_states": None if recording.radio_states is None else recording.radio_states[packets],
        "powers_dbm": None if recording.powers_dbm is None else recording.powers_dbm[packets],
        "epoch_s": None if epoch_s is None else epoch_s - shift_s,
    } | changes
    if isinstance(packets, slice) and (packets.step or 1) > 0 and changes.keys() <= {"restarts_s"}:
        # A run of checked packets needs no checking, and the engine cuts several at every step.
        part = copy.copy(recording)
        vars(part).update(fields)
        part._remember_original()
        return part
    return replace(recording, _original=None, **fields)


def link_of(recording: Recording) -> Hashable:
    """Equal for two recordings whose packets can be compared with each other."""
    subcarriers = None if recording.subcarriers is None else recording.subcarriers.tobytes()
    return recording.csi.shape[1:], subcarriers, recording.carrier_hz, recording.sender


def concatenate(pieces: Sequence[Recording]) -> Recording:
    """Join consecutive pieces of one link."""
    if len(pieces) == 1:
        return pieces[0]
    has_states = any(piece.radio_states is not None for piece in pieces)
    return replace(
        pieces[0],
        csi=np.concatenate([piece.csi for piece in pieces]),
        time_s=np.concatenate([piece.time_s for piece in pieces]),
        restarts_s=tuple(time_s for piece in pieces for time_s in piece.restarts_s),
        radio_states=np.concatenate([radio_states_or_zeros(piece) for piece in pieces]) if has_states else None,
        powers_dbm=np.concatenate([powers_dbm_of(piece) for piece in pieces]),
        epoch_s=epoch_of(pieces[0]),
        _original=None,
    )


def _checked_csi(values: np.ndarray) -> np.ndarray:
    csi = np.asarray(values)
    if csi.dtype.kind != "c":
        raise MultibreathError(f"csi must hold complex numbers, not {csi.dtype}")
    if not 2 <= csi.ndim <= 4 or 0 in csi.shape[1:]:
        raise MultibreathError(f"csi must be shaped (packet, subcarrier, antenna, stream), not {csi.shape}")
    shape: tuple[int, ...] = csi.shape + (1,) * (4 - csi.ndim)
    csi = csi.reshape(shape)
    if shape[1] > MAX_SUBCARRIERS or max(shape[2:]) > MAX_ANTENNAS:
        raise MultibreathError(
            f"csi is shaped {csi.shape}, but its axes must be packet, subcarrier (at most {MAX_SUBCARRIERS}), "
            f"antenna and stream (at most {MAX_ANTENNAS} each)"
        )
    return csi.astype(np.complex64, copy=False)


def _checked_times(values: np.ndarray, packets: int) -> np.ndarray:
    time_s = np.asarray(values)
    if time_s.dtype.kind not in "fiu" or time_s.shape != (packets,):
        raise MultibreathError(f"time_s must hold one number for each of {packets} packets, not {time_s.shape}")
    time_s = time_s.astype(np.float64, copy=False)
    if not np.isfinite(time_s).all():
        raise MultibreathError("time_s holds values that are not finite")
    backwards = np.flatnonzero(time_s[1:] < time_s[:-1])
    if len(backwards):
        raise MultibreathError(f"time_s runs backwards at packet {backwards[0] + 1}")
    return time_s


def _checked_integers(name: str, values: np.ndarray, dtype: type[np.integer], packets: int) -> np.ndarray:
    given = np.asarray(values)
    if given.dtype.kind not in "iu" or given.shape != (packets,):
        raise MultibreathError(f"{name} must hold one whole number for each of {packets} packets")
    converted = given.astype(dtype, copy=False)
    if converted is not given and (converted != given).any():
        raise MultibreathError(f"{name} holds values outside the range of {converted.dtype}")
    return converted


def _checked_subcarriers(values: np.ndarray, count: int) -> np.ndarray:
    indices = np.asarray(values)
    whole = indices.dtype.kind in "iu" or (indices.dtype.kind == "f" and bool(np.all(indices % 1 == 0)))
    if not whole or indices.shape != (count,):
        raise MultibreathError(f"subcarriers must hold one whole number for each of {count} subcarriers")
    return indices.astype(np.int64, copy=False)
