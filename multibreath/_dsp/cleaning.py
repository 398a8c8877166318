"""Takes the radio's doing out of packets, so that what still changes is the room.

Packets are shaped (packet, subcarrier, antenna, stream); a template is one such packet.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_NULL_POWER = 1e-3
_OUTLIER_RATIO = 5.0
_OUTLIER_NEIGHBOURS = 5
_QUARTER_TURN = np.pi / 2


def usable_packets(csi: np.ndarray) -> np.ndarray:
    """Which packets are finite and not all zero."""
    peak = np.abs(csi).max(axis=(1, 2, 3))
    return np.isfinite(peak) & (peak > 0)


def live_subcarriers(csi: np.ndarray) -> np.ndarray:
    """Which subcarriers carry the channel: nulls are nearly empty, and junk bins hold a constant or dwarf the rest."""
    level = np.median(np.abs(csi).mean(axis=(2, 3)), axis=0).astype(float)
    typical = np.median(level[level > 0]) if level.any() else 0.0
    live = (level**2 > _NULL_POWER * typical**2) & (level < 20 * typical)
    changing = (csi != csi[0]).any(axis=(0, 2, 3))
    return live & changing if (live & changing).sum() > live.sum() / 2 else live


def unit_antennas(csi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Packets with unit power on each antenna, and the natural log of the gains removed, shaped (packet, antenna)."""
    peak = np.abs(csi).max(axis=(1, 2, 3), keepdims=True)
    csi = csi / peak
    gains = np.sqrt((csi.real**2 + csi.imag**2).mean(axis=(1, 3))) + np.float32(1e-6)
    return csi / gains[:, None, :, None], np.log(gains)


def remove_delay(csi: np.ndarray, template: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Undo each packet's timing offset, which is a phase slope over the subcarriers at `positions`."""
    steps = np.diff(positions)
    if not len(steps):
        return csi
    # Neighbours give a coarse slope that cannot wrap; the two halves of the band then give a precise one.
    against = csi * template.conj()
    step = np.sort(steps)[len(steps) // 2]
    neighbours = np.einsum("pkas,pkas->pk", against[:, 1:], against[:, :-1].conj())
    slope = np.angle(neighbours[:, steps == step].sum(axis=1)) / step
    half = len(positions) // 2
    turned = against * _ramp(slope, positions)
    upper, lower = turned[:, half:].sum(axis=1), turned[:, :half].sum(axis=1)
    lever = positions[half:].mean() - positions[:half].mean()
    slope = slope + np.angle((upper * lower.conj()).sum(axis=(1, 2))) / lever
    return csi * _ramp(slope, positions)


def outlier_packets(csi: np.ndarray, template: np.ndarray) -> np.ndarray:
    """Which packets are far less like the template than the packets around them are."""
    likeness = np.abs(np.einsum("pkas,kas->pa", csi, template.conj())).astype(float) ** 2
    likeness /= (np.abs(csi) ** 2).sum(axis=(1, 3)) * (np.abs(template) ** 2).sum(axis=(0, 2)) + 1e-12
    distance = np.maximum(1 - likeness, 1e-5).mean(axis=1)
    around = sliding_window_view(np.pad(distance, _OUTLIER_NEIGHBOURS, mode="reflect"), 2 * _OUTLIER_NEIGHBOURS + 1)
    return distance > _OUTLIER_RATIO * np.sort(around, axis=1)[:, _OUTLIER_NEIGHBOURS]


def remove_phase(csi: np.ndarray, template: np.ndarray, previous: np.ndarray) -> np.ndarray:
    """Undo each packet's common phase and each antenna's quarter-turn jumps, following on from packet `previous`.

    The rest of the phase between antennas is kept: it is where a faint breather shows.
    """
    match = np.einsum("pkas,kas->pa", np.concatenate([previous[None], csi]), template.conj())
    strongest = int(np.abs(match).sum(axis=0).argmax())
    between = np.angle(match * match[:, strongest, None].conj())
    jumps = np.round(np.diff(between, axis=0) / _QUARTER_TURN).cumsum(axis=0)
    undo = np.exp(-1j * _QUARTER_TURN * jumps)
    undo *= np.exp(-1j * np.angle((match[1:] * undo).sum(axis=1, keepdims=True)))
    return csi * undo.astype(np.complex64)[:, None, :, None]


def _ramp(slope: np.ndarray, positions: np.ndarray) -> np.ndarray:
    phase = np.outer(slope, positions.mean() - positions).astype(np.float32)
    return (np.cos(phase) + 1j * np.sin(phase))[:, :, None, None]
