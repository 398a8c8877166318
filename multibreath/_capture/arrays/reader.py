"""CSI that is already an array: our .npz, and other people's .npz, .npy and .mat files."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, takewhile

import numpy as np

from multibreath._capture.arrays.axes import arrange_axes, infer_axes, parse_axes
from multibreath._capture.arrays.containers import Array, in_memory
from multibreath._capture.arrays.times import find_times, in_seconds, needs_sorting
from multibreath._capture.bundles import cut_at, interleave, span_of
from multibreath._capture.pipeline import NoClockError
from multibreath._errors import MultibreathError
from multibreath._formats.options import Options
from multibreath._formats.polar import AMPLITUDE_NAME, PHASE_NAME, Polar, is_in_decibels, to_linear
from multibreath._formats.tally import Tally
from multibreath._recording import Bundle, Recording

NPZ_VERSION = 2
VERSION_KEY = "multibreath_format"
MAX_STORED_LINKS = 32

_BLOCK_VALUES = 1 << 19
_SAMPLE_ROWS = 48
# What our own files may say of each packet.
_METADATA_TYPES = {"radio_states": np.uint32, "rssi_dbm": np.int8}


def link_prefix(index: int) -> str:
    """What the names of a link's arrays start with. The first link's have none, as in the exchange format."""
    return f"link{index + 1}/" if index else ""


class ArrayReader:
    """Reads a container's arrays as bundles, in flat memory when packets are the first axis and in order."""

    def __init__(self, arrays: dict[str, Array], tally: Tally, options: Options, *, needs_clock: bool = True) -> None:
        ours = _is_ours(arrays)
        self._wall_clock_s = _wall_clock(arrays) if ours else np.zeros((0, 2))
        stored = _arrays_by_link(arrays) if ours else [arrays]
        if len(stored) > 1 and (options.packet_rate_hz or options.variable or options.axes):
            raise MultibreathError(
                f"this recording holds {len(stored)} links with their own times and axes: leave out --packet-rate, "
                "--variable and --axes, and choose among them with --sender"
            )
        self._links = [
            _LinkReader(own, tally, options, ours=ours, needs_clock=needs_clock, among_others=len(stored) > 1)
            for own in stored
        ]
        self.has_several_links = len(stored) > 1

    @property
    def share_read(self) -> float:
        return sum(link.packets_read for link in self._links) / sum(link.packets for link in self._links)

    def __iter__(self) -> Iterator[Bundle]:
        """The bundles, with their times as stored."""
        for bundle in interleave([link.pieces(_BLOCK_VALUES // len(self._links)) for link in self._links]):
            yield from self._set_epochs(bundle)

    def _set_epochs(self, bundle: Bundle) -> Iterator[Bundle]:
        """The bundle cut where the wall clock was set, each part with its epoch."""
        set_at_s, unix_s = self._wall_clock_s.T
        first_s, last_s = span_of(bundle)
        for part in cut_at(bundle, set_at_s[(set_at_s > first_s) & (set_at_s <= last_s)].tolist()):
            if len(set_at_s):
                row = max(0, int(np.searchsorted(set_at_s, span_of(part)[0], side="right")) - 1)
                epoch_s = float(unix_s[row] - set_at_s[row])
                yield [replace(piece, epoch_s=epoch_s) for piece in part]
            else:
                yield part


class _LinkReader:
    """Reads the arrays of one link as pieces, with their times as stored."""

    def __init__(
        self,
        arrays: dict[str, Array],
        tally: Tally,
        options: Options,
        *,
        ours: bool,
        needs_clock: bool,
        among_others: bool,
    ) -> None:
        self._tally, self._ours, self._among_others = tally, ours, among_others
        csi = _find_csi(arrays, options.variable, tally.notes)
        times = find_times(arrays, csi.shape)
        packets = times.size if times and times.size > 1 and times.size in csi.shape else None
        if options.axes:
            csi = arrange_axes(csi, parse_axes(csi, options.axes))
        else:
            csi = arrange_axes(csi, infer_axes(csi, csi.shape[0] if ours and csi.shape else packets, tally.notes))
        self._csi = csi
        self.packets, self.packets_read = csi.shape[0], 0
        self._template = _template(arrays, csi.shape[1:])
        self._restarts_s = _numbers(arrays["restarts_s"]) if "restarts_s" in arrays else np.zeros(0)
        self._notes = {name: arrays[name] for name in _METADATA_TYPES if ours and name in arrays}
        for name, note in self._notes.items():
            if note.shape != (self.packets,) or note.dtype.kind not in "iu":
                raise MultibreathError(f"{name} must hold one whole number for each of {self.packets:,} packets")
        self._rate_hz = options.packet_rate_hz
        self._times: Array | None = None
        if self._rate_hz:
            self._restarts_s = np.zeros(0)
            return
        try:
            self._use_times(times)
        except NoClockError as fault:
            if needs_clock:
                raise
            tally.clock_fault, self._times = str(fault), None

    def pieces(self, block_values: int) -> Iterator[Recording]:
        live: tuple[np.ndarray, ...] | None = None
        last_s = -np.inf
        for csi, time_s, notes in self._blocks(block_values):
            self.packets_read += len(csi)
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
                csi, time_s, notes = csi[sound], time_s[sound], {name: note[sound] for name, note in notes.items()}
            if not live or not len(csi):
                continue
            subcarriers = None if self._template.subcarriers is None else self._template.subcarriers[live[0]]
            for first, stop in pairwise([0, *np.flatnonzero(np.diff(time_s) < 0) + 1, len(csi)]):
                rows = slice(first, stop)
                restarts_s = self._restarts_s[(self._restarts_s > last_s) & (self._restarts_s <= time_s[stop - 1])]
                last_s = time_s[stop - 1]
                own = {name: note[rows] for name, note in notes.items()}
                yield replace(
                    self._template,
                    csi=csi[rows],
                    time_s=time_s[rows],
                    subcarriers=subcarriers,
                    restarts_s=tuple(restarts_s),
                    radio_states=own.get("radio_states"),
                    powers_dbm=own.get("rssi_dbm"),
                )

    def _use_times(self, times: Array | None) -> None:
        if times is None:
            raise NoClockError("there are no packet times (time_s)")
        self._times = in_seconds(times, self._csi.shape[0])
        name = self._times.name
        if needs_sorting(self._times, check_unit=not self._ours, may_stand_still=self._among_others):
            time_s = self._times.load()
            order = np.argsort(time_s, kind="stable")
            self._tally.notes.append(f"the packets were not in order, and were sorted by {name}")
            self._times, self._csi = in_memory(name, time_s[order]), in_memory("csi", self._csi.load()[order])
            self._notes = {key: in_memory(key, note.load()[order]) for key, note in self._notes.items()}
            needs_sorting(self._times, check_unit=not self._ours)

    def _blocks(self, block_values: int) -> Iterator[tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]]:
        """CSI, times and the notes that there are."""
        count = max(16, block_values // math.prod(self._csi.shape[1:]))
        notes = {name: note.rows(count) for name, note in self._notes.items()}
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
            yield csi, time_s, {name: next(blocks).astype(_METADATA_TYPES[name]) for name, blocks in notes.items()}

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


def _arrays_by_link(arrays: dict[str, Array]) -> list[dict[str, Array]]:
    prefixes = takewhile(lambda prefix: f"{prefix}csi" in arrays, map(link_prefix, range(1, MAX_STORED_LINKS)))
    others = [
        {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}
        for prefix in prefixes
    ]
    return [arrays, *others]


def _wall_clock(arrays: dict[str, Array]) -> np.ndarray:
    """Rows of a time and the Unix time that it stands for, ascending."""
    values = _numbers(arrays["wall_clock_s"]).astype(np.float64) if "wall_clock_s" in arrays else np.zeros(0)
    if len(values) % 2 or not (np.abs(values) < 1e12).all():
        raise MultibreathError("wall_clock_s must hold pairs of a time and its Unix time")
    return values.reshape(-1, 2)[np.argsort(values[::2], kind="stable")]


def _find_csi(arrays: dict[str, Array], variable: str | None, notes: list[str]) -> Array:
    held = ", ".join(f"{name} {array.shape}" for name, array in list(arrays.items())[:12]) or "no arrays"
    if variable is None:
        candidates = [name for name, array in arrays.items() if array.dtype.kind == "c" and len(array.shape) > 1]
        if not candidates and (joined := _join_amplitudes_and_phases(arrays, notes)):
            return joined
        candidates = candidates or _list_lone_amplitudes(arrays)
        if "csi" not in arrays and len(candidates) != 1:
            problem = (
                "choose one of the arrays with --variable"
                if candidates
                else "there is no complex array; if one holds amplitudes, name it with --variable"
            )
            raise MultibreathError(f"{problem}. It holds {held}")
        variable = "csi" if "csi" in arrays else candidates[0]
    if variable not in arrays:
        raise MultibreathError(f"there is no variable {variable!r}. It holds {held}")
    csi = arrays[variable]
    if csi.dtype.hasobject:
        raise MultibreathError(f"{csi.name} holds pickled Python objects, which are never loaded")
    if not csi.size:
        raise MultibreathError(f"{csi.name} holds no packets")
    if csi.dtype.kind == "c":
        return csi
    if (amplitudes := _read_as_amplitudes(csi, notes)) is None:
        raise MultibreathError(
            f"{csi.name} must hold complex numbers or amplitudes, which are never negative, but holds other "
            f"{csi.dtype}: separate parts must be joined as real + 1j * imag. The file holds {held}"
        )
    return amplitudes


def _list_lone_amplitudes(arrays: dict[str, Array]) -> list[str]:
    """None if the file has phases too, which must not be lost unsaid."""
    names = [name for name, array in arrays.items() if array.dtype.kind in "fiu" and len(array.shape) > 1]
    has_phases = any(PHASE_NAME.search(name.lower()) for name in names)
    return [name for name in names if AMPLITUDE_NAME.search(name.lower()) and not has_phases]


def _read_as_amplitudes(array: Array, notes: list[str]) -> Array | None:
    """None if they cannot be such. They become CSI whose phase is zero."""
    name = array.name.lower()
    if array.dtype.kind not in "fiu" or len(array.shape) < 2 or PHASE_NAME.search(name):
        return None
    if is_in_decibels(name):
        return in_memory(array.name, to_linear(array.load().astype(np.float32), name))
    is_named = AMPLITUDE_NAME.search(name)
    # A board's buffer is often saved as unsigned bytes.
    if (array.dtype == np.uint8 and not is_named) or (next(array.rows(_SAMPLE_ROWS)) < 0).any():
        return None
    if not is_named:
        notes.append(f"{array.name} is real and not negative, so it was taken for amplitudes with no phase")
    return array


def _join_amplitudes_and_phases(arrays: dict[str, Array], notes: list[str]) -> Array | None:
    """None unless just one array is named like each, and their shapes agree."""
    real = [array for array in arrays.values() if array.dtype.kind in "fiu" and len(array.shape) > 1 and array.size]
    amplitudes, phases = (
        [one for one in real if name.search(one.name.lower())] for name in (AMPLITUDE_NAME, PHASE_NAME)
    )
    if len(amplitudes) != 1 or len(phases) != 1 or amplitudes[0] is phases[0] or amplitudes[0].shape != phases[0].shape:
        return None
    names = amplitudes[0].name, phases[0].name
    sizes, angles = (one.load().astype(np.float32, copy=False) for one in (*amplitudes, *phases))
    first_sizes, first_angles = (
        np.nan_to_num(one[:_SAMPLE_ROWS].reshape(len(one[:_SAMPLE_ROWS]), -1)) for one in (sizes, angles)
    )
    if (polar := Polar.of(first_sizes, first_angles, (names[0].lower(), names[1].lower()))) is None:
        return None
    notes.append(f"{names[0]} and {names[1]} were taken for {polar}")
    return in_memory("csi", polar.to_complex(sizes, angles))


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
