"""Follows the peaks of the rate map from one separation pass to the next, and gives each its spatial filter."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import expit, logit

from multibreath._separation.peaks import MIN_EXPECTED_COUNT, MIN_LOG_ODDS, MapPeak, find_map_peaks
from multibreath._separation.phasors import NARROW, WIDE, Spectra, half_width_bpm, passband
from multibreath._separation.rate_map import RateMap
from multibreath._separation.sources import SeparatedSources
from multibreath._settings import MAX_PEOPLE
from multibreath._signal.signal import SAMPLE_RATE_HZ, SHORTEST_SPAN_S, samples_in
from multibreath._signal.whitening import Subspace
from multibreath._tracking.arrays import Array
from multibreath._tracking.parameters import NEVER_S, Parameters

MAX_TRACKS = MAX_PEOPLE + 1
_COUNT_MEMORY_S, _FILTER_MEMORY_S = 60.0, 70.0
_MAX_ELAPSED_S = 25.0  # so that no late pass decides alone
_MIN_SIMILARITY, _RESTORED_MEAN = 0.05, 0.8
# The rate map is too sure of weak lines in real clutter, and too doubtful of a real, uneven breather who stands out.
_PURITY_WEIGHT, _USUAL_PURITY, _PURITY_SPAN_S = 1.5, 0.45, 75.0
# Of a track's latest peak, its running mean and its rank's. A real person fades and changes track, but the count stays.
_LOG_ODDS_SHARES, _MOST_REMEMBERED_LOG_ODDS = (0.1, 0.2, 0.7), 2.0


@dataclass(frozen=True, eq=False)
class Track:
    """Something that may be a breathing person.

    Attributes:
        number: No other track of the room has had it.
        filter: Weights on the room's channels that give this breathing, at unit variance.
        signature: What this breathing does to the room's channels.
        width: Of the passband that holds this spectral peak and no other.
        expected_count: Of its peak in the latest pass; 0 if it had none.
        log_odds: Of that peak.
        mean_count: The running mean of `expected_count`.
        purity: The share of its filter's recent output that lies around its rate.
    """

    number: int
    filter: Array
    signature: Array
    rate_bpm: float
    width: float = WIDE
    expected_count: float = 0.0
    log_odds: float = MIN_LOG_ODDS
    mean_count: float = 0.0
    purity: float = _USUAL_PURITY


@dataclass(frozen=True, eq=False)
class Tracks:
    """
    Attributes:
        ranked: The strongest first. After a pass there is always one.
        rank_means: For each rank, the running mean of the expected count. It outlasts a person's change of track.
        numbers_given: How many tracks there have been.
        updated_s: The time of the latest pass.
    """

    ranked: tuple[Track, ...] = ()
    rank_means: tuple[float, ...] = (0.0,) * MAX_TRACKS
    numbers_given: int = 0
    updated_s: float = NEVER_S


def update_tracks(tracks: Tracks, sources: SeparatedSources, rate_map: RateMap, end_s: float) -> Tracks:
    space, samples = sources.space, sources.series.shape[1]
    recency = np.exp(-np.arange(samples, dtype=np.float32)[::-1] / samples_in(_FILTER_MEMORY_S))
    # The outputs of the tracks' filters follow the sources, to be compared with them.
    mixes = np.array([track.filter @ space.patterns for track in tracks.ranked]).reshape(-1, space.series.shape[1])
    peaks = find_map_peaks(rate_map, Spectra(sources.series * np.sqrt(recency)))
    series = sources.series[[peak.source for peak in peaks]]
    found = _fit_wiener_filters(series, peaks, space, recency)
    matches = _match_peaks(
        tracks.ranked, peaks, Spectra(np.vstack([series, mixes @ space.series.T]) * np.sqrt(recency))
    )
    # Early in a span each pass holds all the samples of those before, and so outweighs them.
    memory_s = np.clip(samples / SAMPLE_RATE_HZ - SHORTEST_SPAN_S, 1, _COUNT_MEMORY_S)
    share = min(float(min(end_s - tracks.updated_s, _MAX_ELAPSED_S) / memory_s), 1) if tracks.ranked else 1.0

    after, number = [], tracks.numbers_given
    for index, track in enumerate(tracks.ranked):
        track = replace(track, expected_count=0.0, log_odds=MIN_LOG_ODDS, mean_count=(1 - share) * track.mean_count)
        after.append(_continue_track(track, found[matches[index]], share) if index in matches else track)
    for at in sorted(set(range(len(peaks))) - set(matches.values())):
        number += 1
        after.append(replace(found[at], number=number, mean_count=share * found[at].expected_count))
    after.sort(key=lambda track: -(track.expected_count + track.mean_count))
    kept = [one for one in after[1:MAX_TRACKS] if one.expected_count + one.mean_count >= MIN_EXPECTED_COUNT]
    counts = sorted([peak.expected_count for peak in peaks] + [0.0] * MAX_TRACKS, reverse=True)
    rank_means = tuple(mean + share * (count - mean) for mean, count in zip(tracks.rank_means, counts, strict=False))
    return Tracks(_with_purity([after[0], *kept], space), rank_means, number, end_s)


def restore_count(tracks: Tracks, count: int) -> Tracks:
    """After a pause, which is no evidence that there are fewer people than before."""
    means = tuple(max(mean, _RESTORED_MEAN * (rank < count)) for rank, mean in enumerate(tracks.rank_means))
    return replace(tracks, rank_means=means)


def confidence_features(tracks: Tracks, *, rank_vacant: bool) -> np.ndarray:
    """Shaped (track, feature), as named by `CONFIDENCE_FEATURES`.

    `rank_vacant` says that somebody's breathing is missing. The running means may then hold somebody who has gone, so
    they count only for a peak that is likely by itself, as theirs is after a change of rate.
    """
    count = len(tracks.ranked)
    latest, own, purity = np.reshape([(one.log_odds, one.mean_count, one.purity) for one in tracks.ranked], (-1, 3)).T
    own, rank = logit(np.clip([own, tracks.rank_means[:count]], 0.02, 0.96))
    if rank_vacant:
        own = np.minimum(own, latest + _MOST_REMEMBERED_LOG_ODDS)
        rank = np.minimum(rank, np.maximum(own, (own + latest) / 2))
    log_odds = np.array(_LOG_ODDS_SHARES) @ [latest.clip(MIN_LOG_ODDS, 7), own, rank]
    return np.column_stack([np.ones(count), log_odds + _PURITY_WEIGHT * (purity - _USUAL_PURITY)])


def estimate_confidences(features: np.ndarray, parameters: Parameters) -> np.ndarray:
    """For each track, the probability that it is a still person's breathing, if anybody is there."""
    return expit(features @ parameters.confidence_weights)


