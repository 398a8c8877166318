"""Links, radio states, restarts and the wall clock survive our .npz and our frames."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from multibreath import MultibreathError, MultibreathWarning, Recording, read, write
from multibreath._capture import Datagram, DatagramLinkReader, encode_bundle, encode_frames, stream_links, write_links
from multibreath._capture.arrays import reader as array_reader
from multibreath._capture.convert import convert
from multibreath._formats.frames import decode_frame
from multibreath._formats.options import Options
from multibreath._formats.radio_state import describe
from multibreath._recording import epoch_of, rssi_dbm_of
from tests.capture.test_links import by_link, by_sender, two_senders
from tests.formats import builders as build
from tests.formats.builders import MAC, OTHER_MAC, band, packets_in, packets_of, random_csi, read_noting

pytestmark = pytest.mark.filterwarnings("ignore:.*the clock restarts")

DATA = Path(__file__).parents[1] / "data"


def links_of(path, **options):
    return list(stream_links(path, Options(**options)))


def as_npz(capture):
    convert(capture, capture.with_suffix(".npz"))
    return capture.with_suffix(".npz")


def as_frames(capture):
    frames = [frame for bundle in links_of(capture) for frame in encode_bundle(bundle, 1400)]
    assert max(map(len, frames)) <= 1400
    capture.with_suffix(".frames").write_bytes(b"".join(frames))
    return capture.with_suffix(".frames")


@pytest.fixture
def rebooting(tmp_path):
    (path := tmp_path / "two.csv").write_bytes(two_senders() * 2)
    return path


@pytest.mark.parametrize("store", [as_npz, as_frames])
def test_every_link_state_and_restart_is_kept(rebooting, store, monkeypatch):
    monkeypatch.setattr(array_reader, "_BLOCK_VALUES", 4000)
    stored = by_link(links_of(store(rebooting)))
    assert packets_in([stored]) == packets_in(links_of(rebooting))
    assert [len(link.restarts_s) for link in stored] == [1, 1]


@pytest.mark.parametrize("store", [as_npz, as_frames])
@pytest.mark.parametrize("sender", [None, OTHER_MAC])
def test_read_follows_the_same_link_as_in_the_original(rebooting, store, sender):
    ours, original = (read_noting(path, sender=sender)[0] for path in (store(rebooting), rebooting))
    assert ours.sender == (sender or MAC)
    assert_array_equal(ours.csi, original.csi)
    assert_array_equal(ours.radio_states, original.radio_states)
    assert_allclose([*ours.time_s, *ours.restarts_s], [*original.time_s, *original.restarts_s], atol=1e-9)


def test_read_takes_the_right_antennas_from_a_stored_link_that_has_more(tmp_path):
    csi = random_csi(100, 30, 3, 1)
    records = [
        build.intel(row, 10**5 * at) if at % 5 == 4 else build.intel(row[:, [0, 2]], 10**5 * at, [0, 2])
        for at, row in enumerate(csi)
    ]
    (path := tmp_path / "a.dat").write_bytes(b"".join(records))
    assert_array_equal(read(as_npz(path)).csi, csi[:, :, [0, 2]])


def test_the_main_link_stays_where_the_exchange_format_has_it(rebooting):
    with np.load(as_npz(rebooting)) as arrays:
        assert (arrays["sender"], len(arrays["csi"]), len(arrays["time_s"])) == (MAC, 300, 300)
        assert (arrays["link2/sender"], len(arrays["link2/csi"])) == (OTHER_MAC, 100)


def test_a_replay_gives_every_link(rebooting):
    bundles = links_of(rebooting)
    datagrams = [Datagram(frame, 0.0) for bundle in bundles for frame in encode_bundle(bundle, 1400)]
    reader = DatagramLinkReader()
    replayed = by_link(bundle for datagram in datagrams for bundle in reader.feed([datagram]))
    assert packets_in([replayed]) == packets_in(bundles)


def test_joined_files_of_frames_restart_every_link(tmp_path):
    (path := tmp_path / "two.csv").write_bytes(two_senders())
    path.write_bytes(as_frames(path).read_bytes() * 2)
    for link in by_link(links_of(path)):
        assert link.restarts_s == (link.time_s[len(link) // 2],)


@pytest.mark.parametrize("store", [as_npz, as_frames])
def test_the_wall_clock_is_kept_also_where_it_was_set(tmp_path, store):
    packets = [build.udp(build.nexmon(build.spectrum(row, band(1, 26), 64))) for row in random_csi(40, 52)]
    clock_us = build.times_us(20, start_us=900 * 10**6) + build.times_us(20, start_us=0)
    (path := tmp_path / "a.pcap").write_bytes(build.pcap(packets, clock_us))
    unix_s = np.concatenate([epoch_of(piece) + piece.time_s for (piece,) in links_of(store(path))])
    assert_allclose(unix_s - 1.7e9, np.divide(clock_us, 1e6), atol=1e-5)
    convert(path, tmp_path / "span.npz", start_s=0.5)
    assert epoch_of(read(tmp_path / "span.npz")) == pytest.approx(1_700_000_900.5, abs=1e-5)


def test_write_keeps_the_radio_states_of_what_was_read(rebooting, tmp_path):
    recording = read(rebooting, sender=MAC)
    write(recording, tmp_path / "a.npz")
    assert packets_of([read(tmp_path / "a.npz")]) == packets_of([recording])


def test_links_past_the_limit_are_left_out_with_a_warning(tmp_path):
    bundle = [Recording(random_csi(3 + at, 4), np.zeros(3 + at), sender=str(at)) for at in range(34)]
    with pytest.warns(MultibreathWarning, match="32 links with the most packets.* 7 packets"):
        write_links([bundle], tmp_path / "a.npz")
    assert set(by_sender(links_of(tmp_path / "a.npz"))) == set(map(str, range(2, 34)))


def test_a_packet_rate_is_refused_for_several_stored_links(rebooting):
    with pytest.raises(MultibreathError, match="holds 2 links"):
        read(as_npz(rebooting), packet_rate_hz=10)


@pytest.mark.parametrize("name", ["recording_v2.npz", "frames_v2.bin", "frames_v3.bin"])
def test_files_of_versions_2_and_3_open(name):
    links = by_sender(links_of(DATA / name))
    assert_array_equal(links[MAC].csi[:, :, 0, 0], np.arange(24).reshape(6, 4) * (1 - 1j))
    assert_allclose(links[OTHER_MAC].time_s, [0.25, 0.75])
    assert (links[MAC].restarts_s, epoch_of(links[MAC]), links[MAC].carrier_hz) == ((0.8,), 1.7e9, 2.437e9)
    assert [describe(state) for state in links[MAC].radio_states[:2]] == ["802.11n, MCS 7", "802.11n, MCS 5"]
    assert rssi_dbm_of(links[MAC]) == (-61 if "v3" in name else None)


@pytest.mark.parametrize("fault", ["none", "damaged", "repeated", "another link"])
def test_frames_give_the_same_packets_together_as_one_by_one(rebooting, fault):
    frames = list(encode_frames(read(rebooting, sender=OTHER_MAC), 1))
    frames[20:21] = {
        "none": [frames[20]],
        "damaged": [frames[20][:-30] + bytes(1) + frames[20][-29:]],
        "repeated": [frames[20], frames[19]],
        "another link": list(encode_frames(replace(decode_frame(frames[20]).bundle[0], sender=MAC))),
    }[fault]
    datagrams, together, singly = [Datagram(frame, 0.0) for frame in frames], DatagramLinkReader(), DatagramLinkReader()
    packets = packets_in(together.feed(datagrams[:70]) + together.feed(datagrams[70:]))
    assert packets == packets_in(bundle for datagram in datagrams for bundle in singly.feed([datagram]))
    assert (len(packets), together.tally.skipped) == (100 - (fault == "damaged"), singly.tally.skipped)
