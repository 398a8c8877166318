import pytest

import multibreath
from multibreath import Occupant, Radio, Scene


@pytest.fixture(scope="session")
def room():
    """Records one small simulated room, at another time for each seed."""

    def record(duration_s, *people, seed, **radio):
        device = Radio(**{"antennas": 2, "subcarriers": 12, "packet_rate_hz": 10, "snr_db": 30} | radio)
        scene = Scene(duration_s=duration_s, people=people, radio=device, drift=0.002, room_seed=3)
        return multibreath.simulate(scene, seed=seed).recording

    return record


@pytest.fixture(scope="session")
def walker():
    return Occupant(walks=((-10, 1000),))
