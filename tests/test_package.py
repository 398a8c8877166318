"""What a user installs, and what the docs tell them to type."""

import os
import re
import shlex
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import multibreath
from tests.formats.test_homemade import SPELLINGS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "models/README.md", ROOT / "datasets/README.md"]


def test_every_public_name_loads_and_is_documented():
    listed = (ROOT / "docs/analysis.md").read_text("utf-8").split("## What stays the same")[1]
    assert set(re.findall(r"`(\w+)`", listed)) == set(multibreath.__all__)
    assert all(getattr(multibreath, name).__doc__ for name in multibreath.__all__)


def test_a_misspelt_name_is_an_error():
    with pytest.raises(AttributeError, match="analyse"):
        multibreath.analyse  # noqa: B018
    # With a module `__getattr__` in the stub, type checkers would accept any name.
    assert "__getattr__" not in (ROOT / "multibreath/__init__.pyi").read_text("utf-8")


def test_the_wheel_runs_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        packed = set(wheel.namelist())
    sources = (path for path in (ROOT / "multibreath").rglob("*.*") if path.suffix != ".pyc")
    assert {path.relative_to(ROOT).as_posix() for path in sources} <= packed
    code = (
        "import multibreath as m; from multibreath._files import shipped_model; print(shipped_model('presence.model'));"
        "print(next(m.analyze(m.simulate(m.Scene(people=(m.Occupant(),))).recording)).state)"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout.splitlines() == [str(tmp_path / "site/multibreath/_models/presence.model"), "breathing"]


def test_the_first_examples_run(cli, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = "".join((ROOT / page).read_text("utf-8") for page in ("README.md", "docs/analysis.md"))
    commands = re.findall(r"^multibreath ((?:demo|info|analyze|report) [^>\n]*?)(?: +[#>].*)?$", text, re.MULTILINE)
    assert len(commands) > 4
    for path in map(Path, ("door.csv", "window.csv", "nights/monday.dat", "datasets/recordings/paced/p1_15.dat")):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(SPELLINGS["list in a cell"])
    for command in dict.fromkeys(commands):
        assert cli(*shlex.split(command)).returncode == 0, command
    for example in dict.fromkeys(re.findall(r"```python\n(.*?)```", text, re.DOTALL)):
        exec(example, {})
        assert re.search("breathing|rate_bpm", capsys.readouterr().out)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
