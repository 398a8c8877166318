"""What decoders hand on: packets in order of arrival, grouped by link."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class Link:
    """What two packets must share before their CSI can be compared."""

    subcarriers: tuple[int, ...]
    antennas: tuple[int, ...] = (0,)
    streams: int = 1
    sender: str | None = None
    carrier_hz: float | None = None
    training_field: str = ""
    indices_known: bool = True  # if not, `subcarriers` only counts them

    def covers(self, other: "Link") -> bool:
        """Whether these packets become `other`'s by leaving out receive antennas."""
        return self == other or (
            set(other.antennas) < set(self.antennas) and replace(self, antennas=other.antennas) == other
        )


# A link, where its packets stand among the others, and their CSI as (packet, subcarrier, antenna, stream).
Group = tuple[Link, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Batch:
    """Packet `i` belongs to `links[group[i]]`, and its CSI is `csi[group[i]][row[i]]`. A link may be listed twice.

    `clock_us` is the device's own reading until `DeviceClock` has made it continuous. `era` counts its restarts.
    `radio_state` is as `radio_state.pack` makes it, and `wall_s` is Unix time, or NaN where the format has none.
    `power_dbm` is the received power as an int8, or 0 where the format has none in dBm.
    """

    clock_us: np.ndarray
    era: np.ndarray
    group: np.ndarray
    row: np.ndarray
    radio_state: np.ndarray
    wall_s: np.ndarray
    power_dbm: np.ndarray
    links: Sequence[Link]
    csi: Sequence[np.ndarray]

    @classmethod
    def of(
        cls,
        clock_us: np.ndarray,
        groups: Sequence[Group],
        *,
        radio_state: np.ndarray | None = None,
        wall_s: np.ndarray | None = None,
        power_dbm: np.ndarray | None = None,
    ) -> "Batch":
        """Gather groups into a batch. Packets that no group claims are left out."""
        group = np.full(len(clock_us), -1)
        row = np.zeros(len(clock_us), np.int64)
        for index, (_, positions, _) in enumerate(groups):
            group[positions] = index
            row[positions] = np.arange(len(positions))
        links, csi = [entry[0] for entry in groups], [entry[2] for entry in groups]
        radio_state = np.zeros(len(row), np.uint32) if radio_state is None else radio_state
        wall_s = np.full(len(row), np.nan) if wall_s is None else wall_s
        power_dbm = np.zeros(len(row), np.int8) if power_dbm is None else _clear_impossible(power_dbm)
        columns = clock_us.astype(np.float64), np.zeros_like(row), group, row, radio_state, wall_s, power_dbm
        batch = cls(*columns, links, csi)
        return batch if sum(map(len, csi)) == len(batch) else batch[group >= 0]

    @classmethod
    def join(cls, batches: Sequence["Batch"]) -> "Batch":
        filled = [batch for batch in batches if len(batch)]
        if len(filled) <= 1:
            return filled[0] if filled else EMPTY
        offsets = np.cumsum([0] + [len(batch.links) for batch in filled[:-1]])
        return cls(
            np.concatenate([batch.clock_us for batch in filled]),
            np.concatenate([batch.era for batch in filled]),
            np.concatenate([batch.group + offset for batch, offset in zip(filled, offsets, strict=True)]),
            np.concatenate([batch.row for batch in filled]),
            np.concatenate([batch.radio_state for batch in filled]),
            np.concatenate([batch.wall_s for batch in filled]),
            np.concatenate([batch.power_dbm for batch in filled]),
            [link for batch in filled for link in batch.links],
            [csi for batch in filled for csi in batch.csi],
        )

    def __len__(self) -> int:
        return len(self.clock_us)

    def __getitem__(self, packets: slice | np.ndarray) -> "Batch":
        columns = self.clock_us[packets], self.era[packets], self.group[packets], self.row[packets]
        return Batch(
            *columns, self.radio_state[packets], self.wall_s[packets], self.power_dbm[packets], self.links, self.csi
        )

    def groups(self) -> Iterator[Group]:
        for (index,), positions in rows_by(self.group):
            rows = self.row[positions]
            is_run = rows[-1] - rows[0] == len(rows) - 1 and (rows[1:] > rows[:-1]).all()
            yield self.links[index], positions, self.csi[index][slice(rows[0], rows[-1] + 1) if is_run else rows]

    def compact(self) -> "Batch":
        """The same packets without a hold on the CSI of others, for keeping."""
        if not len(self):
            return EMPTY
        groups = [(link, positions, csi.copy()) for link, positions, csi in self.groups()]
        kept = Batch.of(self.clock_us, groups, radio_state=self.radio_state.copy())
        return replace(kept, era=self.era.copy(), wall_s=self.wall_s.copy(), power_dbm=self.power_dbm.copy())


_NONE = np.zeros(0, np.int64)
EMPTY = Batch(np.zeros(0), _NONE, _NONE, _NONE, np.zeros(0, np.uint32), np.zeros(0), np.zeros(0, np.int8), (), ())


def _clear_impossible(power_dbm: np.ndarray) -> np.ndarray:
    """No radio decodes a packet at -120 dBm. Such numbers mean "not measured", and positive ones are not dBm."""
    return (power_dbm * ((power_dbm > -120) & (power_dbm < 0))).astype(np.int8)


def rows_by(*columns: np.ndarray) -> Iterator[tuple[tuple[int, ...], np.ndarray]]:
    """Each combination of values in the integer columns, with the rows that have it, ascending."""
    count = len(columns[0])
    if not count:
        return
    varying = [column for column in columns if count > 1 and (column != column[0]).any()]
    parts = [np.arange(count)]
    if varying:
        order = np.lexsort(varying)
        changes = np.any([column[order[1:]] != column[order[:-1]] for column in varying], axis=0)
        parts = np.split(order, np.flatnonzero(changes) + 1)
    for rows in parts:
        yield tuple(int(column[rows[0]]) for column in columns), rows
