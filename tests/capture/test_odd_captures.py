"""Long gaps, clocks that are set, reboots, and text without end."""

import numpy as np
import pytest

from multibreath._capture import StreamLinkReader, byte_source, files
from multibreath._capture.survey import survey
from multibreath._recording import concatenate
from tests.capture.test_links import two_senders
from tests.formats import builders as build
from tests.formats.builders import band, random_csi, read_bytes, read_noting

DAY_S = 86_400
CSI = random_csi(30, 52)
PACKETS = [build.udp(build.nexmon(build.spectrum(row, band(1, 26), 64))) for row in CSI]


def bursts_s(gap_s):
    return np.add.outer(np.arange(3) * gap_s, np.arange(10) / 10).ravel()


def as_pcap(tmp_path, time_s):
    return read_bytes(tmp_path, build.pcap(PACKETS, np.round(time_s * 1e6).astype(int).tolist()))


def as_npz(tmp_path, time_s):
    np.savez(tmp_path / "a.npz", csi=CSI, time_s=time_s)
    return read_noting(tmp_path / "a.npz")


@pytest.mark.parametrize("capture", [as_pcap, as_npz])
@pytest.mark.parametrize(("gap_s", "words"), [(7200, "2.0 hours"), (7 * DAY_S, "7.0 days")])
def test_long_gaps_are_passed_on_and_named(tmp_path, capture, gap_s, words):
    recording, warned = capture(tmp_path, bursts_s(gap_s))
    assert recording.time_s == pytest.approx(bursts_s(gap_s), abs=1e-6)
    assert f"gaps of over an hour hold no packets (2); the longest lasts {words}" in warned


@pytest.mark.parametrize("capture", [as_pcap, as_npz])
def test_a_gap_of_years_is_closed_with_a_restart_and_a_warning(tmp_path, capture):
    recording, warned = capture(tmp_path, bursts_s(5 * 365.25 * DAY_S))
    assert recording.restarts_s == pytest.approx((0.91, 1.82), abs=1e-6)
    assert "the clock leaps ahead by 5.0 years" in warned


def test_a_live_clock_that_is_set_leaves_no_gap():
    data = build.pcap(PACKETS[:20], np.round(bursts_s(3 * DAY_S)[:20] * 1e6).astype(int).tolist())
    reader, half = StreamLinkReader(), 24 + (len(data) - 24) // 2
    bundles = reader.feed(data[:half], arrival_s=10) + reader.feed(data[half:], arrival_s=10.9) + reader.finish()
    recording = concatenate(build.pieces_in(bundles))
    assert len(recording.restarts_s) == 1
    assert recording.duration_s == pytest.approx(1.8, abs=0.1)


def test_a_reboot_restarts_every_link_and_counts_once(tmp_path):
    bundles, _ = build.decode_stream(two_senders() * 2, 1 << 20)
    assert [len(piece.restarts_s) for piece in build.pieces_in(bundles)] == [1, 1]
    assert "the clock restarts or leaps (1), as after a reboot" in read_bytes(tmp_path, two_senders() * 2)[1]
    assert survey(tmp_path / "capture").restarts == 1


def test_a_million_lines_of_other_text_are_passed_over(tmp_path):
    lines = build.esp32_lines(CSI)
    recording, _ = read_bytes(tmp_path, "".join(lines[:20]) + "x\n" * 10**6 + "".join(lines[20:]))
    assert len(recording) == 30
    assert survey(tmp_path / "capture").ignored == {"lines without CSI": 10**6}


@pytest.mark.parametrize(
    ("junk", "cause"), [("x\n", "1 MiB in a row hold no CSI"), (f"CSI_DATA,{'1' * 90}\n", "500 lines in a row")]
)
def test_reading_stops_at_a_stated_limit_and_keeps_what_came_before(tmp_path, monkeypatch, junk, cause):
    monkeypatch.setattr(byte_source, "CHUNK_BYTES", 1 << 16)
    monkeypatch.setattr(files, "MAX_BYTES_WITHOUT_CSI", 1 << 20)
    monkeypatch.setattr(files, "MAX_UNUSABLE_LINES", 500)
    recording, warned = read_bytes(tmp_path, "".join(build.esp32_lines(CSI)) + junk * (1_200_000 // len(junk)))
    assert len(recording) == 30
    assert f"stopped early, because {cause}" in warned
