"""What the rate map's network sees of each source at each rate. The order and number of channels change none of it."""

from functools import cache

import numpy as np

from multibreath._separation.sources import HANKEL_CP, SeparatedSources
from multibreath._separation.spectral_peaks import SPECTRUM_RATES_BPM, SPECTRUM_SPANS_S, measure_peak_heights
from multibreath._signal.signal import SAMPLES_PER_MIN, samples_in

MAP_SPAN_S = 120.0
# Closer together at slow rates, as the wander of breathing is.
RATES_BPM = (np.geomspace(10, 78, 80) - 6).astype(np.float32)
_BIN_WIDTHS_BPM = np.gradient(RATES_BPM)
# (length, how long ago it ended) in seconds.
_WINDOWS_S = {120: (0,), 60: (60, 30, 0), 30: (90, 60, 30, 15, 0), 8: (0,)}
_FRAME_S, _FRAME_AGES_S = 15.2, tuple(6.8 * np.arange(16)[::-1])
_SHOWN_FRAMES = (-3, -1)
_DECIMATION = 2  # the sources hold nothing above 75 bpm
_SAMPLES = samples_in(MAP_SPAN_S) // _DECIMATION

# Model files store these names. A "line" is a spectral peak, and a "lock" is phase locking to a harmonic.
MAP_FEATURES = (
    *(f"power_{length_s}s_{age_s}s_ago" for length_s, ages_s in _WINDOWS_S.items() for age_s in ages_s),
    *("power_earlier_frame", "power_last_frame", "mean_power", "evenness"),
    *("coherence_with_stronger", "coherence_with_weaker", "recent_coherence_with_stronger", "overlap_with_stronger"),
    *("lock_to_half", "loud_lock_to_half", "lock_to_third", "loud_lock_to_third", "lock_to_double"),
    *("expected_here", "rate"),
    *(f"line_{span_s}s" for span_s in SPECTRUM_SPANS_S),
    *("line_at_half", "line_off_half", "line_off_third"),
    *("line_share", "recent_line_share", "rate_jumps"),
    *("level", "signature_size", "kurtosis", "from_cp"),
    *("span", "disturbed", "disturbed_last_30s", "disturbed_last_10s", "directions", "components"),
)


def bins_at(multiple: float) -> np.ndarray:
    """For each rate, the bin nearest that multiple of it; one past the last where it is off the map."""
    wanted_bpm = multiple * RATES_BPM
    bins = np.abs(RATES_BPM - wanted_bpm[:, None]).argmin(axis=1)
    return np.where((wanted_bpm > RATES_BPM[0] - 0.1) & (wanted_bpm < RATES_BPM[-1] + 1), bins, len(RATES_BPM))


HALF, THIRD, DOUBLE = bins_at(1 / 2), bins_at(1 / 3), bins_at(2)
_IN_BIN_BPM = RATES_BPM[:, None] + _BIN_WIDTHS_BPM[:, None] * np.linspace(-0.42, 0.42, 7)
_FINE_BINS = np.rint(_IN_BIN_BPM / SPECTRUM_RATES_BPM[1]).astype(int)


