import numpy as np

from multibreath import Occupant, Scene, simulate
from multibreath._engine.room_monitor import RoomMonitor
from multibreath._presence.fidgets import FIDGET_FEATURES, fidget_features
from multibreath._signal.link_signal import LinkSignal
from multibreath._signal.room_signal import RoomSignal


def last_signal(scene):
    monitor, moments = RoomMonitor(), []
    monitor.watcher = moments.append
    monitor.feed(0, [simulate(scene, seed=1).recording])
    monitor.finish()
    return moments[-1].working.signal


def features_of(*people, **room):
    signal = last_signal(Scene(duration_s=100, people=people, **room))
    return dict(zip(FIDGET_FEATURES, fidget_features(signal, *signal.links.values()), strict=True))


def test_a_sitter_who_does_not_breathe_visibly_is_more_restless_than_stronger_clutter():
    sitter, hall = (
        features_of(Occupant(depth_mm=0, reflection=0.5, fidgets=((30, 3), (45, 3), (60, 3)))),
        features_of(clutter=0.02),
    )
    assert sitter["fidgets"] > hall["fidgets"] == 0
    assert 34 < sitter["since_fidget_s"] < 70
    assert sitter["peak_restlessness"] > 2 * hall["peak_restlessness"]
    assert sitter["shift_to_usual"] > 2 * hall["shift_to_usual"]


def test_walking_out_is_no_fidget():
    left = features_of(Occupant(leave_s=50))
    assert left["fidgets"] == 0 and 40 < left["since_walk_s"] < 52


def test_the_shortest_signal_has_features():
    whole = last_signal(Scene(duration_s=20))
    [link], time_s = whole.links.values(), whole.time_s[-8:]
    short = LinkSignal(link._blocks, time_s)
    assert np.isfinite(fidget_features(RoomSignal({0: short}, time_s, whole.end_s), short)).all()
