"""What the radio does must not show in the readings, unless it leaves nothing to go on."""

from dataclasses import replace

import numpy as np
import pytest

from multibreath import Monitor, MultibreathWarning, Occupant, Radio, Scene, analyze, simulate


def simulated(duration_s=45, seed=2, **radio):
    scene = Scene(duration_s=duration_s, people=(Occupant(rate_bpm=16, wander=0.02),), radio=Radio(**radio))
    return simulate(scene, seed=seed)


def rates_bpm(recording):
    return [person.rate_bpm for reading in analyze(recording) for person in reading.people]


@pytest.mark.parametrize(
    "radio",
    [
        {"phase_jumps": True},
        {"gain_jitter_db": 2, "gain_steps_per_min": 8},
        {"outlier_share": 0.05},
        {"null_subcarriers": 8},
        {"timing_jitter": 1.5, "loss_share": 0.4},
        {"gaps": ((12, 3), (31, 2))},
        {"shadow_db": 20},
        {"noise_spread_db": 5},
        {"packet_rate_hz": 4},
        {"packet_rate_hz": 400},
        {"antennas": 1, "subcarriers": 52, "carrier_hz": 2.437e9},
        {"antennas": 2, "streams": 2, "subcarriers": 242, "bandwidth_hz": 80e6},
    ],
    ids=str,
)
def test_the_rate_survives(radio):
    simulation = simulated(**radio)
    reading = list(analyze(simulation.recording))[-1]
    assert [one.rate_bpm for one in reading.people] == pytest.approx(simulation.truth.rates_bpm(15, 45), abs=0.5)


@pytest.mark.parametrize(
    "change",
    [lambda csi: csi * 1e-20, lambda csi: csi * 1e20, lambda csi: csi[:, :, ::-1], lambda csi: csi.conj()],
    ids=["tiny", "huge", "antenna order", "conjugate"],
)
def test_scale_and_order_do_not_matter(change):
    recording = simulated().recording
    expected = rates_bpm(recording)
    assert len(expected) == 4
    assert rates_bpm(replace(recording, csi=change(recording.csi))) == pytest.approx(expected, abs=0.1)


def test_broken_packets_and_a_dead_antenna_are_left_out():
    recording = simulated().recording
    csi = recording.csi.copy()
    csi[::7], csi[3::11, 4], csi[5::13, 2] = 0, np.nan, np.inf
    csi[:, :, 2], csi[:, 9] = 0, np.nan
    assert rates_bpm(replace(recording, csi=csi)) == pytest.approx(rates_bpm(recording), abs=0.3)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda one: replace(one, csi=one.csi[::20], time_s=one.time_s[::20]), "usable packets a second"),
        (lambda one: replace(one, csi=one.csi * np.nan), "empty or broken"),
        (lambda one: replace(one, csi=np.zeros_like(one.csi)), "empty or broken"),
        (lambda one: replace(one, csi=one.csi[np.arange(len(one)) % 2]), "same values"),
        (
            lambda one: replace(one, csi=one.csi[one.time_s % 1 < 0.17], time_s=one.time_s[one.time_s % 1 < 0.17]),
            "bursts",
        ),
        (lambda one: replace(one, csi=np.broadcast_to(one.csi[0], one.csi.shape)), "same values"),
        (lambda one: replace(one, csi=one.csi[one.time_s % 5 < 1], time_s=one.time_s[one.time_s % 5 < 1]), "gaps|no "),
    ],
)
def test_a_useless_signal_is_unknown_with_its_reason(change, cause):
    readings = list(analyze(change(simulated().recording)))
    assert {reading.state for reading in readings} == {"unknown"}
    assert any(word in readings[-1].reason for word in cause.split("|"))


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("people", [0, 1])
def test_sparse_packets_invent_nobody(people, seed):
    whole = simulate(Scene(duration_s=90, people=(Occupant(rate_bpm=14),) * people), seed=seed).recording
    for kept in (slice(None, None, 6), whole.time_s % 0.45 < 0.1):
        readings = list(analyze(replace(whole, csi=whole.csi[kept], time_s=whole.time_s[kept])))
        assert max(len(reading.people) for reading in readings) == people


def test_packets_that_come_too_late_are_dropped_with_a_warning():
    recording, monitor = simulated().recording, Monitor()
    monitor.feed(recording.between(0, 22))
    monitor.advance(25)
    with pytest.warns(MultibreathWarning, match="dropped"):
        assert monitor.feed(recording.between(22, 99))[-1].state == "breathing"


def test_after_a_long_gap_the_same_person_is_back():
    readings = list(analyze(simulated(100, gaps=((40, 20),)).recording))
    assert {reading.state for reading in readings if 45 <= reading.end_s <= 70} == {"unknown"}
    assert [[one.id for one in reading.people] for reading in (readings[0], readings[-1])] == [[1], [1]]
    assert not any(reading.pauses for reading in readings)


@pytest.mark.parametrize("marked", ["by a restart", "by the carrier"])
def test_a_channel_change_starts_afresh_and_is_not_motion(marked):
    before = simulated(42).recording
    after = simulated(40, seed=3).recording
    after = replace(after, time_s=after.time_s + 42.2)
    after = replace(after, **({"restarts_s": (42.2,)} if marked == "by a restart" else {"carrier_hz": 5.18e9}))
    readings = list(analyze([before, after]))
    assert [reading.state for reading in readings[:6]] == ["breathing"] * 3 + ["unknown"] * 3
    assert ("device restarted" if marked == "by a restart" else "channel changed") in readings[3].reason
    assert readings[-1].state == "breathing"
    assert "moving" not in {reading.state for reading in readings}
