"""Reads a reference, from a table, EDF or BDF: a belt's signal, or rates over time."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from multibreath._errors import MultibreathError
from multibreath._report.agreement.channels import LONGEST_S, MAX_SAMPLE_RATE_HZ, names_rates
from multibreath._report.agreement.edf_files import is_edf, read_edf_channel
from multibreath._report.agreement.tables import read_table_series

LEAST_SIGNAL_HZ = 2.0
_USUAL_RATES_BPM = (3, 80)


@dataclass(frozen=True, eq=False)
class Reference:
    """Times count from its first sample. A value is NaN where it is missing."""

    column: str
    time_s: np.ndarray
    values: np.ndarray
    holds_rates: bool


def read_reference(
    path: Path,
    *,
    column: str | None = None,
    sample_rate_hz: float | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Reference:
    """`column` names the column or channel. `sample_rate_hz` is for a table with no times."""
    try:
        if sample_rate_hz is not None and not 0.001 <= sample_rate_hz <= MAX_SAMPLE_RATE_HZ:
            raise MultibreathError(
                f"--reference-rate must be 0.001 to {MAX_SAMPLE_RATE_HZ:,} Hz, not {sample_rate_hz:g}"
            )
        if is_edf(path):
            return _build_reference(*read_edf_channel(path, column, progress))
        return _build_reference(*read_table_series(path, column, sample_rate_hz, progress))
    except MultibreathError as error:
        raise MultibreathError(f"{path}: {error}") from error


def _build_reference(name: str, time_s: np.ndarray, values: np.ndarray, logs_changes: bool = False) -> Reference:
    if np.isfinite(values).sum() < 2:
        raise MultibreathError(f"{name!r} holds fewer than two values")
    interval_s = float(np.median(np.diff(time_s), overwrite_input=True))
    is_slow = interval_s > 1.001 / LEAST_SIGNAL_HZ
    holds_rates = names_rates(name) or (logs_changes and is_slow)
    if time_s[-1] > LONGEST_S or (is_slow and not holds_rates):
        raise MultibreathError(
            f"{name!r} has a value every {interval_s:.3g} s for {time_s[-1] / 3600:.3g} hours, but a signal needs "
            f"{LEAST_SIGNAL_HZ:g} a second, and the most is {LONGEST_S / 3600:g} hours. Head rates as rate_bpm, and "
            "times that are not in seconds with their unit, as time_ms"
        )
    if not holds_rates:
        return Reference(name, time_s, values, holds_rates)
    if logs_changes or _holds_only_changes(time_s, values):
        seconds = np.arange(np.ceil(time_s[-1]) + 1)
        time_s, values = seconds, values[time_s.searchsorted(seconds, side="right") - 1]
    elif np.isnan(values).mean() > 0.5:  # a slow column in the table of a fast signal
        time_s, values = time_s[np.isfinite(values)], values[np.isfinite(values)]
    values = np.where(values > 0, values, np.nan)  # monitors write 0 or -1 where they have no rate
    usual_bpm = np.nanmedian(values) if np.isfinite(values).any() else 0
    if not _USUAL_RATES_BPM[0] <= usual_bpm <= _USUAL_RATES_BPM[1]:
        raise MultibreathError(f"{name!r} is usually {usual_bpm:.3g}, which is no rate in breaths a minute")
    return Reference(name, time_s, values, holds_rates)


def _holds_only_changes(time_s: np.ndarray, rates_bpm: np.ndarray) -> bool:
    """Whether rows come at uneven times, and none repeats the rate before it though rates are coarse enough to.

    A row for each breath is uneven too, but must not be held over a gap.
    """
    intervals_s, known = np.diff(time_s), rates_bpm[np.isfinite(rates_bpm)]
    is_uneven = np.mean(np.abs(intervals_s / max(np.median(intervals_s), 1e-9) - 1) > 0.25) > 0.2
    is_coarse = not (known % 1).any() or 2 * len(np.unique(known)) <= len(known)
    return bool(is_uneven and is_coarse and np.diff(rates_bpm).all())
