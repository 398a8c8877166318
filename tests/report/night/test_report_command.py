"""`multibreath report`, and its page in a real browser."""

import os
import re
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from multibreath import MultibreathError, Occupant, Radio, Scene, simulate
from multibreath._capture import encode_frames
from multibreath._cli.app import build_app
from multibreath._service.storage.database import DATABASE_NAME
from tests.service.browser import PHONE, chromium, is_dark, new_page, overflows

NAME = "<b>night & day.csi"


@pytest.fixture
def history(tmp_path):
    shutil.copy(Path(__file__).parents[2] / "data" / "database_v1.sqlite", tmp_path / DATABASE_NAME)
    return tmp_path


@pytest.mark.slow
def test_a_capture_becomes_one_page_for_screen_and_paper(cli, tmp_path):
    people = (Occupant(rate_bpm=14, reflection=0.1, pauses=((150, 20),)),)
    scene = Scene(duration_s=400, people=people, radio=Radio(packet_rate_hz=10, snr_db=30, gaps=((260, 60),)))
    (tmp_path / NAME).write_bytes(b"".join(encode_frames(simulate(scene).recording))[:-9])
    result = cli("report", tmp_path / NAME, "--out", tmp_path / "night.html")
    assert result.returncode == 0, result.stderr
    assert "warning" in result.stderr
    assert str(tmp_path) not in (tmp_path / "night.html").read_text()

    with chromium() as browser, new_page(browser) as page:
        page.goto((tmp_path / "night.html").as_uri())
        assert page.inner_text("h1") == NAME
        assert page.locator(".caution").count() == 1
        assert float(page.inner_text("#people .rate b")) == pytest.approx(14, abs=1)
        assert re.fullmatch(r"(5\d s|1 min.*)", page.inner_text("#unscored .figure"))
        assert int(page.inner_text("#pauses figcaption b").removesuffix(" s")) == pytest.approx(20, abs=6)
        assert page.locator("#pauses .line").bounding_box()["height"] > 20
        assert [address for address in page.requested if not address.startswith("data:")] == [page.url]

        page.set_viewport_size(PHONE)
        page.emulate_media(color_scheme="dark")
        assert is_dark(page) and not overflows(page)
        page.emulate_media(media="print")
        assert not is_dark(page)
        for paper in ("A4", "Letter"):
            assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) <= 2


def test_stored_history_is_shown_in_local_time(cli, history):
    out, india = history / "night.html", os.environ | {"TZ": "IST-5:30"}
    result = cli("report", history, "--since", "2025-06-15T20:30", "--out", out, env=india)
    assert result.returncode == 0, result.stderr
    for text in ("<h1>Bedroom", "Sun 15 Jun 2025, 20:36 to 20:36 IST", "<b>12.4</b>", "<b>12 s</b> at 20:36:28"):
        assert text in out.read_text()


@pytest.mark.parametrize(
    ("file", "options", "complaint"),
    [
        (".", ["--room", "attic"], "choose a room .*: bed"),
        (DATABASE_NAME, ["--since", "2026-01-01"], "no readings in that time"),
        (".", ["--until", "last night"], "--until must be a time"),
        (".", ["--window", "60"], "already analysed"),
        ("other", [], "not a data folder"),
        ("absent.dat", [], "absent.dat"),
        ("night.html", [], "no CSI"),
        ("absent.dat", ["--room", "bed"], "for a data folder"),
        ("absent.dat", ["--out", "night.dat"], "must end in .html"),
    ],
)
def test_a_failure_is_explained_and_keeps_the_old_page(history, file, options, complaint):
    (history / "other").mkdir()
    (history / "night.html").write_text("the old page")
    arguments = ["report", str(history / file), "--out", str(history / "night.html"), *options]
    with pytest.raises(MultibreathError, match=complaint):
        CliRunner().invoke(build_app(), arguments, catch_exceptions=False)
    assert (history / "night.html").read_text() == "the old page"
    assert not list(history.glob(".*part"))
