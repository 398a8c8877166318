import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import multibreath
from multibreath import MultibreathError, Occupant, PresenceModel
from multibreath._engine.room_monitor import RoomMonitor
from multibreath._training.sessions import label_past, revise_sessions
from multibreath._training.train import train_on_sessions

DATA = Path(__file__).parents[1] / "data"


def occupied_share(recording, model):
    return np.mean([reading.occupied for reading in multibreath.analyze(recording, model=model)])


@pytest.fixture(scope="module")
def session(room, walker):
    return {"empty": room(90, seed=1), "occupied": room(90, walker, seed=2)}


@pytest.fixture(scope="module")
def trained(session):
    shares = []
    return multibreath.train(**session, progress=shares.append), shares


def test_a_model_trained_on_walking_sees_a_sleeper_and_the_empty_room(trained, room):
    model = trained[0].model
    assert occupied_share(room(60, Occupant(rate_bpm=13), seed=3), model) == 1
    assert occupied_share(room(60, seed=4), model) == 0


def test_moved_furniture_and_a_noisier_link_are_not_a_person(trained, room):
    chair = Occupant(reflection=0.2, depth_mm=0)
    assert occupied_share(room(60, chair, seed=5, snr_db=26), trained[0].model) == 0


def test_the_held_out_figures_are_those_that_evaluate_gives(days):
    first = multibreath.train(**days[1]).model
    figures = multibreath.train(**days[2], extend=first).validation.to_dict()
    assert figures["splits"] == {"empty": "lesson", "occupied": "lesson"}
    for name, model in (("room", first), ("default", None)):
        assert figures[name] == multibreath.evaluate(**days[2], model=model).to_dict()["metrics"] | {"simulated": None}
    assert figures["room"]["balanced"] > figures["default"]["balanced"] + 0.2


def test_the_result_reports_held_out_figures_and_progress(trained):
    result, shares = trained
    figures = json.loads(json.dumps(result.validation.to_dict(), allow_nan=False))
    assert min(figures["room"]["empty"], figures["room"]["occupied"], figures["default"]["occupied"]) > 0.8
    assert figures["splits"] == {"empty": "time", "occupied": "time"}
    for label, said in figures["confusion"].items():
        assert said[label] == figures["windows"][label] == 4  # from 75 to 90 s
    assert result.warnings == result.failures == ()
    assert shares == sorted(set(shares)) and len(shares) > 3 and shares[-1] == 1


def test_the_command_makes_the_same_model_from_a_table_on_two_cores(trained, session, cli, tmp_path):
    for label, recording in session.items():
        multibreath.write(recording, tmp_path / f"{label}.npz")
    (tmp_path / "broken.npz").write_text("not a capture")
    (tmp_path / "labels.csv").write_text("File;Label\nempty.npz;Empty\noccupied.npz;walking\nbroken.npz;empty\n")
    done = cli("train", "--labels", tmp_path, "--out", "a.model", "--plot", "a.png", "--jobs", 2, cwd=tmp_path)
    trained[0].model.save(tmp_path / "b.model")
    assert (tmp_path / "a.model").read_bytes() == (tmp_path / "b.model").read_bytes()
    assert done.returncode == 1 and "left out" in done.stderr and "broken.npz" in done.stderr
    assert all(text in done.stdout for text in ("new model", "default", "gain", "not predict another day"))
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_the_empty_room_alone_trains_it_to_ignore_a_neighbour(room):
    def neighbour(rate_bpm):
        return Occupant(rate_bpm=rate_bpm, reflection=0.04)

    result = multibreath.train(empty=[room(35, neighbour(13 + seed), seed=seed) for seed in range(3)])
    later = [room(45, neighbour(14), seed=seed) for seed in (11, 12, 13)]
    trained, by_default = (np.mean([occupied_share(one, model) for one in later]) for model in (result.model, None))
    assert trained < by_default - 0.3
    assert occupied_share(room(45, neighbour(14), Occupant(rate_bpm=19, reflection=0.3), seed=14), result.model) == 1
    figures = result.validation.to_dict()
    assert figures["room"]["occupied"] is None
    assert figures["splits"]["empty"] == "recording"
    assert any("seems to hold a person in empty recording" in one and "breathing" in one for one in result.warnings)


