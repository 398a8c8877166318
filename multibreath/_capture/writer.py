"""Writes our .npz: the exchange format, plus a version, the wall clock, radio states and any further links."""

import math
import os
import tempfile
import warnings
import zipfile
from array import array
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import ArrayLike

from multibreath._capture.arrays.reader import MAX_STORED_LINKS, NPZ_VERSION, VERSION_KEY, link_prefix
from multibreath._capture.bundles import same_epoch, span_of
from multibreath._capture.main_link import MainLink, without_packets
from multibreath._errors import MultibreathError, MultibreathWarning
from multibreath._files import replacing
from multibreath._recording import Bundle, Recording, epoch_of, link_of, powers_dbm_of

_COPY_BYTES = 1 << 20
_MAX_SPOOLED_LINKS = 4096


def write(recording: Recording | Iterable[Recording], path: str | os.PathLike[str]) -> int:
    """Save a recording as .npz, and return the number of packets. A failure leaves an existing file as it was.

    Pieces, as from `stream`, are saved in flat memory. Of several links, the one with the most packets is kept.
    """
    with _open_spool(path) as spool:
        main_link = MainLink()
        for piece in filter(len, [recording] if isinstance(recording, Recording) else recording):
            spool.note_wall_clock([piece])
            spool.add(main_link.note(piece), piece)
        spool.check_filled()
        key, template = main_link.choose()
        spool.links[key].template, spool.links[key].restarts_s = template, list(template.restarts_s)
        return spool.save([spool.links[key]])


def write_links(bundles: Iterable[Bundle], path: str | os.PathLike[str]) -> int:
    """Like `write`, but keeps every link, or the `MAX_STORED_LINKS` with the most packets."""
    with _open_spool(path) as spool:
        offered = 0
        for bundle in filter(len, bundles):
            spool.note_wall_clock(bundle)
            for piece in bundle:
                spool.add(link_of(piece), piece)
                offered += len(piece)
            if len(spool.links) > _MAX_SPOOLED_LINKS:
                spool.links = spool.largest(_MAX_SPOOLED_LINKS // 2)
        spool.check_filled()
        saved = spool.save(list(spool.largest(MAX_STORED_LINKS).values()))
    if saved < offered:
        warnings.warn(
            f"{os.fspath(path)} holds the {MAX_STORED_LINKS} links with the most packets, which is the limit; "
            f"{offered - saved:,} packets of others were left out",
            MultibreathWarning,
            stacklevel=2,
        )
    return saved


@dataclass
class _SpooledLink:
    """Where a link's pieces wait in the spool. Each is stored as its CSI, times, radio states and powers."""

    template: Recording
    offsets: "array[int]" = field(default_factory=lambda: array("q"))
    lengths: "array[int]" = field(default_factory=lambda: array("q"))
    restarts_s: list[float] = field(default_factory=list)
    filled: set[str] = field(default_factory=lambda: {"csi", "time_s"})


class _Spool:
    """An array's header states its length, so the pieces wait on disk until that is known."""

    def __init__(self, name: str, out: IO[bytes], waiting: IO[bytes]) -> None:
        self.links: dict[Hashable, _SpooledLink] = {}
        self._name, self._out, self._waiting = name, out, waiting
        self._wall_clock: list[tuple[float, float]] = []
        self._epoch_s: float | None = None

    def note_wall_clock(self, bundle: Bundle) -> None:
        epoch_s = next((epoch_s for piece in bundle if (epoch_s := epoch_of(piece)) is not None), None)
        if epoch_s is not None and not same_epoch(epoch_s, self._epoch_s):
            self._epoch_s, first_s = epoch_s, span_of(bundle)[0]
            self._wall_clock.append((first_s, first_s + epoch_s))

    def add(self, key: Hashable, piece: Recording) -> None:
        if key not in self.links:
            self.links[key] = _SpooledLink(without_packets(piece))
        link, states = self.links[key], piece.radio_states
        link.offsets.append(self._waiting.tell())
        link.lengths.append(len(piece))
        link.restarts_s += piece.restarts_s
        if states is not None:
            link.filled.add("radio_states")
        if (powers_dbm := powers_dbm_of(piece)).any():
            link.filled.add("rssi_dbm")
        self._waiting.write(np.ascontiguousarray(piece.csi, "<c8").data)
        self._waiting.write(np.ascontiguousarray(piece.time_s, "<f8").data)
        self._waiting.write(bytes(4 * len(piece)) if states is None else np.ascontiguousarray(states, "<u4").data)
        self._waiting.write(powers_dbm.tobytes())

    def largest(self, count: int) -> dict[Hashable, _SpooledLink]:
        return dict(sorted(self.links.items(), key=lambda item: -sum(item[1].lengths))[:count])

    def check_filled(self) -> None:
        if not self.links:
            raise MultibreathError(f"cannot write {self._name}: there are no packets")

    def save(self, links: list[_SpooledLink]) -> int:
        with zipfile.ZipFile(self._out, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for index, link in enumerate(links):
                self._save_link(archive, link_prefix(index), link)
            _save_small(archive, VERSION_KEY, NPZ_VERSION)
            _save_small(archive, "wall_clock_s", self._wall_clock or None)
        return sum(sum(link.lengths) for link in links)

    def _save_link(self, archive: zipfile.ZipFile, prefix: str, link: _SpooledLink) -> None:
        template, bytes_before = link.template, 0
        columns = [("csi", "<c8", template.csi.shape[1:]), ("time_s", "<f8", ()), ("radio_states", "<u4", ())]
        for name, dtype, row_shape in [*columns, ("rssi_dbm", "|i1", ())]:
            row_bytes = np.dtype(dtype).itemsize * math.prod(row_shape)
            if name not in link.filled:
                bytes_before += row_bytes
                continue
            header = {"descr": dtype, "fortran_order": False, "shape": (sum(link.lengths), *row_shape)}
            with archive.open(f"{prefix}{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array_header_1_0(member, header)
                for offset, packets in zip(link.offsets, link.lengths, strict=True):
                    self._waiting.seek(offset + packets * bytes_before)
                    for left in range(packets * row_bytes, 0, -_COPY_BYTES):
                        member.write(self._waiting.read(min(left, _COPY_BYTES)))
            bytes_before += row_bytes
        _save_small(archive, f"{prefix}subcarriers", template.subcarriers)
        _save_small(archive, f"{prefix}carrier_hz", template.carrier_hz)
        _save_small(archive, f"{prefix}sender", template.sender)
        _save_small(archive, f"{prefix}restarts_s", link.restarts_s or None)


@contextmanager
def _open_spool(path: str | os.PathLike[str]) -> Iterator[_Spool]:
    with replacing(path) as out, tempfile.TemporaryFile(dir=Path(path).parent) as waiting:
        yield _Spool(os.fspath(path), out, waiting)


def _save_small(archive: zipfile.ZipFile, name: str, value: ArrayLike | None) -> None:
    if value is not None:
        with archive.open(f"{name}.npy", "w") as member:
            np.lib.format.write_array(member, np.asarray(value), allow_pickle=False)
