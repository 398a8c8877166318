"""CSI sanitisation: remove each packet's gain, timing offset and carrier phase.

Like the CSI ratio, this cancels what all antennas share, but its reference is a template, so one antenna is enough.
Packets are shaped (packet, antenna, stream, subcarrier), since sums over the last axis are the quick ones.
A template is one such packet.
"""

import numpy as np

_NULL_POWER = 1e-3
_FADED_POWER = 0.35
_QUARTER_TURN = np.pi / 2
_CLEAN_JUMP, _JUMPY_SHARE = 0.15, 0.1


def live_subcarriers(csi: np.ndarray) -> np.ndarray:
    """Which subcarriers carry the channel: nulls are nearly empty, and junk bins hold a constant or dwarf the rest."""
    level = np.median(np.abs(csi).mean(axis=(1, 2)), axis=0).astype(float)
    typical = np.median(level[level > 0]) if level.any() else 0.0
    live = (level**2 > _NULL_POWER * typical**2) & (level < 20 * typical)
    changing = (csi != csi[0]).any(axis=(0, 1, 2))
    return live & changing if (live & changing).sum() > live.sum() / 2 else live


def antenna_products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The mean of conj(first) * second on each antenna, shaped (packet, antenna)."""
    size = first.shape[-2] * first.shape[-1]
    return np.vecdot(first.reshape(*first.shape[:-2], size), second.reshape(*second.shape[:-2], size)) / size


def antenna_gains(powers: np.ndarray) -> np.ndarray:
    """What to divide each antenna by to give it unit power, from powers shaped (packet, antenna).

    An antenna in a fade stays weak: scaled up, its swings past zero would look like violent motion.
    """
    others = (powers.sum(axis=1, keepdims=True) - powers) / powers.shape[1]
    return np.sqrt(np.hypot(powers, _FADED_POWER * others))


def remove_delay(csi: np.ndarray, template: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Remove each packet's sampling time offset, which is a phase slope over the subcarriers at `positions`."""
    steps = positions[1:] - positions[:-1]
    if not len(steps):
        return csi
    # Neighbours give a coarse slope that cannot wrap; the two halves of the band then give a precise one.
    relative = (csi * template.conj()).reshape(len(csi), -1, len(positions))
    step = np.sort(steps)[len(steps) // 2]
    slope = np.angle(np.vecdot(relative[..., :-1] * (steps == step), relative[..., 1:]).sum(axis=1)) / step
    half, ramp = len(positions) // 2, _phase_ramp(-slope, positions)[:, None]
    lower, upper = (np.vecdot(ramp[..., at], relative[..., at]) for at in (slice(half), slice(half, None)))
    lever = positions[half:].sum() / (len(positions) - half) - positions[:half].sum() / half
    return csi * _phase_ramp(slope + np.angle(np.vecdot(lower, upper)) / lever, positions)[:, None, None]


def distances(csi: np.ndarray, template: np.ndarray) -> np.ndarray:
    """The share of each packet's power that the template does not explain."""
    powers = antenna_products(csi, csi).real
    alike = np.abs(antenna_products(template, csi)) ** 2 / (antenna_products(template, template).real + 1e-12)
    return np.maximum(1 - alike.sum(axis=1) / powers.sum(axis=1), 1e-5)


def estimate_template(csi: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The mean of the packets that are most like each other, once they are aligned."""
    magnitudes = np.abs(csi)
    order = np.abs(magnitudes - np.median(magnitudes, axis=0)).sum(axis=(1, 2, 3)).argsort()
    # With its own delay gone the template turns slowly over the band, so neighbours can be averaged.
    typical = remove_delay(csi[order[:1]], np.ones_like(csi[0]), positions)[0]
    alike = remove_delay(csi[order[: (len(order) + 1) // 2]], typical, positions)
    turns = antenna_products(typical, alike) + np.float32(1e-12)
    return (alike * (turns.conj() / np.abs(turns))[:, :, None, None]).mean(axis=0)


def remove_phase(csi: np.ndarray, template: np.ndarray, previous: np.ndarray) -> np.ndarray:
    """Undo each packet's common phase and each antenna's quarter-turn jumps, following on from packet `previous`.

    The rest of the phase between antennas is kept: it is where faint breathing shows.
    """
    steps = np.concatenate([antenna_products(previous, csi[:1]), antenna_products(csi[:-1], csi[1:])])
    strongest = int(np.abs(steps).sum(axis=0).argmax())
    turns = np.angle(steps * steps[:, strongest, None].conj()) / _QUARTER_TURN
    jumps = np.round(turns)
    # On an antenna that seldom jumps, a turn that is not a clean quarter is the channel's own.
    jumps *= (np.abs(turns - jumps) < _CLEAN_JUMP) | ((jumps != 0).sum(axis=0) > _JUMPY_SHARE * len(csi))
    undo = np.array([1, -1j, -1, 1j], dtype=np.complex64)[jumps.astype(int).cumsum(axis=0) % 4]
    common = (antenna_products(template, csi) * undo).sum(axis=1, keepdims=True) + np.float32(1e-12)
    return csi * (undo * common.conj() / np.abs(common))[:, :, None, None]


def _phase_ramp(slope: np.ndarray, positions: np.ndarray) -> np.ndarray:
    phase = slope.astype(np.float32)[:, None] * (positions.sum() / len(positions) - positions).astype(np.float32)
    ramp = np.empty(phase.shape, np.complex64)
    ramp.real, ramp.imag = np.cos(phase), np.sin(phase)
    return ramp
