"""Every link of a source, on one clock, with its radio states."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from multibreath import read
from multibreath._capture import Datagram, DatagramLinkReader, StreamLinkReader, stream_links
from multibreath._capture.link_splitter import MAX_LINKS
from multibreath._formats.options import Options
from multibreath._formats.radio_state import describe
from multibreath._recording import GAIN_BIT, concatenate, epoch_of, link_of
from tests.formats import builders as build
from tests.formats.builders import MAC, OTHER_MAC, band, legacy_values, random_csi

CSI = random_csi(200, 52)
TIME_S = np.arange(200) / 20


def by_link(bundles):
    """Each link's packets as one recording, once it is checked that no bundle reaches back into an earlier one."""
    bundles, links = list(bundles), {}
    for before, after in itertools.pairwise(bundles):
        assert max(piece.time_s[-1] for piece in before) <= min(piece.time_s[0] for piece in after)
    for piece in itertools.chain.from_iterable(bundles):
        links.setdefault(link_of(piece), []).append(piece)
    return [concatenate(pieces) for pieces in links.values()]


def by_sender(bundles):
    return {recording.sender: recording for recording in by_link(bundles)}


def line(at, **fields):
    return build.esp32_line("C", legacy_values(CSI[at % 200]), 10**6 + 50_000 * at, secondary_channel=1, **fields)


def two_senders():
    """The router alternates between two modulations, and every fourth packet is another sender's."""
    return "".join(
        line(at, mac=OTHER_MAC if at % 4 == 3 else MAC, sig_mode=1, mcs=7 - at // 20 % 2, agc_gain=30 + at % 2)
        for at in range(200)
    ).encode()


@pytest.fixture
def capture(tmp_path):
    (path := tmp_path / "two.csv").write_bytes(two_senders())
    return path


def test_a_file_gives_every_sender_on_one_clock(capture):
    links = by_sender(stream_links(capture, Options()))
    assert_allclose(links[OTHER_MAC].time_s, TIME_S[3::4])
    assert_allclose(links[MAC].time_s, np.delete(TIME_S, np.s_[3::4]))
    assert_array_equal(links[OTHER_MAC].csi[:, :, 0, 0], CSI[3::4])
    assert list(by_sender(stream_links(capture, Options(sender=OTHER_MAC)))) == [OTHER_MAC]


def test_packets_carry_their_radio_states_also_through_read(capture):
    states = read(capture, sender=OTHER_MAC).radio_states
    assert_array_equal(states, by_sender(stream_links(capture, Options()))[OTHER_MAC].radio_states)
    assert [describe(state) for state in states[4:6]] == ["802.11n, MCS 7, 20 MHz", "802.11n, MCS 6, 20 MHz"]
    assert set(states >> GAIN_BIT) == {31}


@pytest.mark.parametrize("size", [97, 5000])
def test_chunking_changes_no_link(capture, size):
    data, reader = two_senders(), StreamLinkReader()
    bundles = [bundle for at in range(0, len(data), size) for bundle in reader.feed(data[at : at + size])]
    chunked, whole = by_link(bundles + reader.finish()), by_link(stream_links(capture, Options()))
    assert sorted(build.packets_of(chunked)) == sorted(build.packets_of(whole))


def test_a_pcap_brings_its_wall_clock(tmp_path):
    packets = [build.udp(build.nexmon(build.spectrum(row, band(1, 26), 64))) for row in CSI]
    (path := tmp_path / "a.pcap").write_bytes(build.pcap(packets, build.times_us(200)))
    assert epoch_of(read(path)) == epoch_of(by_link(stream_links(path, Options()))[0]) == 1_700_000_001


def test_a_crowd_of_passing_senders_is_bounded_and_leaves_the_router_whole():
    phones = (f"02:00:00:00:{at >> 8:02x}:{at & 255:02x}" for at in itertools.count())
    text = "".join(line(at, mac=next(phones) if at % 2 else MAC) for at in range(600))
    reader = StreamLinkReader()
    links = by_sender(reader.feed(text.encode()) + reader.finish())
    assert len(links[MAC]) == 300
    assert len(links) <= MAX_LINKS


def test_two_ruview_nodes_on_one_port_are_two_links():
    datagrams = [
        Datagram(build.ruview(legacy_values(row), node=1 + at % 2), 500 + TIME_S[at], f"192.0.2.{1 + at % 2}")
        for at, row in enumerate(CSI)
    ]
    reader = DatagramLinkReader()
    links = by_sender([bundle for datagram in datagrams for bundle in reader.feed([datagram])] + reader.finish())
    assert_allclose(links["node-1"].time_s, TIME_S[::2])
    assert_allclose(links["node-2"].time_s, TIME_S[1::2])


@pytest.mark.parametrize("at_once", [1, 10])
def test_two_boards_with_their_own_clocks_are_aligned_by_arrival(at_once):
    first = [Datagram(line(at).encode(), 500 + at / 20, "192.0.2.1") for at in range(200)]
    second = [Datagram(line(at + 7000).encode(), 502.01 + at / 20, "192.0.2.2") for at in range(100)]
    datagrams, reader = sorted(first + second, key=lambda datagram: datagram.arrival_s), DatagramLinkReader()
    bundles = [bundle for at in range(0, 300, at_once) for bundle in reader.feed(datagrams[at : at + at_once])]
    links = by_sender(bundles + reader.finish())
    assert_allclose(links[MAC].time_s, TIME_S, atol=1e-6)
    assert_allclose(links[f"192.0.2.2/{MAC}"].time_s, 2.01 + TIME_S[:100], atol=1e-6)
