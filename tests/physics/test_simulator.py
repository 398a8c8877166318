from dataclasses import replace

import numpy as np
import pytest

from multibreath import MultibreathError, Occupant, Radio, Scene, simulate


def ratio_spectrum(recording):
    """Power of the ratio between two antennas by rate, with no help from the engine."""
    ratio = recording.csi[:, :, 0, 0] / recording.csi[:, :, 1, 0]
    rates_bpm = np.arange(6, 60, 0.1)
    waves = np.exp(-2j * np.pi * rates_bpm[:, None] / 60 * recording.time_s)
    centred = ratio - ratio.mean(axis=0)
    return rates_bpm, (np.abs(waves @ centred) ** 2 + np.abs(waves.conj() @ centred) ** 2).sum(axis=1)


def test_a_seed_decides_every_packet():
    scene = Scene(duration_s=10, people=(Occupant(),), drift=0.01, fan=0.02)
    first, again, other = (simulate(scene, seed=seed).recording for seed in (1, 1, 2))
    assert np.array_equal(first.csi, again.csi)
    assert np.array_equal(first.time_s, again.time_s)
    assert not np.allclose(first.csi[:100], other.csi[:100])


@pytest.mark.parametrize("rate_bpm", [8, 15, 33])
def test_the_true_rate_is_in_the_packets(rate_bpm):
    simulation = simulate(Scene(people=(Occupant(rate_bpm=rate_bpm, wander=0.01, depth_mm=3),)), seed=3)
    rates_bpm, power = ratio_spectrum(simulation.recording)
    assert simulation.truth.rates_bpm(0, 60) == pytest.approx([rate_bpm], rel=0.03)
    assert rates_bpm[power.argmax()] == pytest.approx(simulation.truth.rates_bpm(0, 60)[0], abs=0.3)


def test_somebody_outside_is_faint_and_not_counted():
    inside, outside = (simulate(Scene(people=(Occupant(outside=where),)), seed=1) for where in (False, True))
    assert ratio_spectrum(outside.recording)[1].max() < ratio_spectrum(inside.recording)[1].max() / 20
    assert (outside.truth.state(0, 60), outside.truth.rates_bpm(0, 60)) == ("empty", [])


def test_truth_follows_a_visit():
    truth = simulate(Scene(duration_s=100, people=(Occupant(enter_s=20, leave_s=80, pauses=((40, 12),)),))).truth
    states = [truth.state(end_s - 2, end_s) for end_s in (10, 23, 35, 78, 90)]
    assert states == ["empty", "moving", "breathing", "moving", "empty"]
    [(start_s, duration_s)] = truth.pauses
    assert 40 <= start_s < 45
    assert duration_s == 12


def test_the_radio_has_the_layout_and_faults_asked_for():
    radio = Radio(antennas=2, streams=2, subcarriers=56, packet_rate_hz=50, null_subcarriers=4, gaps=((5, 3),))
    recording = simulate(Scene(duration_s=20, radio=replace(radio, loss_share=0.2))).recording
    assert recording.csi.shape[1:] == (56, 2, 2)
    assert len(recording) == pytest.approx(17 * 50 * 0.8, rel=0.1)
    assert not len(recording.between(5.01, 7.99))
    assert np.count_nonzero(~recording.csi.any(axis=(0, 2, 3))) == 4


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Occupant(rate_bpm=0), "rate_bpm"),
        (lambda: Occupant(pauses=(5, 10)), "pauses must be pairs"),
        (lambda: Occupant(enter_s=20, leave_s=10), "leave_s"),
        (lambda: Radio(bandwidth_hz=20), "bandwidth_hz"),
        (lambda: Radio(streams=2.0), "whole number"),
        (lambda: Scene(people=Occupant()), "list of Occupant"),
        (lambda: Radio(antennas=0), "antennas"),
        (lambda: Scene(duration_s=float("nan")), "duration_s"),
        (lambda: simulate(Scene(), seed=-1), "seed"),
        (lambda: simulate(Scene(duration_s=400_000)), "limit"),
    ],
)
def test_impossible_scenes_are_refused(make, cause):
    with pytest.raises(MultibreathError, match=cause):
        make()
