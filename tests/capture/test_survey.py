"""What `info` says of links, and of a router that is the problem."""

import json

import numpy as np
import pytest

from multibreath import Recording
from multibreath._capture.link_census import LinkCensus
from multibreath._capture.survey import survey
from multibreath._engine.signal_check import SignalCheck
from tests.capture.test_links import line, two_senders
from tests.formats import builders as build
from tests.formats.builders import MAC, OTHER_MAC, random_csi


def advice_on(tmp_path, records):
    data = b"".join(record.encode() if isinstance(record, str) else record for record in records)
    (tmp_path / "capture").write_bytes(data)
    return " ".join(survey(tmp_path / "capture").advice)


def test_info_lists_links_with_their_radio_states(cli):
    router, other = json.loads(cli("info", "-", "--json", input=two_senders().decode()).stdout)["links"]
    assert (router["sender"], router["packet_rate_hz"], other["sender"], other["packets"]) == (MAC, 15, OTHER_MAC, 50)
    assert router["radio_states"] == {"802.11n, MCS 7, 20 MHz": 75, "802.11n, MCS 6, 20 MHz": 75}
    assert (router["switches_per_min"], router["gain_range"]) == (54, [30, 31])
    printed = " ".join(cli("info", "-", input=two_senders().decode()).stdout.split())
    assert "802.11n, MCS 6, 20 MHz (75)" in printed
    assert f"{MAC} keeps changing how it transmits (modulation), 54 times a minute" in printed


@pytest.mark.parametrize(
    ("fields", "advice"),
    [
        (lambda at: {"sgi": at // 50 % 2, "stbc": at // 70 % 2}, "how it transmits (guard interval, STBC)"),
        (lambda at: {"channel": 1 if at < 200 else 11}, "choose a fixed channel"),
        (lambda at: {"mac": MAC if at % 40 else OTHER_MAC}, f"give --sender {MAC}"),
    ],
)
def test_the_advice_names_what_to_change(tmp_path, fields, advice):
    assert advice in advice_on(tmp_path, [line(at, sig_mode=1, **fields(at)) for at in range(400)])


def test_streams_that_take_turns_are_the_routers_doing(tmp_path):
    csi = random_csi(30, 2, 2)
    records = [build.intel(csi[:, :, : 1 + at // 30 % 2], 10**5 * at) for at in range(200)]
    assert "how it transmits (number of streams)" in advice_on(tmp_path, records)


def test_a_steady_router_is_not_blamed_for_the_receivers_gain_and_antenna_or_a_stray_packet(tmp_path):
    lines = [line(at, sig_mode=1, mcs=7 - (at % 150 == 9), agc_gain=at % 9, ant=at // 20 % 2) for at in range(400)]
    assert "router" not in advice_on(tmp_path, lines)


def test_many_rare_senders_do_not_add_up_to_a_usable_rate(tmp_path):
    lines = [line(at, mac=f"02:00:00:00:00:{at % 20:02x}") for at in range(400)]
    assert "Too few packets: 1.0 a second" in advice_on(tmp_path, lines)


def hidden_advice(csi):
    recording, check = Recording(csi, np.arange(len(csi)) / 20), SignalCheck()
    census = LinkCensus()
    for watcher in (check, census):
        watcher.note([recording])
    return " ".join(check.advice(census.summaries()))


@pytest.mark.parametrize("switching", [False, True])
def test_a_router_that_switches_antennas_unannounced_is_found_in_the_signal(switching):
    rng = np.random.default_rng(0)
    shapes = np.fft.fft(rng.normal(size=(2, 4)) + 1j * rng.normal(size=(2, 4)), 52)
    csi = shapes[np.arange(1200) // 40 % 2 * switching] + 0.02 * rng.normal(size=(1200, 52))
    advice = hidden_advice(csi)
    assert "jumps between 2 shapes" in advice if switching else not advice
