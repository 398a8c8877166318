"""From two antennas to a real breathing pattern: FarSense's CSI ratio and its most periodic projection."""

import numpy as np

from multibreath._dsp.spectra import TINY, band_spectrum


def csi_ratio(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """`first / second`, and zero where `second` is."""
    power = second.real**2 + second.imag**2
    return first * second.conj() / np.where(power > TINY, power, np.inf)


def project_by_bnr(
    values: np.ndarray, *, sample_rate_hz: float, band_bpm: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """Project each complex channel of (sample, channel) on the axis with the best breathing-to-noise ratio (BNR).

    At one frequency the best axis solves a 2 x 2 generalised eigenproblem, so no angles need trying.
    Returns the real patterns, without their mean, and each one's BNR, scaled so that a pure tone has about 1.
    """
    samples, channels = values.shape
    centred = values - values.mean(axis=0)
    # Turned to its principal axes and scaled, each channel has two orthonormal parts: the problem becomes ordinary.
    centred = centred * np.exp(-0.5j * np.angle((centred * centred).sum(axis=0)))
    parts = np.concatenate([centred.real, centred.imag], axis=1)
    energy = (parts * parts).sum(axis=0)
    energy[channels:] += 1e-12 * energy[:channels]  # a straight locus leaves only rounding on its short axis
    scale = 1 / np.sqrt(energy + TINY)
    parts *= scale

    _, spectrum = band_spectrum(parts, sample_rate_hz=sample_rate_hz, band_bpm=band_bpm)
    power = spectrum.real**2 + spectrum.imag**2
    cross = (spectrum[:, :channels] * spectrum[:, channels:].conj()).real
    half_gap = (power[:, :channels] - power[:, channels:]) / 2
    largest = power[:, channels:] + half_gap + np.sqrt(half_gap**2 + cross**2)

    best = largest.argmax(axis=0), np.arange(channels)
    angle = np.arctan2(cross[best], half_gap[best]) / 2
    cosine, sine = np.cos(angle), np.sin(angle)
    axis_length = np.hypot(cosine * scale[:channels], sine * scale[channels:])
    patterns = (parts[:, :channels] * cosine + parts[:, channels:] * sine) / axis_length
    return patterns, largest[best] * (2 / samples)


def project_by_search(
    values: np.ndarray, *, sample_rate_hz: float, band_bpm: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """`project_by_bnr` as FarSense words it: 100 angles a channel, and an 8,192-point FFT of each."""
    samples = len(values)
    points = max(8192, samples)
    rates_bpm = np.fft.rfftfreq(points, 1 / sample_rate_hz) * 60
    in_band = (rates_bpm >= band_bpm[0]) & (rates_bpm <= band_bpm[1])
    angles = np.arange(100)[:, None] * np.pi / 50
    patterns, ratios = [], []
    for channel in (values - values.mean(axis=0)).T:
        candidates = np.cos(angles) * channel.real + np.sin(angles) * channel.imag
        power = np.abs(np.fft.rfft(candidates, points)) ** 2
        ratio = power[:, in_band].max(axis=1, initial=0) / (power.sum(axis=1) + TINY) * points / samples
        patterns.append(candidates[ratio.argmax()])
        ratios.append(ratio.max())
    return np.stack(patterns, axis=1), np.array(ratios)
