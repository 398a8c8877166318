from dataclasses import replace

import numpy as np
import pytest

from multibreath._physics.fresnel import Channel, boundary_radius_m, detectability, excess_path_m
from multibreath._physics.planner import FloorPlan, Place, suggest
from multibreath._physics.ranges import SYSTEMS, RangeModel

CHANNEL = Channel()
ENDS = np.array([-0.5, 0, 1]), np.array([0.5, 0, 1])
BEDROOM = FloorPlan(
    room_m=(5, 4),
    transmitter=(0.2, 0.2, 1.2),
    receiver=(4.8, 0.2, 1.2),
    people=(Place((1, 3, 0.7)), Place((4, 2, 1), 180)),
)


def in_zone(zone, facing=(0, -1, 0), depth_mm=5.0, **options):
    away_m = boundary_radius_m(zone, link_m=1, wavelength_m=CHANNEL.wavelength_m)
    chest = np.array([0, away_m, 1])
    return detectability(*ENDS, chest, facing=np.array(facing), depth_mm=depth_mm, channel=CHANNEL, **options)


def test_published_boundaries_and_diversity_zone():
    radii_m = boundary_radius_m(np.arange(1, 4), link_m=1, wavelength_m=CHANNEL.wavelength_m)
    np.testing.assert_allclose(radii_m * 100, [12.05, 17.16, 21.16], atol=0.015)
    assert round(CHANNEL.diversity_zone) == 48


def test_amplitude_is_blind_on_a_boundary_and_the_ratio_is_not():
    middle, boundary = in_zone(2.5), in_zone(3)
    assert middle.amplitude_db > 10 > 0 > boundary.diverse_db
    assert boundary.ratio_db == pytest.approx(middle.ratio_db, abs=1)


def test_subcarriers_fill_the_blind_spots_of_outer_zones():
    assert in_zone(5.5).diverse_db - in_zone(5).diverse_db > 25
    assert in_zone(100.5).diverse_db - in_zone(100).diverse_db < 7


def test_amplitude_follows_a_direct_calculation_of_the_channel():
    def peak_db(zone):
        away_m = boundary_radius_m(zone, link_m=1, wavelength_m=CHANNEL.wavelength_m)
        breath = np.sin(np.linspace(0, 2 * np.pi, 100, endpoint=False))
        chests = np.stack([0 * breath, away_m + 0.0025 * breath, 1 + 0 * breath], axis=1)
        echo = 0.001 / (0.25 + away_m**2) * np.exp(-2j * np.pi * excess_path_m(*ENDS, chests) / CHANNEL.wavelength_m)
        return 20 * np.log10(abs(np.abs(1 - echo) @ breath))

    for zone in (2.1, 7.8, 30.3):
        modelled_db = in_zone(zone).amplitude_db - in_zone(4.5).amplitude_db
        assert modelled_db == pytest.approx(peak_db(zone) - peak_db(4.5), abs=0.1)


def test_orientation_depth_and_shifting_matter():
    front, side, back = (in_zone(20.5, facing).ratio_db for facing in ((0, -1, 0), (1, 0, 0), (0, 1, 0)))
    assert front > side + 10 > back + 20
    assert in_zone(20.5, depth_mm=10).ratio_db == pytest.approx(front + 6, abs=1)
    assert in_zone(20.5, shift_m=0.02).diverse_db < in_zone(20.5).diverse_db - 15


def test_the_first_zone_is_not_modelled():
    assert np.isnan(in_zone(0.5).ratio_db)


def test_ranges_that_were_not_fitted_come_near_the_published_ones():
    assert [RangeModel().range_m(system) for system in SYSTEMS[:2]] == pytest.approx([3.94, 4.70], rel=0.05)
    assert 2000 * RangeModel().path_swing_m(np.array(4.0)) == pytest.approx(2.5, abs=0.3)


@pytest.mark.parametrize("change", [{"link_m": 3}, {"wall_m": 1}, {"depth_mm": 5}, {"packet_rate_hz": 100}])
def test_a_harder_setting_shortens_the_range(change):
    assert RangeModel(**change).range_m("ralisense") < RangeModel().range_m("ralisense") - 0.2


@pytest.mark.parametrize("sensing", ["ratio", "amplitude"])
def test_the_suggestion_beats_random_placements_along_the_walls(sensing):
    layout = replace(BEDROOM, sensing=sensing)
    best_db = suggest(layout).margins_db().min()
    assert best_db > layout.margins_db().min() + 3
    for x, y in np.random.default_rng(0).uniform(0.1, 3.9, (50, 2)):
        tried = replace(layout, transmitter=(x, 3.9, 1.2), receiver=(4.9, y, 1.2))
        assert np.nan_to_num(tried.margins_db(), nan=-99).min() < best_db + 0.5


def test_only_the_chosen_device_moves_and_a_best_placement_stays():
    moved = suggest(BEDROOM, move="receiver")
    assert moved.transmitter == BEDROOM.transmitter
    assert moved.receiver != BEDROOM.receiver
    assert suggest(moved, move="receiver") == moved
