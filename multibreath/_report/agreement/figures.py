"""Bland–Altman bias and limits of agreement, between each reading's rate and the reference's in the same window."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from multibreath._engine.breaths.result import Breathing
from multibreath._errors import MultibreathError
from multibreath._readings import Reading
from multibreath._report.agreement.clocks import BY_RATES, BY_WAVEFORM, estimate_offset_s
from multibreath._report.agreement.reference import Reference
from multibreath._report.agreement.series import (
    average_windows,
    interpolate_rates,
    measure_belt_rates_bpm,
    resample_belt,
)
from multibreath._report.night.figures import NightFigures
from multibreath._training.scoring import TOLERANCE_BPM

_LEAST_PAIRS = 3
_MOST_PEOPLE_TRIED = 10
_SAME_TIME_S = 5.0


@dataclass(frozen=True, eq=False)
class Agreement:
    """Over the windows in which the reference has a rate. `rates_bpm` is NaN where we have none."""

    column: str
    offset_s: float
    aligned_by: str
    person_ids: list[int]
    ends_s: np.ndarray
    rates_bpm: np.ndarray
    reference_bpm: np.ndarray
    missing: Counter[str]
    names: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        errors_bpm = (self.rates_bpm - self.reference_bpm)[np.isfinite(self.rates_bpm)]
        bias_bpm, reach_bpm = float(errors_bpm.mean()), 1.96 * float(errors_bpm.std(ddof=1))
        return {
            "column": self.column,
            "offset_s": round(self.offset_s, 1),
            "aligned_by": self.aligned_by,
            "person_ids": self.person_ids,
            "names": list(self.names),
            "windows": len(self.ends_s),
            "pairs": len(errors_bpm),
            "coverage": round(len(errors_bpm) / len(self.ends_s), 4),
            "bias_bpm": round(bias_bpm, 3),
            "limits_bpm": [round(bias_bpm - reach_bpm, 3), round(bias_bpm + reach_bpm, 3)],
            "error_all_bpm": round(float(np.abs(errors_bpm).mean()), 3),
            "within_2_bpm": round(float(np.mean(np.abs(errors_bpm) <= TOLERANCE_BPM)), 4),
            "missing": dict(self.missing.most_common()),
        }


def measure_agreement(
    readings: Sequence[Reading], people: Sequence[Breathing], reference: Reference, offset_s: float | None = None
) -> Agreement:
    """`people` are the capture's waveforms. With none, as from a published method, the rates are aligned."""
    starts_s, ends_s = np.array([(one.start_s, one.end_s) for one in readings]).reshape(-1, 2).T
    ours: dict[int, np.ndarray] = {}
    for at, reading in enumerate(readings):
        for person in reading.people:
            ours.setdefault(person.id, np.full(len(readings), np.nan))[at] = person.rate_bpm
    if not ours:
        raise MultibreathError("the capture gave no rate to compare; `multibreath explain` shows why")
    waveform = None if reference.holds_rates else resample_belt(reference)
    if waveform is None:
        theirs = interpolate_rates(reference.time_s, reference.values, float(np.median(np.diff(reference.time_s))))
    else:
        theirs = measure_belt_rates_bpm(waveform)
    aligned_by = "given" if offset_s is not None else "breaths" if waveform is not None and people else "rates"
    try:
        if offset_s is None and waveform is not None and people:
            waveforms = _select_most_detected([person.waveform for person in people])
            offset_s = estimate_offset_s(waveforms, waveform, BY_WAVEFORM) - float(people[0].time_s[0])
        elif offset_s is None:
            offset_s = _align_by_rates(_select_most_detected(list(ours.values())), starts_s, ends_s, theirs)
    except MultibreathError as error:
        raise MultibreathError(
            f"the reference cannot be aligned: {error}. If you know the offset, give --offset"
        ) from error
    truth = average_windows(theirs, starts_s + offset_s, ends_s + offset_s)
    ids, rates_bpm = _find_wearer(ours, truth)
    if (pairs := np.count_nonzero(np.isfinite(rates_bpm + truth))) < _LEAST_PAIRS:
        raise MultibreathError(
            f"at an offset of {offset_s:g} s, {pairs} windows have a rate from both; {_LEAST_PAIRS} are needed"
        )
    known = np.isfinite(truth)
    missing = Counter(
        str(readings[at].why or "somebody_else") for at in np.flatnonzero(known & np.isnan(rates_bpm)).tolist()
    )
    return Agreement(
        reference.column, offset_s, aligned_by, ids, ends_s[known], rates_bpm[known], truth[known], missing
    )


def identify_wearer(agreement: Agreement, night: NightFigures) -> Agreement:
    """Call the person who was compared by the number and name that the night's report gives them.

    The compared readings may be live ones, or another method's, whose ids are their own.
    """
    rates_bpm, theirs = agreement.rates_bpm, {}
    for number, track in night.tracks.items():
        nearest = np.round(np.interp(agreement.ends_s, track.time, np.arange(len(track.time)))).astype(int)
        own_bpm = np.where(
            np.abs(track.time[nearest] - agreement.ends_s) <= _SAME_TIME_S, track.rate_bpm[nearest], np.nan
        )
        if (np.abs(own_bpm - rates_bpm) <= TOLERANCE_BPM).any():
            theirs[number] = own_bpm
    numbers = _find_wearer(theirs, rates_bpm)[0]
    return replace(
        agreement, person_ids=numbers, names=tuple(night.names[one] for one in numbers if one in night.names)
    )


def _select_most_detected(series: list[np.ndarray]) -> list[np.ndarray]:
    return sorted(series, key=lambda one: np.isnan(one).sum())[:_MOST_PEOPLE_TRIED]


def _align_by_rates(people: list[np.ndarray], starts_s: np.ndarray, ends_s: np.ndarray, theirs: np.ndarray) -> float:
    """Both sides are means over a window, placed at its end."""
    hop_s, seconds = float(np.median(np.diff(ends_s, prepend=0))), np.arange(len(theirs), dtype=float)
    series = [interpolate_rates(ends_s, rates_bpm, hop_s / 2) for rates_bpm in people]
    series = [np.pad(one, (0, max(map(len, series)) - len(one)), constant_values=np.nan) for one in series]
    means = average_windows(theirs, seconds - (ends_s[-1] - starts_s[-1]), seconds)
    if not np.isfinite(means).any():
        raise MultibreathError("it has rates for no whole window")
    return estimate_offset_s(series, means, BY_RATES)


def _find_wearer(ours: dict[int, np.ndarray], truth: np.ndarray) -> tuple[list[int], np.ndarray]:
    """The id that agrees best is the wearer's. So is any that is mostly detected without it, right or wrong."""
    ids, rates_bpm = [], np.full(len(truth), np.nan)
    for id_ in sorted(ours, key=lambda id_: -np.nansum((1 - np.abs(ours[id_] - truth) / TOLERANCE_BPM).clip(0))):
        if np.isfinite(rates_bpm[np.isfinite(ours[id_])]).mean() < 0.5:
            rates_bpm = np.where(np.isnan(rates_bpm), ours[id_], rates_bpm)
            ids.append(id_)
    return ids, rates_bpm
