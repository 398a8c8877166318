import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from multibreath import MultibreathError, Recording, analyze, read
from multibreath._papers import farsense, pressense, ralisense, tensorbeat
from multibreath._papers.table import METHODS
from tests.papers.planted import room

every_method = pytest.mark.parametrize("name", METHODS)
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def estimate(name, window):
    """Past the engine, which would refuse a short or useless window before the method saw it."""
    return METHODS[name].estimate(window, people=1, band_bpm=METHODS[name].band_bpm)


def detected(name, window, people=1, **options):
    return next(analyze(window, method=name, people=people, **options)).people


def rates(name, window, people=1, **options):
    return [one.rate_bpm for one in detected(name, window, people, **options)]


@every_method
@pytest.mark.parametrize(
    ("rate_bpm", "radio"),
    [
        (12, {}),
        (27, {"packet_rate_hz": 120, "antennas": 2}),
        (18, {"packet_rate_hz": 8, "untidy": True}),
    ],
)
def test_one_person(name, rate_bpm, radio):
    (found,) = detected(name, room(rate_bpm, **radio))
    assert found.rate_bpm == pytest.approx(rate_bpm, abs=1)
    assert 0.4 < found.confidence <= 1
    assert len(found.waveform) / found.waveform_rate_hz == pytest.approx(30, abs=1)


@every_method
def test_scale_clock_origin_and_spoiled_packets_do_not_matter(name):
    window = room(12)
    csi = window.csi * 3000
    csi[100], csi[200, 4] = 0, np.nan
    changed = Recording(csi, window.time_s + 86_400)
    assert rates(name, changed) == pytest.approx(rates(name, window), abs=0.3)


@every_method
def test_nothing_usable_gives_no_rate(name):
    window = room(12)
    frozen = np.broadcast_to(window.csi[:1], window.csi.shape)
    for useless in (window[:0], window[:5], replace(window, time_s=window.time_s * 0)):
        assert estimate(name, useless) == []
    for csi in (frozen, window.csi * 0, window.csi * np.nan):
        assert estimate(name, replace(window, csi=csi)) == []


@every_method
def test_a_dead_antenna_is_passed_over_and_one_subcarrier_is_enough(name):
    csi = room(18).csi[:, 5:6].copy()
    csi[:, :, 0] = 0
    assert rates(name, Recording(csi, room(18).time_s)) == pytest.approx([18], abs=1)


@every_method
def test_the_band_is_the_users(name):
    assert rates(name, room(48), band_bpm=(30, 70)) == pytest.approx([48], abs=1.5)
    assert all(20 <= rate_bpm <= 21 for rate_bpm in rates(name, room(48), band_bpm=(20, 21)))


@pytest.mark.parametrize(("name", "truth"), [("hrd", (13, 21)), ("tensorbeat", (13, 21)), ("tensorbeat", (13, 18, 23))])
def test_several_people(name, truth):
    assert rates(name, room(*truth), len(truth)) == pytest.approx(truth, abs=1)


def test_literal_farsense_and_tensorbeat_agree_with_the_quick_ones():
    (searched,) = farsense.estimate(room(12), people=1, band_bpm=(10, 37), literal=True)
    assert rates("farsense", room(12)) == pytest.approx([searched.rate_bpm], abs=0.1)
    short = room(15, 27, subcarriers=4)
    full = tensorbeat.estimate(short, people=2, band_bpm=(5, 45), literal=True)
    assert rates("tensorbeat", short, 2) == pytest.approx([one.rate_bpm for one in full], abs=0.7)
    assert len(full) == 2


def test_farsense_waits_for_twelve_still_seconds_after_a_brisk_walk():
    recording = room(20, walk_s=12)
    assert estimate("farsense", recording.between(0, 18)) is None
    assert rates("farsense", recording) == pytest.approx([20], abs=1)


def test_pressense_takes_the_histogram_only_when_the_product_is_quiet_and_strong():
    quiet = 10 + np.sin(np.arange(1500) / 60)[:, None] * np.ones(3, complex)
    noise = 3 * np.random.default_rng(0).normal(size=quiet.shape)
    choices = [pressense.prefers_psd(product, sample_rate_hz=100) for product in (quiet, quiet + noise, quiet / 20)]
    assert choices == [False, True, True]


def test_ralisense_adds_components_of_any_direction_without_loss():
    breath = np.sin(np.arange(600) * 2 * np.pi / 100)
    turns = np.exp(1j * np.random.default_rng(0).uniform(0, 2 * np.pi, 40))
    assert np.abs(ralisense.align(breath[:, None] * turns)).max() == pytest.approx(40, rel=0.01)


def test_a_method_says_why_it_cannot_run():
    one_antenna = room(12, antennas=1)
    with pytest.raises(MultibreathError, match="needs 2 receive antennas"):
        rates("farsense", one_antenna)
    with pytest.raises(MultibreathError, match="at most 2 people, not 3"):
        rates("hrd", one_antenna, people=3)
    assert rates("hrd", one_antenna, people=2)
    with pytest.raises(MultibreathError, match="choose default, tensor, hrd"):
        rates("farsens", one_antenna)


def test_the_table_imports_nothing_heavy():
    code = "import sys, multibreath._papers.table; print({'scipy', 'tensorly', 'dtaidistance'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "set()\n"


@pytest.mark.parametrize("name", ["farsense", "tensorbeat"])
@pytest.mark.parametrize("rate_bpm", [15, 25])
def test_real_manikin(shared, name, rate_bpm):
    recording = read(shared / "recordings" / "manikin" / f"atheros_{rate_bpm}.npz")
    assert rates(name, recording.between(0, 30)) == pytest.approx([rate_bpm], abs=1)
