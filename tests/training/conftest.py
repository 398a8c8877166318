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


@pytest.fixture(scope="session")
def days(room):
    """Three sessions of 45 s a class, in a room where the default model takes a pet for a person."""
    pet = Occupant(rate_bpm=26, reflection=0.05, depth_mm=3)
    whole = {"empty": room(150, pet, seed=21), "occupied": room(150, pet, Occupant(reflection=0.3), seed=21)}
    return [{label: one.between(at_s, at_s + 45.5) for label, one in whole.items()} for at_s in (100, 50, 0)]