def test_doubtful_recordings_are_warned_of(room, walker):
    empty = replace(room(20, walker, seed=1), sender="aa")
    occupied = replace(room(20, walker, seed=2, antennas=1, packet_rate_hz=30), sender="bb")
    result = multibreath.train(empty=empty, occupied=occupied)
    for expected in (
        "empty class has only 20 s, too little to hold any out",
        "occupied class has only 20 s",
        "seems to hold a person in empty recording 1 (walking",
        "layout 12x1x1 against 12x2x1",
        "sender bb against aa",
        "10 a second when empty and 30 when occupied",
    ):
        assert any(expected in warning for warning in result.warnings), expected
    assert set(result.validation.to_dict()["room"].values()) == {None}


def test_what_cannot_be_trained_on_is_refused(room, tmp_path):
    empty = room(20, seed=1)
    multibreath.write(empty, tmp_path / "a.npz")
    (tmp_path / "labels.csv").write_text("file,start,end,label\na.npz,0,01:30:00,empty")
    for arguments, cause in (
        ({"occupied": empty}, "needs a recording of the empty room"),
        ({"empty": empty[:50]}, "empty class has nothing to learn from: .*15 s"),
        ({"empty": empty, "occupied": tmp_path / "typo.dat"}, "occupied class .*typo.dat: no such file"),
        ({"empty": tmp_path / "a.npz", "occupied": tmp_path / "a.npz"}, "labelled twice"),
        ({"labels": tmp_path}, "lasts about 20 s, but is labelled from 0 s to 5400 s"),
        ({"empty": [3]}, "paths and Recordings, not int"),
        ({"empty": empty, "seed": -1}, "seed"),
        ({"empty": empty, "jobs": 0}, "jobs"),
    ):
        with pytest.raises(MultibreathError, match=cause):
            multibreath.train(**arguments)


def test_the_command_never_writes_over_a_capture(cli, tmp_path):
    (tmp_path / "empty.dat").write_text("precious")
    done = cli("train", "--empty", "empty.dat", "--out", "./empty.dat", cwd=tmp_path)
    assert done.returncode == 1 and "one of the inputs" in done.stderr
    assert (tmp_path / "empty.dat").read_text() == "precious"


@pytest.mark.filterwarnings("ignore::multibreath.MultibreathWarning")
def test_a_real_room_is_learnt_from_a_minute(shared):
    empty = multibreath.read(shared / "recordings/empty/intel_room_a.dat")
    model = multibreath.train(empty=empty.between(0, 60)).model
    assert occupied_share(empty.between(95, 200), model) < 0.25
    assert occupied_share(shared / "recordings/moving/intel_room_a_1.dat", model) > 0.95


def test_one_correction_silences_a_cat_and_not_a_person_beside_it(shared):
    cat = multibreath.read(shared / "faults/cat.csv.gz")
    views, monitor = [], RoomMonitor()
    monitor.listen_to_presence(views.append)
    assert monitor.feed(0, [cat.between(0, cat.time_s[0] + 65)])[-1].people
    model = train_on_sessions(revise_sessions([], label_past(views, occupied=False), ())).model
    assert not any(reading.people for reading in multibreath.analyze(cat, model=model))

    chest = np.sin(2 * np.pi * 14 / 60 * cat.time_s)[:, None] + np.linspace(0, 9, cat.csi.shape[1])
    with_person = replace(cat, csi=cat.csi * (1 + 0.08 * np.exp(0.5j * chest + 1j * chest[0])[..., None, None]))
    *_, reading = multibreath.analyze(with_person, model=model)
    assert [person.rate_bpm for person in reading.people] == [pytest.approx(14, abs=1)]


def test_a_new_model_acts_within_a_minute_on_a_room_that_believes_in_a_neighbour(room):
    model, neighbour = PresenceModel.load(DATA / "room_v2.model"), Occupant(rate_bpm=26, reflection=0.05, depth_mm=3)
    packets, monitor = room(150, neighbour, seed=21), multibreath.Monitor()
    assert monitor.feed(packets.between(0, 90))[-1].people
    monitor.use_model(model)
    *_, fresh = multibreath.analyze(packets.between(90, 150), model=model)
    assert monitor.feed(packets.between(90, 150))[-1].state == fresh.state == "empty"
