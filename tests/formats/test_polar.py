"""Logs and arrays that hold amplitudes and phases, and no buffer."""

import json

import numpy as np
import pytest

from multibreath import MultibreathError
from tests.formats.builders import read_noting
from tests.formats.test_homemade import CSI, TIME_S, UNIX_S, assert_holds, decode, joined, log, ms, read_log


def polar(values, digits=3, turn=2 * np.pi):
    bins = np.array(values[1::2]) + 1j * np.array(values[::2])
    return np.abs(bins).round(digits).tolist(), (np.angle(bins) * turn / 2 / np.pi).round(digits).tolist()


def table(cells, header=None):
    return log(lambda i, t, v: joined([ms(UNIX_S + t), -50, *cells(v)]), header and f"time,rssi,{header}")


def quoted(*lists):
    return [f'"{one}"' for one in lists]


SPELLINGS = {
    "two lists": lambda: table(lambda v: quoted(*polar(v, 15)), "amplitude,phase"),
    "phases first, no header": lambda: table(lambda v: quoted(*polar(v)[::-1])),
    "degrees": lambda: table(lambda v: quoted(*polar(v, 1, 360)), "magnitudes,angles"),
    "unwrapped": lambda: table(lambda v: quoted(polar(v)[0], np.unwrap(polar(v)[1]).tolist()), "amp,phase"),
    "columns in turns": lambda: table(
        lambda v: np.transpose(polar(v)).ravel(), joined(f"amp_{at},phase_{at}" for at in range(64))
    ),
    "columns in turns, no header": lambda: table(lambda v: np.transpose(polar(v)).ravel()),
    "columns in runs, no header": lambda: table(lambda v: [*np.ravel(polar(v)), 1]),
    "JSON": lambda: log(lambda i, t, v: json.dumps({"ts": UNIX_S + t, "mag": polar(v)[0], "phase": polar(v)[1]})),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_the_board_s_samples_are_rebuilt_exactly(name):
    (recording,), tally = decode(SPELLINGS[name]())
    assert_holds(recording)
    assert "amplitudes and phases" in tally.columns["CSI"] and not (tally.skipped or tally.notes)


@pytest.mark.parametrize(
    ("name", "unit"), [("amp", lambda size: size / 100), ("amp_db", lambda size: 20 * np.log10(size / 100))]
)
def test_scaled_amplitudes_keep_their_scale_and_are_warned_of(name, unit):
    def line(i, t, v):
        return joined([ms(UNIX_S + t), *quoted(unit(np.abs(CSI[i])).tolist(), np.angle(CSI[i]).tolist())])

    recording, warned = read_log(log(line, f"time,{name},phase"))
    np.testing.assert_allclose(recording.csi[:, :, 0, 0], CSI[:, 2:] / 100, atol=2e-4)
    assert "do not give the board's whole samples" in warned


@pytest.mark.parametrize(
    ("cells", "header", "complaint"),
    [
        (lambda v: quoted(polar(v)[0], polar(v[::-1])[1]), None, "fractions"),
        (lambda v: quoted(polar(v)[1]), "phase", "fractions"),
        (lambda v: quoted(np.mod(polar(v)[1][1:27], 2 * np.pi).tolist()), "csi", "fractions"),
        (lambda v: quoted(*polar(v[:90])), "amplitude,phase", "45 amplitudes and phases"),
    ],
)
def test_other_fractions_are_refused(cells, header, complaint):
    with pytest.raises(MultibreathError, match=complaint):
        read_log(table(cells, header))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("damage", ["inf", "nan", "1e300", "x"])
def test_a_damaged_value_costs_only_its_line(damage):
    lines = SPELLINGS["two lists"]().splitlines()
    lines[5] = lines[5].replace(" 0.0,", f" {damage},", 1)
    (recording,), tally = decode("\n".join(lines))
    assert (len(recording), tally.skipped.total()) == (len(CSI) - 1, 1)


@pytest.mark.parametrize("in_degrees", [False, True])
def test_arrays_of_amplitudes_and_phases(tmp_path, in_degrees):
    np.savez(tmp_path / "a.npz", time_s=TIME_S, csi_amp=np.abs(CSI), csi_phase=np.angle(CSI, deg=in_degrees))
    recording, warned = read_noting(tmp_path / "a.npz")
    np.testing.assert_allclose(recording.csi[:, :, 0, 0], CSI, atol=1e-3)
    assert ("degrees" if in_degrees else "radians") in warned
