import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from multibreath import MultibreathError
from tests.formats.builders import MAC, band, nexmon, pcap, pcapng, random_csi, read_bytes, spectrum, times_us, udp

VALID = {64: band(1, 28), 128: band(2, 58), 256: band(2, 122)}
JUNK = 30_000 - 30_000j


def datagrams(csi, bins=64, **options):
    return [nexmon(spectrum(row, VALID[bins], bins, junk=JUNK), **options) for row in csi]


def capture(payloads, clock_us=None):
    return pcap([udp(payload) for payload in payloads], clock_us or times_us(len(payloads)))


@pytest.mark.parametrize("bins", VALID)
@pytest.mark.parametrize("new_header", [False, True])
def test_junk_in_guard_and_status_bins_is_dropped(tmp_path, bins, new_header):
    csi = random_csi(4, len(VALID[bins]))
    recording, warned = read_bytes(tmp_path, capture(datagrams(csi, bins, new_header=new_header)))
    kept = np.array(VALID[bins]) != ((28 if bins == 64 else 2) if new_header else 0)
    assert_array_equal(recording.csi[:, :, 0, 0], csi[:, kept])
    assert_array_equal(recording.subcarriers, np.array(VALID[bins])[kept])
    assert (recording.sender, recording.carrier_hz, warned) == (MAC, 5180e6, "")


@pytest.mark.parametrize("container", [pcap, pcapng])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("nanoseconds", "link_type"), [(False, 1), (True, 113), (True, 276), (False, 101)])
def test_every_container_among_other_traffic(tmp_path, container, order, nanoseconds, link_type):
    csi = random_csi(3, 56)
    packets = [udp(payload, link_type, vlan=at == 1) + bytes(4 * at) for at, payload in enumerate(datagrams(csi))]
    packets[1:1] = [udp(b"x" * 274, link_type), bytes(42)]
    data = container(packets, [0, 1, 2, 600_001, 1_200_002], order=order, nanoseconds=nanoseconds, link_type=link_type)
    recording, warned = read_bytes(tmp_path, data)
    assert_array_equal(recording.csi[:, :, 0, 0], csi)
    assert_allclose(recording.time_s, [0, 0.600001, 1.200002], rtol=0, atol=1e-9)
    assert not warned


@pytest.mark.parametrize(
    ("chip", "word", "value"), [(0xDEAD, 0x004C1079, (-48 + 131j) * 2**3), (0x006A, 0x337E9BF0, -1247 - 623j)]
)
def test_packed_samples(tmp_path, chip, word, value):
    recording, _ = read_bytes(tmp_path, capture([nexmon(np.full(64, word), chip=chip)]))
    assert_array_equal(recording.csi, np.full((1, 56, 1, 1), value))


def test_an_unknown_chip_is_asked_for(tmp_path):
    csi = random_csi(3, 56)
    data = capture(datagrams(csi, chip=0x1234))
    with pytest.raises(MultibreathError, match="--chip"):
        read_bytes(tmp_path, data)
    assert_array_equal(read_bytes(tmp_path, data, chip="bcm4339")[0].csi[:, :, 0, 0], csi)


@pytest.mark.parametrize("sequences", [[1, 2, 3, 4], [0, 0, 0, 0], [4095, 7, 7, 0]])
def test_cores_and_streams_are_joined_whatever_the_sequence_numbers(tmp_path, sequences):
    csi = random_csi(4, 56, 2, 2)
    payloads = [
        datagrams([csi[frame, :, core, stream]], core=core, stream=stream, sequence=sequence)[0]
        for frame, sequence in enumerate(sequences)
        for core, stream in [(1, 0), (0, 1), (0, 0), (1, 1)]
    ]
    assert_array_equal(read_bytes(tmp_path, capture(payloads, times_us(16, 100)))[0].csi, csi)
    swapped = [payload[:12] + payload[13:11:-1] + payload[14:] for payload in payloads]
    assert_array_equal(read_bytes(tmp_path, capture(swapped, times_us(16, 100)))[0].csi, csi)
    recording, warned = read_bytes(tmp_path, capture(payloads[:-1], times_us(15, 100)))
    assert_array_equal(recording.csi, csi[:3])
    assert "lack one of their cores" in warned


@pytest.mark.parametrize(("bins", "centres"), [(256, [-96]), (256, [32]), (256, [32, 96]), (128, [-32])])
def test_only_the_part_of_the_channel_that_a_frame_fills_is_kept(tmp_path, bins, centres):
    subcarriers = [centre + index for centre in centres for index in band(1, 26)]
    csi = random_csi(3, len(subcarriers), limit=900)
    payloads = [nexmon(spectrum(row, subcarriers, bins, junk=9 + 9j)) for row in csi]
    recording, _ = read_bytes(tmp_path, capture(payloads))
    assert_array_equal(recording.csi[:, :, 0, 0], csi)
    assert recording.subcarriers.tolist() == subcarriers


@pytest.mark.parametrize(("first", "second"), [(pcap, pcap), (pcap, pcapng), (pcapng, pcap), (pcapng, pcapng)])
def test_joined_captures(tmp_path, first, second):
    csi = random_csi(60, 56)
    packets = list(map(udp, datagrams(csi)))
    recording, warned = read_bytes(tmp_path, first(packets[:30], times_us(30)) + second(packets[30:], times_us(30)))
    assert_array_equal(recording.csi[:, :, 0, 0], csi)
    assert recording.restarts_s == (recording.time_s[30],)
    assert "the clock restarts or leaps (1)" in warned
    assert "skipped" not in warned


@pytest.mark.parametrize("container", [pcap, pcapng])
def test_reading_picks_up_after_a_wrong_length(tmp_path, container):
    csi = random_csi(9, 56)
    packets = list(map(udp, datagrams(csi)))
    data = container(packets, times_us(9))
    damaged_at = data.index(packets[4])
    recording, warned = read_bytes(tmp_path, data[: damaged_at - 8] + b"\xff" * 8 + data[damaged_at:-50])
    assert_array_equal(recording.csi[:, :, 0, 0], csi[[0, 1, 2, 3, 5, 6, 7]])
    assert "damaged" in warned
    assert "cut short" in warned


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (pcap([udp(bytes(300))] * 5, times_us(5)), r"no CSI .* not Nexmon datagrams \(5\)"),
        (pcap([bytes(300)], [0], link_type=127), "raw Wi-Fi frames"),
        (pcap([udp(nexmon(np.ones(64, complex)))[:128]], [0]), "snapshot length"),
        (pcap([], []), "no CSI"),
    ],
)
def test_a_pcap_without_csi_says_what_it_holds(tmp_path, data, cause):
    with pytest.raises(MultibreathError, match=cause):
        read_bytes(tmp_path, data)
