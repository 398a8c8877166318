"""CSI that is already an array: our .npz, and other people's .npz, .npy and .mat files."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from multibreath._capture.arrays.axes import arranged, inferred_axes, named_axes
from multibreath._capture.arrays.containers import Array, in_memory
from multibreath._capture.arrays.times import find_times, in_seconds, needs_sorting
from multibreath._capture.pipeline import NoClockError, count_piece
from multibreath._capture.splicer import Splicer
from multibreath._errors import MultibreathError
from multibreath._formats.options import Options
from multibreath._formats.tally import Tally
from multibreath._recording import Recording

NPZ_VERSION = 1
VERSION_KEY = "multibreath_format"

_BLOCK_VALUES = 1 << 19


class ArrayReader:
    """Reads a container's arrays as pieces, in flat memory when packets are the first axis and in order."""

    def __init__(self, arrays: dict[str, Array], tally: Tally, options: Options, *, needs_clock: bool = True) -> None:
        self._tally, self._options = tally, options
        self._ours = _is_ours(arrays)
        csi = _find_csi(arrays, options.variable)
        times = find_times(arrays, csi.shape)
        packets = times.size if times and times.size > 1 and times.size in csi.shape else None
        if options.axes:
            csi = arranged(csi, named_axes(csi, options.axes))
        else:
            csi = arranged(csi, inferred_axes(csi, csi.shape[0] if self._ours and csi.shape else packets, tally.notes))
        self._csi = csi
        self._template = _template(arrays, self._csi.shape[1:])
        self._restarts_s = _numbers(arrays["restarts_s"]) if "restarts_s" in arrays else np.zeros(0)
        self._rate_hz = options.packet_rate_hz
        self._times: Array | None = None
        self.share_read = 0.0
        if self._rate_hz:
            self._restarts_s = np.zeros(0)
            return
        try:
            self._use_times(times)
        except NoClockError as fault:
            if needs_clock:
                raise
            tally.clock_fault, self._times = str(fault), None

    def __iter__(self) -> Iterator[Recording]:
        splicer, done = Splicer(), 0
        live: tuple[np.ndarray, ...] | None = None
        last_s = -np.inf
        for csi, time_s in self._blocks():
            done += len(csi)
            self.share_read = done / self._csi.shape[0]
            live = live or self._live_indices(csi)
            if live and any(
                not np.array_equal(kept, np.arange(n)) for kept, n in zip(live, csi.shape[1:], strict=True)
            ):
                csi = csi[:, live[0]][:, :, live[1]][:, :, :, live[2]]
            sound = np.isfinite(time_s) & np.isfinite(csi).all(axis=(1, 2, 3)) & bool(live)
            if not self._ours:
                sound &= np.all(csi.any(axis=1), axis=(1, 2))
            if not sound.all():
                self._tally.skip("packets that have a blank antenna or hold NaN or infinity", len(sound) - sound.sum())
                csi, time_s = csi[sound], time_s[sound]
            if not live or not len(csi):
                continue
            subcarriers = None if self._template.subcarriers is None else self._template.subcarriers[live[0]]
            for first, stop in pairwise([0, *np.flatnonzero(np.diff(time_s) < 0) + 1, len(csi)]):
                restarts_s = tuple(
                    self._restarts_s[(self._restarts_s > last_s) & (self._restarts_s <= time_s[stop - 1])]
                )
                last_s = time_s[stop - 1]
                columns = {"csi": csi[first:stop], "time_s": time_s[first:stop], "subcarriers": subcarriers}
                for piece in splicer.feed(replace(self._template, restarts_s=restarts_s, **columns)):  # type: ignore[arg-type]
                    count_piece(self._tally, piece)
                    self._tally.duration_s = float(piece.time_s[-1])
                    if self._options.wants(piece.sender):
                        self._tally.used += len(piece)
                        yield piece

    def _use_times(self, times: Array | None) -> None:
        if times is None:
            raise NoClockError("there are no packet times (time_s)")
        self._times = in_seconds(times, self._csi.shape[0])
        name = self._times.name
        if needs_sorting(self._times, check_unit=not self._ours):
            time_s = self._times.load()
            order = np.argsort(time_s, kind="stable")
            self._tally.notes.append(f"the packets were not in order, and were sorted by {name}")
            self._times, self._csi = in_memory(name, time_s[order]), in_memory("csi", self._csi.load()[order])
            needs_sorting(self._times, check_unit=not self._ours)

    def _blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        count = max(16, _BLOCK_VALUES // math.prod(self._csi.shape[1:]))
        times = self._times.rows(count) if self._times else None
        for index, block in enumerate(self._csi.rows(count)):
            with np.errstate(over="ignore", invalid="ignore"):
                csi = block.astype(np.complex64, order="C", copy=False).reshape(
                    len(block), *self._template.csi.shape[1:]
                )
                if times:
                    time_s = next(times).astype(np.float64)
                else:
                    time_s = (index * count + np.arange(len(csi))) / (self._rate_hz or math.inf)
            yield csi, time_s

    def _live_indices(self, csi: np.ndarray) -> tuple[np.ndarray, ...] | None:
        """Which subcarriers, antennas and streams to keep: other tools leave nulls and padding as zero or NaN."""
        filled = np.ones((1, *csi.shape[1:]), bool) if self._ours else np.isfinite(csi) & (csi != 0)
        if not filled.any():
            return None
        subcarriers, chains = np.flatnonzero(filled.any(axis=(0, 2, 3))), np.asarray(filled.any(axis=1))
        # An array made for the widest layout is padded wherever a packet had fewer antennas or streams.
        antennas, streams = (
            np.flatnonzero(2 * packets > packets.max()) for packets in (chains.any(2).sum(0), chains.any(1).sum(0))
        )
        if self._template.subcarriers is not None:
            subcarriers = subcarriers[np.argsort(self._template.subcarriers[subcarriers], kind="stable")]
        return subcarriers, antennas, streams


def _is_ours(arrays: dict[str, Array]) -> bool:
    if VERSION_KEY not in arrays:
        return False
    version = _number(arrays[VERSION_KEY])
    if version > NPZ_VERSION:
        raise MultibreathError(
            f"this recording has format version {version:g}, and this multibreath reads up to {NPZ_VERSION}: upgrade it"
        )
    return True


def _find_csi(arrays: dict[str, Array], variable: str | None) -> Array:
    held = ", ".join(f"{name} {array.shape}" for name, array in list(arrays.items())[:12]) or "no arrays"
    if variable is None:
        candidates = [name for name, array in arrays.items() if array.dtype.kind == "c" and len(array.shape) > 1]
        if "csi" not in arrays and len(candidates) != 1:
            problem = "choose one of the complex arrays with --variable" if candidates else "there is no complex array"
            raise MultibreathError(f"{problem}. It holds {held}")
        variable = "csi" if "csi" in arrays else candidates[0]
    if variable not in arrays:
        raise MultibreathError(f"there is no variable {variable!r}. It holds {held}")
    csi = arrays[variable]
    if csi.dtype.hasobject:
        raise MultibreathError(f"{csi.name} holds pickled Python objects, which are never loaded")
    if csi.dtype.kind != "c":
        raise MultibreathError(
            f"{csi.name} must hold complex numbers, not {csi.dtype}: amplitude alone is not CSI, and separate parts "
            f"must be joined as real + 1j * imag. The file holds {held}"
        )
    if not csi.size:
        raise MultibreathError(f"{csi.name} holds no packets")
    return csi


def _template(arrays: dict[str, Array], packet_shape: tuple[int, ...]) -> Recording:
    """A recording without packets that carries, and so checks, everything else."""
    subcarriers = _numbers(arrays["subcarriers"]) if "subcarriers" in arrays else None
    if subcarriers is not None and subcarriers.size == 1 < packet_shape[0]:  # their number, not their indices
        subcarriers = None
    carrier_hz = _number(arrays["carrier_hz"]) if "carrier_hz" in arrays else math.nan
    sender = arrays.get("sender")
    name = str(sender.load().item()) if sender and sender.size == 1 and sender.dtype.kind == "U" else None
    csi = np.zeros((0, *packet_shape), np.complex64)
    return Recording(csi, np.zeros(0), subcarriers, None if math.isnan(carrier_hz) else carrier_hz or None, name)


def _numbers(array: Array) -> np.ndarray:
    if array.dtype.kind not in "fiu" or array.size > 1 << 20:
        raise MultibreathError(f"{array.name} must be a short list of real numbers, not {array.dtype} {array.shape}")
    return array.load().ravel()


def _number(array: Array) -> float:
    if array.size != 1:
        raise MultibreathError(f"{array.name} must be one number, but is shaped {array.shape}")
    return float(_numbers(array)[0])
