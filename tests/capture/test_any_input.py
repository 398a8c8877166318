"""Properties of every format: chunking changes nothing, and damage gives our own error or a warning."""

import contextlib
import gzip
import io

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from multibreath import MultibreathError, Recording
from multibreath._capture import Datagram, DatagramLinkReader, encode_frames
from multibreath._capture.bundles import times_of
from tests.formats import builders as build
from tests.formats.builders import MAC, OTHER_MAC, packets_in, random_csi, read_bytes, times_us

CLOCK_US = times_us(12, 500_000)
SENDERS = [MAC, MAC, OTHER_MAC] * 4
NEXMON = [build.nexmon(row, core=at % 2, sequence=at // 2) for at, row in enumerate(random_csi(12, 128))]
LINES = build.esp32_lines(random_csi(12, 52), CLOCK_US, "tool")
FRAMES = list(encode_frames(Recording(random_csi(12, 30), np.arange(12) / 2, np.arange(30), 5e9, MAC, (2,)), 400))
ARRAYS = {"csi": random_csi(12, 4, 2), "time_s": np.arange(12) / 2, "subcarriers": np.arange(4), "carrier_hz": 5e9}


def log(record, *shape):
    return b"".join(map(record, random_csi(12, *shape), CLOCK_US, SENDERS))


def saved(save):
    file = io.BytesIO()
    save(file)
    return file.getvalue()


STREAMS = {
    "intel": log(lambda csi, time, sender: build.intel(csi, time, sender=sender), 30, 2, 1),
    "atheros": b"\xff"
    + log(lambda csi, time, _: build.atheros(csi, time, ">") + build.atheros(None, 0, ">"), 56, 1, 1),
    "feitcsi": log(lambda csi, time, sender: build.feitcsi(csi, time, 2, sender), 56, 1, 1),
    **{
        f"picoscenes {device:x}": log(
            lambda csi, time, _, device=device: build.picoscenes(csi, time, device), tones, 1, 1
        )
        for device, tones in [(0x5300, 30), (0x9300, 56), (0x2000, 56), (0x1234, 8)]
    },
    "pcap": build.pcap(map(build.udp, NEXMON), [time + at for time in CLOCK_US[::2] for at in (0, 9)]),
    "pcapng": build.pcapng(map(build.udp, NEXMON), [time + at for time in CLOCK_US[::2] for at in (0, 9)]),
    "esp32": "".join(LINES).encode(),
    "esp32 as UTF-16": "\r\n".join(["boot", *LINES[:6]]).encode("utf-16"),
    "frames": b"".join(FRAMES),
}
FILES = {
    "npz": saved(lambda file: np.savez(file, **ARRAYS)),
    "compressed npz": saved(lambda file: np.savez_compressed(file, **ARRAYS)),
    "npy": saved(lambda file: np.save(file, ARRAYS["csi"][:3])),
    "mat": saved(lambda file: scipy.io.savemat(file, ARRAYS)),
    "compressed mat": saved(lambda file: scipy.io.savemat(file, ARRAYS, do_compression=True)),
    "gzip": gzip.compress(STREAMS["intel"], mtime=0),
}
DATAGRAMS = [*NEXMON[:2], LINES[0].encode(), FRAMES[0], STREAMS["feitcsi"][:496]]
DATAGRAMS += [build.ruview([5] * 128), build.espectre([5] * 128)]

_JUNK = st.binary(max_size=8) | st.sampled_from([b"\xff" * 4, bytes(4), b"\x7f\xff\xff\x7f", b"9" * 30])
# Where, how many bytes go, and what takes their place. Headers come first, so small offsets are favoured.
DAMAGE = st.lists(
    st.tuples(st.integers(0, 200) | st.integers(0, 8000), st.none() | st.integers(0, 900), _JUNK), max_size=4
)


def damaged(data, damage):
    for offset, removed, junk in damage:
        offset %= len(data) + 1
        data = data[:offset] + junk + data[offset + (len(junk) if removed is None else removed) :]
    return data


def decode(data, chunk_bytes):
    bundles, tally = build.decode_stream(data, chunk_bytes)
    return packets_in(bundles), tally.packets, tally.skipped.total()


@pytest.mark.parametrize("name", STREAMS)
def test_one_byte_at_a_time(name):
    data = STREAMS[name][:2500]
    whole = decode(data, len(data))
    assert whole[0]
    assert decode(data, 1) == whole


@pytest.mark.parametrize("name", STREAMS)
@given(damage=DAMAGE, chunk_bytes=st.integers(60, 1500))
def test_any_chunking_gives_the_same_packets_even_after_damage(name, damage, chunk_bytes):
    data = damaged(STREAMS[name], damage)
    try:
        whole = decode(data, len(data) + 1)
    except MultibreathError:
        with pytest.raises(MultibreathError):
            decode(data, chunk_bytes)
    else:
        assert decode(data, chunk_bytes) == whole


@pytest.mark.parametrize("name", STREAMS | FILES)
@given(damage=DAMAGE)
def test_damaged_files_give_sound_packets_or_our_own_error(tmp_path_factory, name, damage):
    options = {"packet_rate_hz": 2} if name == "npy" else {}
    with contextlib.suppress(MultibreathError):
        recording, _ = read_bytes(tmp_path_factory.getbasetemp(), damaged((STREAMS | FILES)[name], damage), **options)
        assert len(recording)
        assert np.isfinite(recording.csi).all()
        assert recording.duration_s < 12 * 31 * 86_400


@given(st.lists(st.tuples(st.sampled_from(DATAGRAMS), DAMAGE, st.sampled_from("ab")), max_size=20))
def test_damaged_datagrams_leave_time_in_order(sent):
    reader = DatagramLinkReader()
    datagrams = [Datagram(damaged(data, damage), at / 2, address) for at, (data, damage, address) in enumerate(sent)]
    with contextlib.suppress(MultibreathError):
        bundles = [bundle for at in range(0, len(sent), 3) for bundle in reader.feed(datagrams[at : at + 3])]
        time_s = [at_s for bundle in bundles + reader.finish() for at_s in times_of(bundle)]
        assert time_s == sorted(time_s)
        assert len(time_s) == reader.tally.used
