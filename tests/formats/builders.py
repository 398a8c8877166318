"""Slow, literal encoders for every format, written from its description and sharing no code with the readers."""

import base64
import struct
import warnings

import numpy as np

from multibreath import MultibreathWarning, read
from multibreath._capture import StreamLinkReader
from multibreath._recording import link_of, powers_dbm_of

MAC = "aa:bb:cc:00:00:01"
OTHER_MAC = "aa:bb:cc:00:00:02"


def band(inner, outer):
    return [index for index in range(-outer, outer + 1) if abs(index) >= inner]


def random_csi(*shape, limit=100, seed=0):
    """Whole numbers, none of them near zero, so that a null cannot be mistaken for a sample."""
    rng = np.random.default_rng(seed)
    parts = rng.integers(limit // 4, limit, (2, *shape)) * rng.choice([-1, 1], (2, *shape))
    return parts[0] + 1j * parts[1]


def times_us(count, step_us=50_000, start_us=1_000_000):
    return [start_us + step_us * index for index in range(count)]


def read_bytes(folder, data, **options):
    """The recording, and the text of all its warnings."""
    path = folder / "capture"
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return read_noting(path, **options)


def read_noting(path, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", MultibreathWarning)
        recording = read(path, **options)
    return recording, "\n".join(str(warning.message) for warning in caught)


def packets_of(pieces):
    """Everything about every packet, in a form that does not show where the pieces were divided."""
    packets = []
    for piece in pieces:
        link, restarts, states = link_of(piece), np.searchsorted(piece.time_s, piece.restarts_s), piece.radio_states
        powers_dbm = powers_dbm_of(piece)
        for at, (time_s, csi) in enumerate(zip(piece.time_s.tolist(), piece.csi, strict=True)):
            notes = 0 if states is None else int(states[at]), int(powers_dbm[at])
            packets.append((time_s, csi.tobytes(), link, at in restarts, *notes))
    return packets


def pieces_in(bundles):
    return [piece for bundle in bundles for piece in bundle]


def packets_in(bundles):
    """Like `packets_of`, link by link."""
    return sorted(packets_of(pieces_in(bundles)), key=lambda packet: repr(packet[2]))


def decode_stream(data, chunk_bytes, **options):
    """The bundles, and the reader's tally."""
    reader = StreamLinkReader(needs_clock=False, **options)
    bundles = [bundle for at in range(0, len(data), chunk_bytes) for bundle in reader.feed(data[at : at + chunk_bytes])]
    return bundles + reader.finish(), reader.tally


def _address(mac):
    return bytes.fromhex(mac.replace(":", ""))


def _wifi_frame(mac):
    return b"\x88\x01\0\0" + b"\xff" * 6 + _address(mac) + bytes(10)


def _bits(fields, size):
    number = position = 0
    for value, width in fields:
        number |= int(value) % (1 << width) << position
        position += width
    return number.to_bytes(size, "little")


def intel_bits(csi):
    fields = []
    for matrix in csi:
        fields += [(0, 3), *((part, 8) for value in matrix.ravel() for part in (value.real, value.imag))]
    return _bits(fields, 60 * csi[0].size + 12)


def intel(csi, time_us, antennas=None, *, wide=False, sender=None):
    """`csi` is (30, row, stream), and `antennas` names the physical antenna of each row."""
    _, rows, streams = csi.shape
    order = sum(antenna << 2 * row for row, antenna in enumerate(antennas or range(rows)))
    packed = intel_bits(csi)
    fields = time_us % 2**32, 0, rows, streams, 40, 40, 40, -92, 30, order, len(packed), 0x900 if wide else 0x100
    body = b"\xbb" + struct.pack("<IH2xBBBBBbBBHH", *fields) + packed
    frame = b"" if sender is None else struct.pack(">HB", 27, 0xC1) + _wifi_frame(sender)
    return frame + struct.pack(">H", len(body)) + body


def intel_log(csi, clock_us=None, **options):
    return b"".join(intel(*pair, **options) for pair in zip(csi, clock_us or times_us(len(csi)), strict=True))


def atheros_bits(csi):
    values = csi.transpose(0, 2, 1).ravel()
    return _bits([(part, 10) for value in values for part in (value.imag, value.real)], len(values) * 20 // 8)


def atheros(csi, time_us, order="<", *, sender=MAC, frequency_mhz=2437):
    """`csi` is (tone, antenna, stream), or None for a frame that came without any."""
    packed, frame = b"" if csi is None else atheros_bits(csi), _wifi_frame(sender)
    shape = (56, 3, 0) if csi is None else csi.shape
    fields = time_us, len(packed), frequency_mhz, 0, 0, 0x8F, shape[0] > 56, *shape, 40, 40, 40, 40, len(frame)
    body = struct.pack(f"{order}QHH11BH", *fields) + packed + frame
    return struct.pack(f"{order}H", len(body)) + body


def int16_pairs(first, second):
    return np.stack([first, second], axis=-1).astype("<i2").tobytes()


def _ax_header(shape, time_us, modulation, sender):
    tones, antennas, streams = shape
    header = bytearray(272)
    struct.pack_into("<I", header, 0, 4 * tones * antennas * streams)
    struct.pack_into("<BB4xI", header, 46, antennas, streams, tones)
    struct.pack_into("<6s14xII", header, 68, _address(sender), time_us % 2**32, modulation << 8)
    return bytes(header)


def feitcsi(csi, time_us, modulation=2, sender=MAC):
    stored = csi.transpose(1, 2, 0)
    return _ax_header(csi.shape, time_us, modulation, sender) + int16_pairs(stored.real, stored.imag)


def picoscenes(csi, time_us, device, *, version=4, frame_version=1, packet_format=1, antenna_order=0b100100):
    def segment(name, segment_version, body):
        return (
            struct.pack("<IB", 3 + len(name) + len(body), len(name)) + name + struct.pack("<H", segment_version) + body
        )

    stored, (tones, antennas, streams) = csi.transpose(1, 2, 0), csi.shape
    segments = [segment(b"RxSBasic\0", 1, struct.pack("<HQ16x", device, 0 if device == 0x2000 else time_us))]
    if device == 0x2000:
        segments.append(segment(b"MVMExtra\0", 1, b"\x10\x01" + _ax_header(csi.shape, time_us, 2, MAC)))
        packed = int16_pairs(stored.real, stored.imag)
    elif device == 0x1234:
        packed = np.array(band(1, tones // 2), "<i2").tobytes() + b"BBv2" + struct.pack("<B3Q", 3, *stored.shape[::-1])
        packed += b"CD\x40C" + stored.astype("<c16").tobytes()
    else:
        packed = intel_bits(csi) if device == 0x5300 else atheros_bits(csi)
    header = struct.pack("<H", device) + b"\x43" * (version >= 4)
    header += struct.pack(
        "<bHQQIHBBB", packet_format, 20, 5_200_000_000, 20_000_000, 312_500, tones, streams, antennas, 0
    )
    header += b"\x01\0" * (version >= 3) + bytes([antenna_order]) + b"\0\0" * (version >= 2)
    segments.append(segment(b"CSI\0", version, header + struct.pack("<I", len(packed)) + packed))
    body = struct.pack("<IHB", 0x20150315, frame_version, len(segments)) + b"\x01\0" * (frame_version == 2)
    body += b"".join(segments) + struct.pack("<I", 26) * (frame_version == 2) + _wifi_frame(MAC)
    return struct.pack("<I", len(body)) + body


def spectrum(values, subcarriers, bins, *, centred=False, junk=0):
    """Put values at their subcarriers, with `junk` in every other bin."""
    filled = np.full(bins, junk, complex)
    filled[np.array(subcarriers) + (bins // 2 if centred else 0)] = values
    return filled


def nexmon(samples, *, core=0, stream=0, sequence=0, chip=0x0065, sender=MAC, channel=36, new_header=False):
    """`samples` are complex bins in FFT order, or the packed words themselves."""
    body = int16_pairs(samples.real, samples.imag) if samples.dtype.kind == "c" else samples.astype("<u4").tobytes()
    chanspec = channel | {64: 2, 128: 3, 256: 4}[len(samples)] << 11
    fields = _address(sender), sequence << 4, core | stream << 3, chanspec, chip
    return b"\x11\x11" + (b"\xc4\x88" if new_header else b"\x11\x11") + struct.pack("<6sHHHH", *fields) + body


def udp(payload, link_type=1, *, vlan=False):
    ip = struct.pack(">BxH5xB2x4s4s", 0x45, 28 + len(payload), 17, bytes([10] * 4), bytes([255] * 4))
    ethernet = b"\xff" * 6 + b"NEXMON" + b"\x81\0\0\x05" * vlan + b"\x08\0"
    link = {1: ethernet, 101: b"", 113: bytes(14) + b"\x08\0", 276: b"\x08\0" + bytes(18)}[link_type]
    return link + ip + struct.pack(">HHH2x", 5500, 5500, 8 + len(payload)) + payload


def pcap(packets, clock_us, *, order="<", nanoseconds=False, link_type=1):
    data = struct.pack(f"{order}IHH8xII", 0xA1B23C4D if nanoseconds else 0xA1B2C3D4, 2, 4, 65535, link_type)
    for packet, time_us in zip(packets, clock_us, strict=True):
        fraction = time_us % 10**6 * (1000 if nanoseconds else 1)
        data += struct.pack(f"{order}4I", 1_700_000_000 + time_us // 10**6, fraction, len(packet), len(packet)) + packet
    return data


def pcapng(packets, clock_us, *, order="<", nanoseconds=False, link_type=1):
    def block(kind, body):
        body += bytes(-len(body) % 4)
        return struct.pack(f"{order}II", kind, len(body) + 12) + body + struct.pack(f"{order}I", len(body) + 12)

    options = struct.pack(f"{order}HH8s", 2, 5, b"wlan0") + struct.pack(f"{order}HHB3x", 9, 1, 9) * nanoseconds
    data = block(0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1))
    data += block(1, struct.pack(f"{order}H2xI", link_type, 65535) + options + bytes(4))
    for packet, time_us in zip(packets, clock_us, strict=True):
        ticks = (1_700_000_000 * 10**6 + time_us) * (1000 if nanoseconds else 1)
        data += block(6, struct.pack(f"{order}5I", 0, *divmod(ticks, 2**32), len(packet), len(packet)) + packet)
    return data + block(5, bytes(12))


def esp32_values(bins):
    return [int(part) for value in bins for part in (value.imag, value.real)]


_PHY = "rssi,rate,sig_mode,mcs,bandwidth,smoothing,not_sounding,aggregation,stbc,fec_coding,sgi,noise_floor,ampdu_cnt"
_RECEPTION = f"mac,{_PHY},channel,secondary_channel,local_timestamp,ant,sig_len,rx_state"
_C6_RECEPTION = "mac,rssi,rate,noise_floor,fft_gain,agc_gain,channel,local_timestamp,sig_len,rx_state"
ESP32_HEADERS = {
    "tool": f"type,role,{_RECEPTION},real_time_set,real_timestamp,len,CSI_DATA",
    "A": f"type,id,{_RECEPTION},len,first_word,data",
    "B": f"type,seq,{_C6_RECEPTION},len,first_word,data",
    "C": f"type,sequence,timestamp,taget_seq,taget,{_RECEPTION},agc_gain,fft_gain,len,first_word,data",
}


def esp32_line(variant, values, time_us, *, encoding=None, **fields):
    encoded = {
        "spaces": f"[{' '.join(map(str, values))} ]",
        "commas": f'"[{",".join(map(str, values))}]"',
        "base64": base64.b64encode(bytes(value % 256 for value in values)).decode(),
    }[encoding or ("spaces" if variant == "tool" else "commas")]
    known = {"type": "CSI_DATA", "role": "AP", "taget": "unknown", "mac": MAC, "rssi": -50, "channel": 6}
    known |= {"local_timestamp": time_us, "real_timestamp": time_us / 1e6 + 0.125, "len": len(values)} | fields
    return ",".join([*(str(known.get(name, 0)) for name in ESP32_HEADERS[variant].split(",")[:-1]), encoded]) + "\n"


def legacy_values(csi, *, centred=True):
    return esp32_values(spectrum(csi, band(1, 26), 64, centred=centred))


def esp32_lines(csi, clock_us=None, variant="A", **fields):
    """Lines whose CSI reads back as the rows of `csi`, which has 52 columns."""
    pairs = zip(csi, clock_us or times_us(len(csi)), strict=True)
    return [esp32_line(variant, legacy_values(row), time_us, secondary_channel=1, **fields) for row, time_us in pairs]


def ruview(values, node=1, frequency_mhz=2437):
    header = struct.pack("<IBBHIIbb2x", 0xC5110001, node, 1, len(values) // 2, frequency_mhz, 0, -50, -95)
    return header + np.array(values, np.int8).tobytes()


def espectre(values, header_bytes=7):
    bins = len(values) // 2
    header = {
        4: struct.pack("<BB", bins % 256, 9),
        6: struct.pack("<BBH", 6, 9, bins),
        7: struct.pack("<BBBH", 6, 1, 9, bins),
    }
    return b"SC" + header[header_bytes] + np.array(values, np.int8).tobytes()


def espectre_record(csi, index, *, version=8, phy=2, device_id=77, chip=6, start_us=2**33):
    """One item of ESPectre 3's stream, at 100 a second. `csi` has 56 values. Odd ones have an invalid first word."""
    values = esp32_values(spectrum(csi, band(1, 28), 64, centred=True))
    if index % 2 and chip < 5:
        values[64:68] = [0] * 4  # DC and +1, which come first on these chips
    header = struct.pack(
        "<HBBBBIHHQQ", 0x4353, version, 64, chip, 8 | index % 2, index, 64, 128, device_id, start_us + 10_000 * index
    )
    header += struct.pack("<IQBbbQIIBBB", 0, 0, 6, -50, -95, 0, index, index, phy, 2, 1)
    prefix = struct.pack("<4sBBH16sQHHQQQ", b"ESPR", 1, version, 60, bytes(range(16)), index, 192, 0, index, 0, 0)
    return prefix + header + np.array(values, np.int8).tobytes()
