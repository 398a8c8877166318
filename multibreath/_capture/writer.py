"""Writes our .npz: the exchange format, plus a version, the sender and the restarts."""

import os
import tempfile
import zipfile
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import IO

import numpy as np

from multibreath._capture.arrays.reader import NPZ_VERSION, VERSION_KEY
from multibreath._capture.main_link import MainLink
from multibreath._errors import MultibreathError
from multibreath._files import replacing
from multibreath._recording import Recording

_COPY_BYTES = 1 << 20


def write(recording: Recording | Iterable[Recording], path: str | os.PathLike[str]) -> int:
    """Save a recording as .npz, and return the number of packets. A failure leaves an existing file as it was.

    Pieces, as from `stream`, are saved in flat memory. If they change sender or layout, the busiest is kept.
    """
    folder = Path(path).parent
    # An array's header states its length, so the pieces wait on disk until that is known.
    with (
        replacing(path) as file,
        tempfile.TemporaryFile(dir=folder) as csi,
        tempfile.TemporaryFile(dir=folder) as times,
    ):
        busiest = MainLink()
        runs: list[tuple[Hashable, int, int, int]] = []
        for piece in filter(len, [recording] if isinstance(recording, Recording) else recording):
            key = busiest.note(piece)
            _, csi_at, times_at, packets = (
                runs.pop() if runs and runs[-1][0] == key else (key, csi.tell(), times.tell(), 0)
            )
            runs.append((key, csi_at, times_at, packets + len(piece)))
            csi.write(np.ascontiguousarray(piece.csi, "<c8").data)
            times.write(np.ascontiguousarray(piece.time_s, "<f8").data)
        if not runs:
            raise MultibreathError(f"cannot write {path}: there are no packets")
        key, template = busiest.choose()
        runs = [run for run in runs if run[0] == key]
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            _copy(archive, "csi", template.csi.astype("<c8"), csi, [(run[1], run[3]) for run in runs])
            _copy(archive, "time_s", template.time_s.astype("<f8"), times, [(run[2], run[3]) for run in runs])
            small = {
                VERSION_KEY: NPZ_VERSION,
                "subcarriers": template.subcarriers,
                "carrier_hz": template.carrier_hz,
                "sender": template.sender,
                "restarts_s": template.restarts_s or None,
            }
            for name, value in small.items():
                if value is not None:
                    with archive.open(f"{name}.npy", "w") as member:
                        np.lib.format.write_array(member, np.asarray(value), allow_pickle=False)
    return sum(run[3] for run in runs)


def _copy(
    archive: zipfile.ZipFile, name: str, empty: np.ndarray, spool: IO[bytes], runs: list[tuple[int, int]]
) -> None:
    """Store runs of rows, given by offset and count, as one array with the type and row shape of `empty`."""
    row_bytes = empty.itemsize * int(np.prod(empty.shape[1:]))
    shape = (sum(rows for _, rows in runs), *empty.shape[1:])
    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
        np.lib.format.write_array_header_1_0(member, {"descr": empty.dtype.str, "fortran_order": False, "shape": shape})
        for offset, rows in runs:
            spool.seek(offset)
            for left in range(rows * row_bytes, 0, -_COPY_BYTES):
                member.write(spool.read(min(left, _COPY_BYTES)))
