"""What a `Recording` knows of its packets follows them, or is cleared. It never labels the wrong packet."""

import pickle
from dataclasses import asdict, replace

import numpy as np
import pytest

from multibreath import MultibreathError, Recording

STATES, POWERS_DBM, EPOCH_S = [1, 2, 3, 4], [-60, -61, -62, -63], 1.7e9
WHOLE = Recording(np.ones((4, 2), complex), np.arange(4), radio_states=STATES, powers_dbm=POWERS_DBM, epoch_s=EPOCH_S)


def metadata(recording):
    columns = recording.radio_states, recording.powers_dbm
    return *(None if column is None else column.tolist() for column in columns), recording.epoch_s


@pytest.mark.parametrize("recording", [WHOLE, WHOLE[:], pickle.loads(pickle.dumps(WHOLE)), Recording(**asdict(WHOLE))])
def test_replace_keeps_what_still_holds(recording):
    renamed = replace(replace(recording, sender="aa"), restarts_s=(1,))
    assert metadata(renamed) == (STATES, POWERS_DBM, EPOCH_S)
    assert metadata(replace(renamed, time_s=renamed.time_s + 5)) == (STATES, POWERS_DBM, None)


@pytest.mark.parametrize("order", [[3, 2, 1, 0], [0, 2], [0, 1, 1, 2, 3]])
def test_replace_with_other_packets_clears_their_metadata(order):
    assert metadata(replace(WHOLE, csi=WHOLE.csi[order], time_s=np.arange(len(order)))) == (None, None, None)


def test_reordered_packets_keep_only_the_wall_clock_and_what_is_given_anew():
    reordered = replace(WHOLE, csi=WHOLE.csi[::-1], powers_dbm=WHOLE.powers_dbm[::-1])
    assert metadata(reordered) == (None, POWERS_DBM[::-1], EPOCH_S)


def test_a_slice_keeps_the_metadata_of_its_packets():
    assert metadata(WHOLE[1:3]) == metadata(WHOLE.between(1, 3)) == (STATES[1:3], POWERS_DBM[1:3], EPOCH_S)


@pytest.mark.parametrize("powers_dbm", [[-60], [-60.5] * 4, [-300] * 4])
def test_metadata_that_does_not_fit_is_refused(powers_dbm):
    with pytest.raises(MultibreathError, match="powers_dbm"):
        replace(WHOLE, powers_dbm=powers_dbm)
