import pytest

import multibreath
from multibreath import Occupant, Radio, Scene


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    """A folder that holds `nights`: eight captures in two subfolders, a broken one and a README."""
    folder = tmp_path_factory.mktemp("study")
    radio = Radio(antennas=2, subcarriers=12, packet_rate_hz=10)
    for number in range(8):
        path = folder / "nights" / "ab"[number // 4] / f"{number % 4}.npz"
        path.parent.mkdir(parents=True, exist_ok=True)
        scene = Scene(duration_s=60, people=(Occupant(rate_bpm=12 + number),), radio=radio)
        multibreath.write(multibreath.simulate(scene, seed=number).recording, path)
    (folder / "nights" / "a" / "1-broken.dat").write_text("not a capture")
    (folder / "nights" / "README.md").write_text("Eight nights.")
    return folder


@pytest.fixture(scope="session")
def in_one_process(study, cli):
    return cli("analyze", "nights", "--format", "jsonl", "--jobs", 1, cwd=study)


@pytest.fixture(scope="session")
def joined():
    """The results in a folder as one text."""
    return lambda folder: "".join(path.read_text() for path in sorted(folder.rglob("*.jsonl")))
