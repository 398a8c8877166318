"""The placement meter, on a running room."""

from multibreath._recording import selected
from multibreath._service.setup.placement import FAIR_CLARITY, GOOD_CLARITY
from tests.service.harness import PUSHED, capture, serving, until


def test_the_meter_follows_a_sleeper_in_and_out_of_the_spot_within_20_s():
    with serving({"bed": PUSHED}) as api:
        placement = api.json("/api/rooms/bed/placement")
        assert (placement["clarity"], placement["grade"]) == (None, "waiting")
        assert "No packets" in placement["advice"]

        def after(recording, start_s, end_s):
            api.push("bed", selected(recording.between(0, end_s - start_s), slice(None), shift_s=start_s))
            until(lambda: api.room("bed")["end_s"] > end_s - 5)
            return api.json("/api/rooms/bed/placement")

        placement = after(capture(), 0, 42)
        assert placement["grade"] == "poor" and "nearer to the line" in placement["advice"]
        assert [(sensor["grade"], round(sensor["packet_rate_hz"])) for sensor in placement["sensors"]] == [("good", 10)]
        placement = after(capture(15), 42, 62)
        assert placement["clarity"] >= GOOD_CLARITY and placement["grade"] == "good"
        assert after(capture(seed=1), 62, 82)["clarity"] < FAIR_CLARITY
