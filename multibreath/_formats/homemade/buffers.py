"""Finds the ESP32's buffer in a run of numbers by its empty guard bins, and repairs what loggers do to it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from multibreath._formats.homemade.spectrum import LAYOUTS_BY_BINS, Spectrum
from multibreath._formats.wifi import HE_20, HT_20, HT_40, LEGACY_20, band

FIRST_WORD = 4
# Where rows were cut to length after bytes had been added, this many values at the end are given up in every packet.
LOST_VALUES = 24

_MAX_LEAD = 64
# A buffer that lacks a few values must be seen to lack them, or it would pass as a whole one in the wrong place.
_OVERHANG = 8
_ROWS_FITTED = 32
_MIN_TENS = 8


def _mask_subcarriers(subcarriers: tuple[int, ...], bins: int, *, centred: bool = True) -> np.ndarray:
    """For each value of a block, 1 if it belongs to a subcarrier and 0 if to a guard."""
    used = np.zeros(bins)
    used[np.array(subcarriers) + bins // 2 if centred else np.array(subcarriers)] = 1
    return np.repeat(used, 2)


def _mask_both_orders(subcarriers: tuple[int, ...], bins: int) -> list[np.ndarray]:
    return [_mask_subcarriers(subcarriers, bins, centred=centred) for centred in (True, False)]


# The channel filter leaks into the first guard bin.
_20_MHZ = [used for subcarriers in (LEGACY_20, band(1, 27), HT_20) for used in _mask_both_orders(subcarriers, 64)]
_FIRST_BLOCKS_BY_LENGTH = {
    **{length: [np.ones(length)] for length in (52, 104, 112)},
    106: [_mask_subcarriers(LEGACY_20, 53)],
    **{length: [_mask_subcarriers(HT_20, 57)] for length in (114, 228)},
    **{length: [_mask_subcarriers(HT_40, 117)] for length in (234, 468)},
    490: [_mask_subcarriers(HE_20, 245)],
    **dict.fromkeys((128, 376, 380, 384, 612), _20_MHZ),
    256: _20_MHZ + _mask_both_orders(HT_40, 128),
    512: _mask_both_orders(HE_20, 256),
}
# The lengths that one chip gives. A line that was cut to any other length is not taken for a packet.
_FAMILIES = ({128, 256, 376, 380, 384, 512, 612}, {52, 106, 114, 228, 234, 468, 490}, {104, 112, 228})


class NotABuffer(ValueError):
    """Says what the numbers are instead."""


class BufferFit(NamedTuple):
    """`start` is negative if the first word is missing. `trail` counts the numbers after the buffer."""

    start: int
    trail: int
    has_guards: bool

    @property
    def fills_its_cell(self) -> bool:
        """Firmware that skips the first word may read as far past the end."""
        return (self.start, self.trail) in ((0, 0), (-FIRST_WORD, 0), (-FIRST_WORD, FIRST_WORD))


@dataclass
class LineFeeds:
    """Counts the bytes 10. If nearly every one follows a 13, a serial driver took them for line ends and added it.

    `cut_to_length` is whether the logger then kept only as many bytes as a buffer has.
    """

    tens: int = 0
    after_13: int = 0
    cut_to_length: bool = False

    def count(self, values: np.ndarray) -> None:
        if self.tens >= 10 * _MIN_TENS:
            return
        tens = values[1:] == 10
        self.tens += int(np.count_nonzero(tens))
        self.after_13 += int(np.count_nonzero(values[:-1][tens] == 13))

    @property
    def expanded(self) -> bool:
        return self.tens >= _MIN_TENS and self.after_13 >= 0.9 * self.tens


@dataclass(frozen=True)
class BufferShape:
    """What a sample of a log shows of its buffers. They have a `spectrum` if they are not laid out as an ESP32's."""

    fit: BufferFit
    lengths: frozenset[int]
    unsigned: bool
    line_feeds: LineFeeds
    spectrum: Spectrum | None = None

    @classmethod
    def of(cls, sample: Sequence[np.ndarray], *, alone: bool) -> "BufferShape":
        """Learn from runs of numbers, which hold other columns too unless the buffer stands `alone`."""
        inner = [values[: max(len(np.trim_zeros(values, "b")), 100)][-100:-FIRST_WORD] for values in sample]
        unsigned = _are_unsigned(inner)
        line_feeds = LineFeeds()
        for values in inner:
            line_feeds.count(values)
        if line_feeds.expanded:
            repaired = [remove_added_13s(values) for values in sample]
            line_feeds.cut_to_length = _find_commonest_length(sample)[1] > _find_commonest_length(repaired)[1]
            padded = [np.pad(new, (0, len(old) - len(new)), "edge") for new, old in zip(repaired, sample, strict=True)]
            sample = padded if line_feeds.cut_to_length else repaired
        count = _find_commonest_length(sample)[0]
        table = np.array([values for values in sample if len(values) == count][:_ROWS_FITTED])
        if not unsigned and (found := _find_noisy_spectrum(table, alone=alone)):
            fit, spectrum = found
            return cls(fit, frozenset({count - fit.start - fit.trail}), unsigned, line_feeds, spectrum)
        fit = _find_best_fit(_make_signed(table) if unsigned else table, alone=alone)
        return cls(fit, _list_related_lengths(count - fit.start - fit.trail), unsigned, line_feeds)

    @classmethod
    def of_amplitudes(cls, table: np.ndarray, *, is_esp32: bool) -> "BufferShape":
        """Of the buffers that these rows of amplitudes become."""
        fit, length = BufferFit(0, 0, has_guards=True), 2 * table.shape[1]
        if is_esp32:
            return cls(fit, _list_related_lengths(length), False, LineFeeds())
        return cls(
            fit, frozenset({length}), False, LineFeeds(), Spectrum.by_guards(table) or Spectrum.unnumbered(table)
        )

    def repair(self, values: np.ndarray) -> tuple[np.ndarray, int, bool]:
        """The buffer, how many values at its end are not to be used, and whether added bytes were taken out.

        Raises:
            NotABuffer: Its length is wrong, or too much of it is lost.
        """
        lost = added = 0
        (start, trail, _), line_feeds = self.fit, self.line_feeds
        if line_feeds.expanded:
            kept = remove_added_13s(values)
            fits_before, fits_after = (len(one) - start - trail in self.lengths for one in (values, kept))
            line_feeds.cut_to_length |= fits_before and not fits_after
            added, lost = len(values) - len(kept), LOST_VALUES * line_feeds.cut_to_length
            values = np.concatenate([kept, np.zeros(added * line_feeds.cut_to_length, np.int64)])
        if start or trail:
            values = np.concatenate([np.zeros(max(-start, 0), np.int64), values[max(start, 0) : len(values) - trail]])
        if len(values) not in self.lengths:
            raise NotABuffer("lines cut or spliced")
        if lost and added > lost and len(values) <= 128:
            raise NotABuffer(f"packets that lost over {LOST_VALUES} values to the bytes that the serial driver added")
        return _make_signed(values) if self.unsigned else values, lost, added > 0