def map_features(sources: SeparatedSources) -> np.ndarray:
    """Shaped (source, rate, feature), as named by `MAP_FEATURES`."""
    count, samples = sources.series.shape
    weighted = sources.series * sources.space.weights  # what is left of a fidget would outweigh many breaths
    weighted /= weighted.std(axis=1, keepdims=True) + 1e-6
    decimated = np.zeros((count, _SAMPLES), np.float32)
    decimated[:, -((samples + 1) // _DECIMATION) :] = weighted[:, ::-_DECIMATION][:, ::-1]
    frames = _stft(decimated, _FRAME_S, _FRAME_AGES_S)  # (rate, source, frame)
    sizes = np.abs(frames)
    energies = np.vecdot(sizes, sizes) + np.float32(1e-6)
    span_share = samples / (_DECIMATION * _SAMPLES)
    mean_powers = energies / np.float32(len(_FRAME_AGES_S) * span_share)
    spectra = [np.abs(_stft(decimated, *window)) for window in _WINDOWS_S.items()]
    powers = np.concatenate([*spectra, sizes[..., _SHOWN_FRAMES]], axis=2) ** 2
    signatures = sources.mixes * np.sqrt(sources.space.component_powers)
    by_rate = [
        0.5 * np.log(mean_powers + 0.15),
        3 * sizes.sum(axis=2) ** 2 / energies * mean_powers / energies - 2,
        *_similarity_features(frames, energies, signatures),
        *_phase_locking_features(frames, sizes, energies, mean_powers),
        2 * np.exp(-np.minimum(((RATES_BPM[:, None] - sources.rates_bpm) / (0.5 + 0.03 * sources.rates_bpm)) ** 2, 30)),
    ]
    shared = [np.log(RATES_BPM / 16), *_spectral_peak_features(sources)]
    features = np.empty((count, len(RATES_BPM), len(MAP_FEATURES)), np.float32)
    first, stop = powers.shape[2], powers.shape[2] + len(by_rate)
    features[..., :first] = 0.5 * np.log(powers + 0.15).transpose(1, 0, 2)
    features[..., first:stop] = np.array(by_rate, np.float32).T
    features[..., stop : stop + len(shared)] = np.array(shared, np.float32).T
    whole = np.array([*_rhythm_features(sizes), *_source_features(sources, weighted, signatures, span_share)])
    features[..., stop + len(shared) :] = whole.T[:, None]
    return features


def _stft(decimated: np.ndarray, length_s: float, ages_s: tuple[float, ...]) -> np.ndarray:
    """Short-time Fourier transform at `RATES_BPM`, shaped (rate, source, window)."""
    waves, picks = _stft_kernels(length_s, ages_s)
    parts = (decimated[:, picks].reshape(-1, picks.shape[1]) @ waves).view(np.complex64)
    return np.ascontiguousarray(parts.T).reshape(len(RATES_BPM), len(decimated), len(ages_s))


@cache
def _stft_kernels(length_s: float, ages_s: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Tapered waves, with real and imaginary parts side by side, and the samples of each window."""
    length = samples_in(length_s) // _DECIMATION
    taper = np.hanning(length + 2)[1:-1] ** 0.6
    taper[length // 2 :] **= 1 if length_s == _FRAME_S else 0.5  # the latest samples matter most
    turns = (np.arange(length) - length / 2)[:, None] * RATES_BPM * _DECIMATION / SAMPLES_PER_MIN
    waves = (taper * np.sqrt(2 / (taper @ taper)))[:, None] * np.exp(-2j * np.pi * turns)
    starts = np.array([_SAMPLES - length - samples_in(age_s) // _DECIMATION for age_s in ages_s])
    return waves.astype(np.complex64).view(np.float32), starts[:, None] + np.arange(length)


def _spectral_peak_features(sources: SeparatedSources) -> list[np.ndarray]:
    """The highest peak in each bin. A harmonic has another at exactly a half or a third of its rate, not just near."""
    heights = measure_peak_heights(sources.unmixed * sources.space.weights)
    in_bins, longest = heights[:, _FINE_BINS], heights[0]
    best = _FINE_BINS[np.arange(len(RATES_BPM)), in_bins[0].argmax(axis=1)]
    exact = [np.interp(best / order, np.arange(len(longest)), longest) for order in (2, 3)]
    near = [longest.take(best[:, None] // order + np.arange(-3, 5), mode="clip").max(axis=1) for order in (2, 3)]
    return [*(1.5 * in_bins.max(axis=2) - 0.5), exact[0], *(2 * (np.array(near) - exact))]


def _similarity_features(frames: np.ndarray, energies: np.ndarray, signatures: np.ndarray) -> list[np.ndarray]:
    """Whether a peak is only a copy of another source's: coherent with it, or from the same direction."""
    others = 1 - np.eye(frames.shape[1], dtype=np.float32)
    whole, recent = (_coherences(part, part) * others for part in (frames, frames[..., -5:]))
    stronger = energies[:, None, :] > energies[:, :, None]
    directions = signatures / (np.linalg.norm(signatures, axis=1, keepdims=True) + 1e-12)
    overlaps = ((directions @ directions.T) ** 2).astype(np.float32)
    similarities = (whole * stronger, whole * ~stronger, recent * stronger, overlaps * stronger)
    return [2 * similarity.max(axis=2) for similarity in similarities]


def _phase_locking_features(
    frames: np.ndarray, sizes: np.ndarray, energies: np.ndarray, mean_powers: np.ndarray
) -> list[np.ndarray]:
    """A harmonic is phase-locked, 2:1 or 3:1, to a slower peak. Another person's breathing is not."""
    turns, locks, above = frames / (sizes + np.float32(1e-6)), [], np.zeros_like(energies)
    for order, bins in ((2, HALF), (3, THIRD)):
        has = bins < len(RATES_BPM)
        slower, lock, loud = bins[has], np.zeros_like(energies), np.zeros_like(energies)
        raised = frames[slower] * (turns[slower] if order == 2 else turns[slower] * turns[slower])
        coherences = _coherences(frames[has], raised)
        lock[has] = 2 * coherences.max(axis=2)
        loud[has] = (coherences * np.log1p(mean_powers[slower])[:, None]).max(axis=2)
        locks += [lock, loud]
        if order == 2:
            above[slower] = 2 * coherences.max(axis=1)
    return [*locks, above]


def _coherences(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Magnitude-squared coherence, shaped (rate, source of the first, source of the second)."""
    first, second = (one / np.sqrt(np.vecdot(one, one).real + np.float32(1e-6))[..., None] for one in (first, second))
    products = first @ second.conj().transpose(0, 2, 1)
    return products.real**2 + products.imag**2


def _rhythm_features(sizes: np.ndarray) -> list[np.ndarray]:
    """Somebody whose rate wanders has no spectral peak over minutes, but one in each frame, and near the one before."""
    totals = np.tensordot(_BIN_WIDTHS_BPM, sizes**2, 1)  # (source, frame)
    reliability = totals / (totals + 0.3 * totals.max(axis=1, keepdims=True) + 1e-6) + 1e-6
    shares = 4 * sizes.max(axis=0) ** 2 / (totals + 1e-6)
    jumps = np.log1p(np.abs(np.diff(RATES_BPM[sizes.argmax(axis=0)], axis=1)))
    parts = (
        (shares, reliability),
        (shares[:, -4:], reliability[:, -4:]),
        (jumps / 3, reliability[:, :-1] * reliability[:, 1:]),
    )
    return [3 * np.vecdot(values, weights) / weights.sum(axis=1) - 1 for values, weights in parts]


def _source_features(
    sources: SeparatedSources, weighted: np.ndarray, signatures: np.ndarray, span_share: float
) -> list[np.ndarray]:
    space, squares = sources.space, weighted**2
    disturbed = [4 * (1 - space.weights[-samples_in(span_s) :].mean()) for span_s in (MAP_SPAN_S, 30, 10)]
    sizes = min(space.directions, 120) / 24, len(sources.unmixed) / 7
    return [
        -np.log10(sources.mixes**2 @ (1 / space.component_powers) + 1e-6),
        np.log10(np.vecdot(signatures, signatures) + 1e-2),
        np.log(np.vecdot(squares, squares) / squares.shape[1] / 3 + 1e-2),
        sources.kinds == HANKEL_CP,
        *np.outer([2 * span_share - 1, *disturbed, *np.log(sizes)], np.ones(len(squares))),
    ]