def _continue_track(track: Track, new: Track, share: float) -> Track:
    """Somebody who hardly shows keeps their filter and their rate, or these would follow the noise."""
    sign, weight = np.float32(1 if track.filter @ new.signature >= 0 else -1), np.float32(new.expected_count)
    return replace(
        new,
        number=track.number,
        rate_bpm=track.rate_bpm + min(2 * new.expected_count, 1) * (new.rate_bpm - track.rate_bpm),
        filter=track.filter + weight * (sign * new.filter - track.filter),
        signature=track.signature + weight * (sign * new.signature - track.signature),
        mean_count=track.mean_count + share * new.expected_count,
    )


def _with_purity(tracks: list[Track], space: Subspace) -> tuple[Track, ...]:
    mixes = np.array([track.filter for track in tracks]) @ space.patterns
    spectra = Spectra(mixes @ space.series[-samples_in(_PURITY_SPAN_S) :].T)
    gains = passband(np.array([track.rate_bpm for track in tracks]), spectra.bins_bpm, np.array([WIDE]))
    powers = np.abs(spectra.transforms) ** 2
    purities = np.vecdot(powers, gains**2) / (powers.sum(axis=1) + 1e-12)
    return tuple(replace(track, purity=purity) for track, purity in zip(tracks, purities.tolist(), strict=True))


def _fit_wiener_filters(series: np.ndarray, peaks: list[MapPeak], space: Subspace, recency: np.ndarray) -> list[Track]:
    """A new track for each peak, with a ridge-regularised Wiener filter for the phase of that peak's source."""
    rates_bpm, counts = np.array([(peak.rate_bpm, peak.expected_count) for peak in peaks]).T
    gaps_bpm = np.abs(rates_bpm - rates_bpm[:, None]) + 100 * np.eye(len(peaks)) + 100 * (counts < 0.5)
    widths = np.clip(gaps_bpm.min(axis=1) / 2 / half_width_bpm(rates_bpm), NARROW, WIDE)
    phasors = Spectra(series).phasors(rates_bpm, widths)
    sizes = np.abs(phasors)
    references = phasors.real / (sizes + 0.3 * sizes.mean(axis=1, keepdims=True) + 1e-9)
    weights = recency * space.weights
    weighted = space.series * (weights / (weights.sum() + 1e-9))[:, None]
    covariance, correlations = weighted.T @ space.series + 0.3 * np.eye(weighted.shape[1]), references @ weighted
    # Components that are mostly noise fit any reference a little, by chance.
    mixes = np.linalg.solve(covariance, correlations.T).T / (1 + 1 / space.component_powers)
    mixes /= np.linalg.norm(mixes, axis=1, keepdims=True) + 1e-12
    filters, signatures = (mixes @ space.filters.T).astype(np.float32), (correlations @ space.patterns.T).astype("f4")
    return [
        Track(0, filters[at], signatures[at], peak.rate_bpm, float(widths[at]), peak.expected_count, peak.log_odds)
        for at, peak in enumerate(peaks)
    ]


def _match_peaks(tracks: tuple[Track, ...], peaks: list[MapPeak], spectra: Spectra) -> dict[int, int]:
    """For each track, the peak that is near its rate and coherent with it. `spectra` has peaks, then tracks."""
    if not tracks:
        return {}
    rates_bpm, mean_counts = np.array([(track.rate_bpm, track.mean_count) for track in tracks]).T
    similarities = np.empty((len(tracks), len(peaks)))
    for at, peak in enumerate(peaks):
        nearness = np.exp(-0.5 * ((rates_bpm - peak.rate_bpm) / half_width_bpm(rates_bpm)) ** 2)
        similarities[:, at] = nearness * (0.3 + 0.7 * spectra.coherences(at, peak.rate_bpm)[len(peaks) :])
    counts = np.array([peak.expected_count for peak in peaks])
    merits = similarities * np.sqrt(np.outer(mean_counts + MIN_EXPECTED_COUNT, counts + MIN_EXPECTED_COUNT))
    pairs = zip(*linear_sum_assignment(merits, maximize=True), strict=True)
    return {int(index): int(at) for index, at in pairs if similarities[index, at] > _MIN_SIMILARITY}