def remove_added_13s(values: np.ndarray) -> np.ndarray:
    return np.delete(values, np.flatnonzero((values[:-1] == 13) & (values[1:] == 10)))


def count_misplaced_bins(amplitudes: np.ndarray) -> float:
    """How many bins of a usual row are empty where an ESP32's are filled, or the other way round."""
    blocks = [used[::2] for used in _FIRST_BLOCKS_BY_LENGTH.get(2 * amplitudes.shape[1], []) if used.mean() < 0.95]
    filled, first = amplitudes > 0.02 * np.median(amplitudes, axis=1, keepdims=True), FIRST_WORD // 2
    misplaced = [np.count_nonzero(filled[:, first : len(used)] != used[first:], axis=1) for used in blocks]
    return float(np.median(np.min(misplaced, axis=0))) if blocks else np.inf


def _list_related_lengths(length: int) -> frozenset[int]:
    return frozenset().union(*(family for family in _FAMILIES if length in family))


def _find_noisy_spectrum(table: np.ndarray, *, alone: bool) -> tuple[BufferFit, Spectrum] | None:
    """A spectrum of 16-bit samples whose guards are not empty, as Nexmon gives it. An ESP32's guards are zero."""
    count = table.shape[1]
    length = next((2 * bins for bins in LAYOUTS_BY_BINS if 0 <= count - 2 * bins <= _MAX_LEAD * (not alone)), None)
    if length is None or np.percentile(np.abs(table), 75) < 2**7:
        return None
    samples = np.flatnonzero((table.min(0) < 0) & (table.max(0) > 0))
    found = []
    for start in range(
        max(samples.max(initial=0) + 1 - length, 0), min(samples.min(initial=count), count - length) + 1
    ):
        parts = table[:, start : start + length].astype(float)
        amplitudes = np.hypot(parts[:, ::2], parts[:, 1::2])
        if spectrum := Spectrum.by_guards(amplitudes):
            # Off by a column, the subcarriers take in half a guard and the guards half a subcarrier.
            levels = np.log1p(np.abs(parts)).mean(axis=0).reshape(-1, 2)
            contrast = levels[list(spectrum.bins)].mean()
            guards = np.delete(amplitudes, spectrum.bins, axis=1)[:, FIRST_WORD // 2 :]
            found.append((contrast, BufferFit(start, count - start - length, True), spectrum, guards))
    if not found:
        return None
    _, fit, spectrum, guards = max(found, key=lambda one: one[0])
    return (fit, spectrum) if np.count_nonzero(np.median(guards, axis=0)) > 2 else None


def _make_signed(values: np.ndarray) -> np.ndarray:
    return np.where((values > 127) & (values < 256), values - 256, values)


def _find_commonest_length(sample: Sequence[np.ndarray]) -> tuple[int, int]:
    return Counter(map(len, sample)).most_common(1)[0]


def _are_unsigned(sample: Sequence[np.ndarray]) -> bool:
    """Whether bytes were printed from 0 to 255. Then the negative samples gather at the top of that range."""
    values = np.concatenate(sample)
    # Some firmware repeats a buffer for seconds on end, and one buffer may well have no negative sample.
    repeats = len(sample) >= 8 * len({one.tobytes() for one in sample}) and values.max() < 128
    if repeats or np.mean(values < 0) > 0.02:
        return False
    if np.mean((values > 191) & (values < 256)) < 0.05 or np.mean(values > 255) > 0.05:
        raise NotABuffer("numbers that are never negative, such as amplitudes")
    return True


def _find_best_fit(table: np.ndarray, *, alone: bool) -> BufferFit:
    """Try each known length at each offset. A fit costs about 1 for each column that is not what it should be."""
    count = table.shape[1]
    size = np.minimum(np.abs(table.astype(float)), 2**15)
    unpadded = int(np.nonzero(table)[1].max(initial=127)) + 1
    typical = np.maximum(np.percentile(size[:, :unpadded], 75, axis=1, keepdims=True), 1)
    # The phase of each packet is random, so a sample takes both signs. A signal strength or a length does not.
    like_samples = (table.min(0) < 0) & (table.max(0) > 0)
    if like_samples[:unpadded].mean() < 0.5:
        like_samples = size.max(0) <= 4 * typical.max()
    filled = np.pad(np.minimum(size / (0.2 * typical), 1), ((0, 0), (_OVERHANG, _OVERHANG)))
    like_samples, is_there = np.pad(like_samples, _OVERHANG), np.pad(np.ones(count, bool), _OVERHANG)
    costs: dict[BufferFit, float] = {}
    for length, blocks in _FIRST_BLOCKS_BY_LENGTH.items():
        for start in range(-_OVERHANG, min(count + _OVERHANG - length, _MAX_LEAD) + 1):
            inside = slice(start + _OVERHANG, start + _OVERHANG + length)
            cost, has_guards = _score_fit(filled[:, inside], like_samples[inside], blocks)
            samples_outside = like_samples.sum() - like_samples[inside].sum()
            cost += (samples_outside + count - is_there[inside].sum()) / 2 + 0.1 * np.sum(~is_there[inside])
            if blocks[0].mean() > 0.95:  # too few guards to go by
                has_guards = start >= 0 and not samples_outside
            if has_guards or (start, length) == (0, count):
                costs[BufferFit(start, count - start - length, has_guards)] = cost
    best = min(costs, key=costs.__getitem__, default=None)
    is_padded = best and not best.start and best.trail >= 128 and not table[:, -best.trail :].any()
    # A list of the right length is believed, with a warning.
    if best and alone and count in _FIRST_BLOCKS_BY_LENGTH and not is_padded:
        whole = min((fit for fit in costs if fit.fills_its_cell), key=costs.__getitem__)
        return whole._replace(has_guards=whole.has_guards and costs[whole] < costs[best] + 1)
    if best is None or best.start < -FIRST_WORD or best.trail < 0 or _is_field(table, best.start + FIRST_WORD):
        raise NotABuffer(f"{count} whole numbers in a row, which fit no layout of the ESP32's buffer")
    return best


def _is_field(table: np.ndarray, column: int) -> bool:
    """Whether a column stays the same, as a length does, while the samples change. A guard stays near zero."""
    constant = (table == table[0]).all(axis=0)
    return bool(len(table) >= 8 and constant[column] and abs(int(table[0, column])) > 3 and constant.mean() < 0.35)


def _score_fit(filled: np.ndarray, like_samples: np.ndarray, blocks: list[np.ndarray]) -> tuple[float, bool]:
    """Each packet is compared with its best block, as two senders may differ. The first word holds anything."""
    costs, guard_levels = [], []
    for used in blocks:
        inside, guards = slice(FIRST_WORD, len(used)), 1 - used[FIRST_WORD:]
        in_guards = filled[:, inside] @ guards
        missing = (1 - filled[:, inside] * like_samples[inside]) @ used[FIRST_WORD:]
        later = np.abs(filled[:, len(used) :] - like_samples[len(used) :]).sum(axis=1)
        costs.append(in_guards + missing + later)
        guard_levels.append(in_guards / max(guards.sum(), 1))
    first_word = (1 - like_samples[:FIRST_WORD]).sum() / 2
    return float(np.min(costs, axis=0).mean() + first_word), bool(np.median(np.min(guard_levels, axis=0)) < 0.4)
