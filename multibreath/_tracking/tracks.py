"""Keeps a spatial filter for each peak of the rate map, from one search to the next.

A track's filter hears the next samples before it learns from them. A real breather goes on in them, and a line that
was fitted to noise does not: what it heard is a source for the next map, and is the evidence that is new.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from multibreath._separation.peaks import MIN_EXPECTED_COUNT, MIN_LOG_ODDS, MapPeak, find_map_peaks
from multibreath._separation.phasors import NARROW, WIDE, Spectra, half_width_bpm
from multibreath._separation.rate_map import RateMap
from multibreath._separation.sources import KEPT, KeptFilter, SeparatedSources
from multibreath._settings import MAX_PEOPLE
from multibreath._signal.room_signal import Columns, remap_channels
from multibreath._signal.signal import SAMPLE_RATE_HZ, samples_in
from multibreath._signal.whitening import Subspace
from multibreath._tracking.recent import slopes_through

MOST_TRACKS = MAX_PEOPLE + 1
_MEMORY_S, _LEARNT_FROM_S = 60.0, 70.0
_MOST_NEW_S = 40.0  # so that no late search decides alone
_LEAST_LIKENESS = 0.05


@dataclass(frozen=True, eq=False)
class Track:
    """Something that may be a breather.

    Attributes:
        born_s: When it was first found. With `rank`, its place among that search's peaks, this names it.
        filter: Weights on the room's channels that give this breathing, at unit variance.
        slopes: What the filter of the day heard, up to `heard_s`.
        width: Of the passband that holds this line and no other.
        mass: Of its peak in the latest search; 0 if it had none.
        odds: Of its peak.
        mean_mass: Over the last minute or so.
    """

    born_s: float
    rank: int
    filter: np.ndarray
    slopes: np.ndarray
    heard_s: float
    rate_bpm: float
    width: float = WIDE
    mass: float = 0.0
    odds: float = 0.0
    mean_mass: float = 0.0

    @property
    def key(self) -> tuple[float, int]:
        return self.born_s, self.rank


def moved_to(tracks: tuple[Track, ...], old: Columns, new: Columns) -> tuple[Track, ...]:
    """The tracks with their filters on the room's present channels. Those whose links have all gone are lost."""
    if old == new:
        return tracks
    moved = (replace(track, filter=remap_channels(track.filter, old, new)) for track in tracks)
    return tuple(track for track in moved if track.filter.any())


def kept_sources(tracks: tuple[Track, ...], values: np.ndarray, weights: np.ndarray, end_s: float) -> list[KeptFilter]:
    """What each track heard over a span: through its filter since the last search, and earlier ones before."""
    kept = []
    filters = np.array([track.filter for track in tracks]).reshape(len(tracks), values.shape[1])
    for track, slopes in zip(tracks, slopes_through(filters, values - values[0], weights), strict=True):
        stop = max(len(slopes) - samples_in(end_s - track.heard_s), 0)
        if length := min(stop, len(track.slopes)):
            slopes[stop - length : stop] = track.slopes[-length:]
        kept.append(KeptFilter(track.filter, slopes, track.rate_bpm, end_s - track.born_s))
    return kept


def followed(
    tracks: tuple[Track, ...], kept: list[KeptFilter], sources: SeparatedSources, rate_map: RateMap, end_s: float
) -> tuple[Track, ...]:
    """The tracks after a search, the strongest first. There is always one."""
    space, recency = sources.space, _recency(sources.series.shape[1])
    spectra = Spectra(sources.series * np.sqrt(recency))
    peaks = find_map_peaks(rate_map, spectra)
    widths = _widths(peaks)
    mixes = _mixes_that_hear(sources.series[[peak.source for peak in peaks]], peaks, widths, space, recency)
    filters, matches = (mixes @ space.filters.T).astype(np.float32), _matches(tracks, peaks, sources, spectra)
    elapsed_s = min(end_s - tracks[0].heard_s, _MOST_NEW_S) if tracks else np.inf
    # Early on, and after a walk, each search holds all the samples of those before, and so outweighs them.
    share = min(elapsed_s / np.clip(len(recency) / SAMPLE_RATE_HZ - 15, 1, _MEMORY_S), 1)

    after = []
    for index, track in enumerate(tracks):
        if index < len(kept):
            track = replace(track, slopes=kept[index].slopes)
        track = replace(track, heard_s=end_s, mass=0.0, odds=MIN_LOG_ODDS, mean_mass=(1 - share) * track.mean_mass)
        if (at := matches.get(index)) is not None:
            sign = np.float32(1 if track.filter @ space.patterns @ mixes[at] >= 0 else -1)
            # Somebody who is hardly heard keeps their filter, or it would learn the noise.
            learnt = track.filter + np.float32(peaks[at].expected_count) * (sign * filters[at] - track.filter)
            track = _at_peak(replace(track, filter=learnt), peaks[at], widths[at], share)
        after.append(track)
    for at in sorted(set(range(len(peaks))) - set(matches.values())):
        slopes = np.diff(space.series @ mixes[at], prepend=space.series[0] @ mixes[at]).astype(np.float32)
        after.append(_at_peak(Track(end_s, at, filters[at], slopes, end_s, 0.0), peaks[at], widths[at], share))
    after.sort(key=lambda track: -(track.mass + track.mean_mass))
    return (after[0], *(track for track in after[1:MOST_TRACKS] if track.mass + track.mean_mass >= MIN_EXPECTED_COUNT))


