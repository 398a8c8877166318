"""From the steps of hindsight to each person's whole waveform and breaths."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import timedelta

import numpy as np

from multibreath._dsp.breath_peaks import band_pass, breath_times_s, usual_depths
from multibreath._dsp.timing import runs
from multibreath._engine.breaths.polarity import PLAIN_FROM, inhaling_upwards
from multibreath._engine.breaths.result import Breathing, Mark
from multibreath._engine.breaths.splicing import Splicer, Take
from multibreath._engine.hindsight.second_pass import Settled
from multibreath._engine.pause_log import PauseLog
from multibreath._engine.roster import Key, Roster
from multibreath._errors import MultibreathError
from multibreath._signal.signal import SAMPLE_RATE_HZ, samples_in

LONGEST_S = 48 * 3600.0
_MOVEMENT_UNDER, _WEIGHTED_UNDER = 0.15, 0.3
_SHORTEST = samples_in(4)
_KEPT_RATES, _COUNTED_RATES = (0.2, 4.0), (0.5, 1.5)  # as multiples of the person's
_LEAST_DEPTH = 0.3


def breathing_of(steps: Iterable[Settled]) -> list[Breathing]:
    roster, splicers = Roster(), defaultdict[Key, Splicer](Splicer)
    log, walks, reading = PauseLog(roster), [], None
    for step in steps:
        reading = step.reading
        if reading.end_s > LONGEST_S:
            raise MultibreathError(f"whole waveforms are made of at most {LONGEST_S / 3600:g} hours; split the capture")
        roster.update(reading.end_s, reading)
        for person in reading.people:
            splicers[roster.key(person.id)].add_window(step, step.candidates[person.id].filter, person.rate_bpm)
        for key in {roster.key(stop.person_id) for stop in reading.stops} & splicers.keys():
            splicers[key].continue_with_last_filter(step)
        if step.reported:
            log.update(reading.end_s, reading)
        if step.stay_began_s == reading.end_s:
            walks.append((reading.end_s - 5, reading.end_s))
    if reading is None:
        return []
    time_s = (np.arange(samples_in(reading.end_s)) + 0.5) / SAMPLE_RATE_HZ
    start_time = reading.time and reading.time - timedelta(seconds=reading.end_s)
    numbers, people = roster.number_keys(), []
    names = {numbers[key]: name for key, name in roster.names.items()}
    for number in sorted({numbers[key] for key in splicers}):
        takes = [take for key in list(splicers) if numbers[key] == number for take in splicers.pop(key).takes]
        pauses = [(one.time, one.time + one.duration_s) for one in log.pauses if numbers[one.key] == number]
        whole = _whole(sorted(takes, key=lambda take: take.first), time_s, walks, pauses)
        people.append(Breathing(number, names.get(number), time_s, *whole, start_time))
    return people


def _whole(
    takes: list[Take], time_s: np.ndarray, walks: list[tuple[float, float]], pauses: list[tuple[float, float]]
) -> tuple[np.ndarray, np.ndarray, tuple[tuple[float, float, Mark], ...]]:
    from scipy.ndimage import binary_closing  # `analyze` imports this module, and should start without it

    waveform, moved, paused = np.full(len(time_s), np.nan, np.float32), _within(walks, time_s), _within(pauses, time_s)
    unsigned, breaths_s = np.zeros(len(time_s), bool), [np.empty(0)]
    for take, inhaling in zip(takes, inhaling_upwards([take.cues for take in takes]), strict=True):
        at, sums = slice(take.first, take.stop), take.sums[:, : take.stop - take.first]
        slopes, calm, rates_bpm = sums[1:] / (sums[0] + 1e-12)
        moved[at] |= (sums[0] > 0) & (calm < _MOVEMENT_UNDER)
        good = (sums[0] > 0) & ~moved[at]
        for first, stop in runs(good):
            good[first:stop] = stop - first >= _SHORTEST
        if not good.any():
            continue
        series = np.cumsum(slopes * np.minimum(calm / _WEIGHTED_UNDER, 1) * good, dtype=float) * (
            -1 if inhaling < 0 else 1
        )
        kept, counted = (_around_rate(series, rates_bpm, good, shares) for shares in (_KEPT_RATES, _COUNTED_RATES))
        good &= ~_silent_runs(counted, good, paused[at])
        breathed = good & ~paused[at] if (good & ~paused[at]).any() else good
        waveform[at] = np.where(good, kept / (np.ptp(np.percentile(kept[breathed], [5, 95])) + 1e-12), np.nan)
        unsigned[at] = good & (abs(inhaling) < PLAIN_FROM)
        depths = np.interp(
            np.arange(len(good)),
            np.flatnonzero(breathed),
            usual_depths(counted[breathed], sample_rate_hz=SAMPLE_RATE_HZ),
        )
        peaks_s = breath_times_s(counted, _LEAST_DEPTH * depths, sample_rate_hz=SAMPLE_RATE_HZ)
        # The takes of a resident's two ids can overlap, and the later one counts.
        breaths_s[-1] = breaths_s[-1][breaths_s[-1] < time_s[take.first]]
        breaths_s.append(
            time_s[take.first] + peaks_s[(good & ~paused[at])[np.round(peaks_s * SAMPLE_RATE_HZ).astype(int)]]
        )
    gaps = np.isnan(waveform)
    moved |= binary_closing(moved, np.ones(_SHORTEST))  # what was too short to keep between two movements
    flags: dict[Mark, np.ndarray] = {
        "not_heard": gaps & ~moved,
        "movement": gaps & moved,
        "sign_unknown": unsigned,
    }
    marks: list[tuple[float, float, Mark]] = [
        (first / SAMPLE_RATE_HZ, stop / SAMPLE_RATE_HZ, mark)
        for mark in flags
        for first, stop in runs(flags[mark]).tolist()
    ]
    marks += [(round(start_s, 1), round(end_s, 1), "pause") for start_s, end_s in pauses]
    return waveform, np.concatenate(breaths_s), tuple(sorted(marks))


def _silent_runs(waveform: np.ndarray, good: np.ndarray, paused: np.ndarray) -> np.ndarray:
    """A window may reach back to before somebody came in. What lies beyond the movement is then not their breathing."""
    silent, least = np.zeros(len(good), bool), _LEAST_DEPTH * waveform[good].std()
    for first, stop in runs(good):
        silent[first:stop] = waveform[first:stop].std() < least and not paused[first:stop].any()
    return silent


def _around_rate(
    series: np.ndarray, rates_bpm: np.ndarray, good: np.ndarray, shares: tuple[float, float]
) -> np.ndarray:
    """A band-pass that follows the rate: it fades between filters whose rates lie a fifth apart."""
    places = np.log(np.interp(np.arange(len(good)), np.flatnonzero(good), rates_bpm[good])) / np.log(1.2)
    passed = np.zeros(len(series))
    for place in range(int(places.min()), int(places.max()) + 2):
        band_bpm = shares[0] * 1.2**place, min(shares[1] * 1.2**place, 120)
        passed += np.maximum(1 - np.abs(places - place), 0) * band_pass(series, band_bpm, sample_rate_hz=SAMPLE_RATE_HZ)
    return passed


def _within(spans_s: list[tuple[float, float]], time_s: np.ndarray) -> np.ndarray:
    flags = np.zeros(len(time_s), bool)
    for span_s in spans_s:
        flags[slice(*time_s.searchsorted(span_s))] = True
    return flags
