"""Motion and occupancy are shown as soon as they change, whatever the hop."""

from multibreath import Occupant, Radio, Scene, simulate
from tests.service.harness import PUSHED, analysed, capture, server_sent, serving, until, untimed


def test_somebody_who_walks_in_is_published_before_the_next_reading():
    walker = Occupant(reflection=0.1, enter_s=70)
    scene = Scene(duration_s=125, people=(walker,), radio=Radio(packet_rate_hz=10, snr_db=30), room_seed=1)
    packets = simulate(scene, seed=0).recording
    with serving({"bed": PUSHED | {"hop_s": 120}}) as api:
        api.push("bed", packets.between(0, 68))
        api.service.rooms["bed"].visit()
        assert [api.room("bed")[key] for key in ("end_s", "occupied", "motion")] == [30, False, False]
        with api.stream("GET", "/api/stream") as stream:
            api.push("bed", packets.between(68, 74.5))
            room = next(one for kind, one in server_sent(stream.iter_lines()) if kind == "room" and one["occupied"])
        assert (room["end_s"], room["motion"], room["state"] == "empty") == (30, True, False)
        assert [event["type"] for event in api.events()] == ["entered"]
        api.push("bed", packets.between(74.5, 125))
        until(lambda: api.room("bed")["motion"] is False)
        assert api.room("bed")["occupied"]
        assert [(reading["state"], reading["motion"]) for reading in api.history("bed")] == [("empty", False)]


def test_a_room_s_sensitivity_and_least_confidence_reach_its_engine():
    options = {"sensitivity": "low", "min_confidence": 0.98}
    with serving({"bed": PUSHED | options}) as api:
        api.push("bed", capture(15))
        readings = untimed(api.history("bed", 8))
    assert readings == analysed(capture(15), "bed", **options)
    assert all(readings != analysed(capture(15), "bed", **{key: value}) for key, value in options.items())
