"""Finds the offset between two clocks, from two series that should rise and fall together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import correlate

from multibreath._errors import MultibreathError

LEAST_OVERLAP_S = 45.0
_MOST_BLOCKS = 40
_MOST_CORRELATION = 0.98  # nearer to 1, chance alone would tell one offset from another
# The best offset's log likelihood must pass that of any other by this much, and by this share of its own.
_LEAST_LEAD, _LEAST_LEAD_SHARE = 7.0, 0.25


@dataclass(frozen=True)
class Search:
    """
    Attributes:
        independent_s: The series tell something new this often.
        block_s: Blocks of this length are matched each by itself, within `slip_s`, since clocks drift over a night.
        same_within_s: Offsets that lie closer than this are one answer.
        signed: Whether the series must agree in sign.
    """

    what: str
    sample_rate_hz: float
    independent_s: float
    block_s: float
    slip_s: float
    same_within_s: float
    signed: bool


BY_WAVEFORM = Search("breaths", 5.0, 4.0, 300.0, 3.0, 15.0, signed=False)
BY_RATES = Search("rates", 1.0, 30.0, np.inf, 0.0, 60.0, signed=True)


def offset_s_between(people: Sequence[np.ndarray], reference: np.ndarray, search: Search) -> float:
    """How far into the reference the people's series start. Any of them may be its wearer. Gaps are not a number."""
    samples = len(people[0])
    blocks = np.array_split(np.arange(samples), max(round(samples / search.sample_rate_hz / search.block_s), 1))
    blocks = [block for block in blocks if any(np.isfinite(one[block]).any() for one in people)]
    exact, slipping = np.zeros((2, samples + len(reference) - 1))
    for block in blocks[:: len(blocks) // _MOST_BLOCKS + 1]:
        parts = [one[block] for one in people if np.isfinite(one[block]).any()]
        evidence = np.max([_evidence(part, reference, search) for part in parts], axis=0)
        lags = slice(samples - 1 - block[-1], samples - 1 - block[-1] + len(evidence))
        exact[lags] += evidence
        slipping[lags] += maximum_filter1d(evidence, 2 * round(search.slip_s * search.sample_rate_hz) + 1)
    offsets_s = (np.arange(len(exact)) - samples + 1) / search.sample_rate_hz
    near = np.abs(offsets_s - offsets_s[slipping.argmax()]) <= search.same_within_s
    best, rival = slipping.max(), np.where(near, 0, slipping)
    offset_s = float(offsets_s[np.where(near, exact, -1).argmax()])
    if best < _LEAST_LEAD:
        raise MultibreathError(
            f"its {search.what} follow the capture's at no offset: the two are not of the same person and time, or "
            f"are too short or too steady to tell (they must overlap by {LEAST_OVERLAP_S:g} s at the very least)"
        )
    if best - rival.max() < max(_LEAST_LEAD, _LEAST_LEAD_SHARE * best):
        raise MultibreathError(
            f"its {search.what} fit about as well at {offset_s:.0f} s as at {offsets_s[rival.argmax()]:.0f} s: the "
            "breathing is too regular to tell, or the two are not of the same person and time"
        )
    return offset_s


def _evidence(ours: np.ndarray, theirs: np.ndarray, search: Search) -> np.ndarray:
    """At each lag, the log likelihood that the two are correlated where both are known."""
    (mine, x), (other, y) = (
        (np.isfinite(one).astype(float), np.nan_to_num((one - np.nanmean(one)) / (np.nanstd(one) + 1e-9)))
        for one in (ours.astype(float), theirs)
    )
    count, sum_x, sum_y, squares_x, squares_y, products = (
        correlate(a, b, method="fft")
        for a, b in ((other, mine), (other, x), (y, mine), (other, x * x), (y * y, mine), (y, x))
    )
    count = np.maximum(count, 1)
    spreads = np.maximum(squares_x - sum_x**2 / count, 1e-3) * np.maximum(squares_y - sum_y**2 / count, 1e-3)
    correlation = (products - sum_x * sum_y / count) / np.sqrt(spreads)
    correlation = np.clip(correlation if search.signed else np.abs(correlation), 0, _MOST_CORRELATION)
    overlap_s = count / search.sample_rate_hz
    trials = np.maximum(overlap_s / search.independent_s - 2, 0) * (overlap_s >= LEAST_OVERLAP_S)
    return -trials / 2 * np.log(1 - correlation**2)
