import json

import edfio
import numpy as np
import pytest

from multibreath import Breathing, MultibreathError, Person, Reading
from multibreath._report.agreement.figures import measure_agreement
from multibreath._report.agreement.reference import Reference, read_reference


def readings_of(rates_bpm):
    return [
        Reading("", 5 * at, 30 + 5 * at, "breathing", (Person(1, rate_bpm, 1),))
        if rate_bpm
        else Reading("", 5 * at, 30 + 5 * at, "moving", why="moving")
        for at, rate_bpm in enumerate(rates_bpm)
    ]


def wandering_bpm(seed):
    return 15 + np.convolve(np.random.default_rng(seed).normal(size=3000), np.hanning(60), "same") / 3


def table_of(rates_bpm):
    return Reference("rate", np.arange(len(rates_bpm), dtype=float), rates_bpm, holds_rates=True)


def test_a_belt_is_aligned_and_compared_with_its_wearer(couple, run, tmp_path):
    time_s = np.arange(20, 240, 0.04)
    chest = edfio.EdfSignal(-couple.breaths[1].chest(time_s), 25, label="Resp thorax")
    edfio.Edf([edfio.EdfSignal(np.sin(7 * time_s), 25, label="ECG"), chest]).write(tmp_path / "belt.edf")
    found = json.loads(
        run("agree", couple.path, "--reference", tmp_path / "belt.edf", "--json", "--plot", tmp_path / "a.png")
    )
    assert (found["offset_s"], found["aligned_by"]) == (pytest.approx(-20, abs=0.3), "breaths")
    assert -1.5 < found["limits_bpm"][0] < found["bias_bpm"] < found["limits_bpm"][1] < 1.5
    assert 0.6 < found["coverage"] < 0.95 and found["missing"]["no_packets"]
    assert (tmp_path / "a.png").stat().st_size > 10_000


def test_figures_worked_by_hand():
    found = measure_agreement(readings_of([14, 15, 0, 16, 23]), [], table_of(np.full(100, 15.0)), offset_s=0).to_dict()
    assert (found["coverage"], found["missing"], found["bias_bpm"]) == (0.8, {"moving": 1}, 2)
    assert found["limits_bpm"] == pytest.approx([2 - 1.96 * (50 / 3) ** 0.5, 2 + 1.96 * (50 / 3) ** 0.5], abs=1e-3)
    assert (found["error_all_bpm"], found["within_2_bpm"]) == (2.5, 0.75)


def test_a_table_of_rates_is_aligned_and_another_persons_is_refused():
    readings = readings_of([wandering_bpm(0)[700 + 5 * at :][:31].mean() + 0.5 for at in range(200)])
    found = measure_agreement(readings, [], table_of(wandering_bpm(0))).to_dict()
    assert (found["offset_s"], found["bias_bpm"]) == pytest.approx((700, 0.5), abs=0.1)
    for other in (wandering_bpm(1), wandering_bpm(2), np.full(3000, 15.0)):
        with pytest.raises(MultibreathError, match=r"cannot be aligned.*--offset"):
            measure_agreement(readings, [], table_of(other))


def test_breathing_to_a_metronome_is_refused():
    time_s = np.arange(0, 180, 0.2)
    wave = np.sin(np.pi / 2 * time_s)
    with pytest.raises(MultibreathError, match="too regular"):
        measure_agreement(
            readings_of([15] * 30),
            [Breathing(1, None, time_s, wave, time_s[::20])],
            Reference("belt", time_s, wave, False),
        )


@pytest.mark.parametrize(
    "text",
    [
        "time_s,rate_bpm\n0,14.5\n30,\n60,16\n",
        "Ward 3\nRecorded 12:00\n\nTime (min);Heart rate;RR\n0;60;14,5\n0,5;61;0\n1;62;16\n",
        "time\tResp. rate\n01/02/2026 11:59:30 PM\t14.5\n02/02/2026 12:00:00 AM\tn/a\n02/02/2026 12:00:30 AM\t16\n",
        "time,bpm\n2026-03-01T23:59:30,14.5\n2026-03-02T00:00:00,-1\n2026-03-02T00:00:30,16\n",
        "time,bpm\n1772400000000,14.5\n1772400030000,nan\n1772400060000,16\n",
        "time,bpm\n46082.5,14.5\n46082.50034722,\n46082.50069444,16\n",
        'time_ms,bpm\n0,14.5\n"30,000.0",\n"60,000.0",16\n',
    ],
)
def test_tables_as_they_are_saved(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    reference = read_reference(tmp_path / "a.csv")
    assert reference.holds_rates and reference.time_s == pytest.approx([0, 30, 60], abs=0.01)
    assert reference.values == pytest.approx([14.5, np.nan, 16], nan_ok=True)


def test_a_bare_column_takes_its_sample_rate(tmp_path):
    (tmp_path / "a.txt").write_text("belt\n0,5\n0,75\n\n1,25\n2\n")
    reference = read_reference(tmp_path / "a.txt", sample_rate_hz=10)
    assert reference.time_s == pytest.approx([0, 0.1, 0.3, 0.4]) and list(reference.values) == [0.5, 0.75, 1.25, 2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("belt\n1\n2\n3\n", "--reference-rate"),
        ("time,a,b\n0,1,2\n0.1,1,2\n", "give --column"),
        ("time,belt\n0,1\n40,2\n80,3\n", "as time_ms"),
        ("time,belt\n0,1\n0.2,2\n0.1,3\n", "line 4: the time runs backwards"),
        ("time;belt\n0;998\n0.1;1,002\n", "thousands or decimals"),
        ("time,rate\n0,0.25\n5,0.26\n", "no rate in breaths a minute"),
        ("0       " + "x" * 300, "damaged"),
        ("", "neither EDF nor a table"),
    ],
)
def test_a_reference_in_doubt_is_refused_with_the_cause(run, couple, tmp_path, text, cause):
    (tmp_path / "a").write_text(text)
    with pytest.raises(MultibreathError, match=cause):
        run("agree", couple.path, "--reference", tmp_path / "a")
