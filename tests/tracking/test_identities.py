import numpy as np

from multibreath._tracking.identities import Identities
from multibreath._tracking.tracks import Track


def track(rate_bpm):
    return Track(0, rate_bpm=rate_bpm, signature=np.array([1.0, 0.0]))


def test_a_sleeper_who_is_found_again_does_not_take_the_id_of_a_glimpse():
    identities, sleeper, glimpse, again = Identities(None), track(13.5), track(13), track(13)
    identities.name([sleeper, glimpse], 0)
    for time_s in range(5, 100, 5):
        identities.name([sleeper], time_s)
    identities.note_walking(100)
    identities.name([again], 130)
    assert (again.id, glimpse.id) == (1, 2)