def _at_peak(track: Track, peak: MapPeak, width: float, share: float) -> Track:
    mean_mass = track.mean_mass + share * peak.expected_count
    return replace(
        track, rate_bpm=peak.rate_bpm, width=width, mass=peak.expected_count, odds=peak.log_odds, mean_mass=mean_mass
    )


def _recency(samples: int) -> np.ndarray:
    return np.exp(-np.arange(samples, dtype=np.float32)[::-1] / samples_in(_LEARNT_FROM_S))


def _widths(peaks: list[MapPeak]) -> list[float]:
    rates_bpm, masses = np.array([(peak.rate_bpm, peak.expected_count) for peak in peaks]).T
    gaps_bpm = np.abs(rates_bpm - rates_bpm[:, None]) + 100 * np.eye(len(peaks)) + 100 * (masses < 0.5)
    return np.clip(gaps_bpm.min(axis=1) / 2 / half_width_bpm(rates_bpm), NARROW, WIDE).tolist()


def _mixes_that_hear(
    series: np.ndarray, peaks: list[MapPeak], widths: list[float], space: Subspace, recency: np.ndarray
) -> np.ndarray:
    """For each line, the mix of components that has lately kept closest to its phase, whatever its depth."""
    phasors = Spectra(series).phasors(np.array([peak.rate_bpm for peak in peaks]), np.array(widths))
    sizes = np.abs(phasors)
    references = phasors.real / (sizes + 0.3 * sizes.mean(axis=1, keepdims=True) + 1e-9)
    weights = recency * space.weights
    weighted = space.series * (weights / (weights.sum() + 1e-9))[:, None]
    covariance = weighted.T @ space.series + 0.3 * np.eye(weighted.shape[1])
    # Components that are mostly noise fit any reference a little, by chance.
    mixes = np.linalg.solve(covariance, (references @ weighted).T).T / (1 + 1 / space.component_powers)
    return mixes / (np.linalg.norm(mixes, axis=1, keepdims=True) + 1e-12)


def _matches(
    tracks: tuple[Track, ...], peaks: list[MapPeak], sources: SeparatedSources, spectra: Spectra
) -> dict[int, int]:
    """For each track, the peak that is near its rate and in step with it. The surest choose first."""
    if not tracks:
        return {}
    rates_bpm, standings = np.array([(track.rate_bpm, track.mean_mass) for track in tracks]).T
    likeness, heard = np.empty((len(tracks), len(peaks))), sources.kinds[0] == KEPT
    for at, peak in enumerate(peaks):
        in_step = spectra.coherences(peak.source, peak.rate_bpm)[: len(tracks)] if heard else 0.0
        nearness = np.exp(-0.5 * ((rates_bpm - peak.rate_bpm) / half_width_bpm(rates_bpm)) ** 2)
        likeness[:, at] = nearness * (0.3 + 0.7 * in_step)
    merits = likeness * np.sqrt(
        np.outer(standings + MIN_EXPECTED_COUNT, [peak.expected_count + MIN_EXPECTED_COUNT for peak in peaks])
    )
    pairs = zip(*linear_sum_assignment(merits, maximize=True), strict=True)
    return {int(index): int(at) for index, at in pairs if likeness[index, at] > _LEAST_LIKENESS}
