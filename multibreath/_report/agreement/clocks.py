"""Estimates the offset between two clocks, by normalised cross-correlation of two series that should agree."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import correlate

from multibreath._errors import MultibreathError

MIN_OVERLAP_S = 45.0
_MAX_BLOCKS = 40
_MAX_CORRELATION = 0.98  # nearer to 1, noise alone would decide between offsets
# The best offset's log-likelihood ratio must pass that of any other by this much, and by this share of its own.
_LEAST_LEAD, _LEAST_LEAD_SHARE = 7.0, 0.25


@dataclass(frozen=True)
class AlignmentMethod:
    """
    Attributes:
        independent_s: The time between independent samples of the series.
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


BY_WAVEFORM = AlignmentMethod("breaths", 5.0, 4.0, 300.0, 3.0, 15.0, signed=False)
BY_RATES = AlignmentMethod("rates", 1.0, 30.0, np.inf, 0.0, 60.0, signed=True)


def estimate_offset_s(people: Sequence[np.ndarray], reference: np.ndarray, method: AlignmentMethod) -> float:
    """How far into the reference the people's series start. Any of them may be its wearer. Gaps are NaN."""
    samples = len(people[0])
    blocks = np.array_split(np.arange(samples), max(round(samples / method.sample_rate_hz / method.block_s), 1))
    blocks = [block for block in blocks if any(np.isfinite(one[block]).any() for one in people)]
    exact, slipping = np.zeros((2, samples + len(reference) - 1))
    for block in blocks[:: len(blocks) // _MAX_BLOCKS + 1]:
        parts = [one[block] for one in people if np.isfinite(one[block]).any()]
        evidence = np.max([_correlate(part, reference, method) for part in parts], axis=0)
        lags = slice(samples - 1 - block[-1], samples - 1 - block[-1] + len(evidence))
        exact[lags] += evidence
        slipping[lags] += maximum_filter1d(evidence, 2 * round(method.slip_s * method.sample_rate_hz) + 1)
    offsets_s = (np.arange(len(exact)) - samples + 1) / method.sample_rate_hz
    near = np.abs(offsets_s - offsets_s[slipping.argmax()]) <= method.same_within_s
    best, others = slipping.max(), np.where(near, 0, slipping)
    offset_s = float(offsets_s[np.where(near, exact, -1).argmax()])
    if best < _LEAST_LEAD:
        raise MultibreathError(
            f"its {method.what} follow the capture's at no offset: the two are not of the same person and time, or "
            f"are too short or too steady to tell (they must overlap by {MIN_OVERLAP_S:g} s at the very least)"
        )
    if best - others.max() < max(_LEAST_LEAD, _LEAST_LEAD_SHARE * best):
        raise MultibreathError(
            f"its {method.what} fit about as well at {offset_s:.0f} s as at {offsets_s[others.argmax()]:.0f} s: the "
            "breathing is too regular to tell, or the two are not of the same person and time"
        )
    return offset_s


def _correlate(ours: np.ndarray, theirs: np.ndarray, method: AlignmentMethod) -> np.ndarray:
    """At each lag, the Gaussian log-likelihood ratio of their Pearson correlation, over the samples that both have."""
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
    correlation = np.clip(correlation if method.signed else np.abs(correlation), 0, _MAX_CORRELATION)
    overlap_s = count / method.sample_rate_hz
    trials = np.maximum(overlap_s / method.independent_s - 2, 0) * (overlap_s >= MIN_OVERLAP_S)
    return -trials / 2 * np.log(1 - correlation**2)
