import numpy as np
import pytest
from dtaidistance import dtw

from multibreath._separation.pairing import signal_distances


def test_distances_are_the_same_where_dtaidistance_was_installed_without_a_compiler(monkeypatch):
    signals = np.random.default_rng(0).normal(size=(4, 60))
    compiled = signal_distances(signals)
    monkeypatch.setattr(dtw, "dtw_cc", None)
    assert signal_distances(signals) == pytest.approx(compiled)
