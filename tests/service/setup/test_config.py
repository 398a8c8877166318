import re
from pathlib import Path

import pytest

from multibreath import MultibreathError
from multibreath._service.config import load_settings
from multibreath._service.service import Service
from tests.service.harness import TOKEN

TESTS = Path(__file__).parents[2]
ROOM = '[rooms.bed]\nsource = {type = "http"}\n'


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        path = tmp_path / "rooms.toml"
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return load_settings(path, **options)

    return load


def test_version_1_is_still_read():
    settings = load_settings(TESTS / "data" / "config_v1.toml")
    kinds = [room.source.type for room in settings.rooms.values()]
    assert kinds == ["serial", "udp", "file", "http", "replay", "simulated"]
    assert settings.data == TESTS / "data" / "history"
    assert settings.rooms["bedroom"].alerts.rate_bpm == (8, 25)
    assert settings.mqtt.password.get_secret_value() == "example-password"
    assert "example-" not in repr(settings)


@pytest.mark.parametrize("page", ["service.md", "getting-started.md"])
def test_the_examples_in_the_docs_are_valid(load, page, monkeypatch):
    monkeypatch.setenv("MULTIBREATH_TOKEN", TOKEN)
    examples = re.findall(r"```toml\n(.*?)```", (TESTS.parent / "docs" / page).read_text(), re.DOTALL)
    assert examples
    for example in examples:
        assert load(example if "[rooms." in example else example + ROOM).rooms


def test_other_tables_may_stand_between_a_room_s_sources(load):
    source = '[[rooms.bed.sources]]\ntype = "udp"\nport = {}\n'.format
    text = f"{source(5005)}[http]\n{source(5006)}"
    text += '[mqtt]\nhost = "localhost"\n[rooms.bed.sources.feitcsi]\nhost = "127.0.0.1"'
    assert [one.feitcsi is None for one in load(text).rooms["bed"].sources] == [True, False]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_is_read(load, encoding):
    assert load(f'{ROOM}name = "Küche"\n'.replace("\n", "\r\n").encode(encoding)).rooms["bed"].name == "Küche"


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "name at least one room"),
        ("rooms = [", "not valid TOML"),
        (f'{ROOM}name = "Küche"'.encode("cp1252"), "save it as UTF-8"),
        (f"version = 2\n{ROOM}", "version 2.*upgrade"),
        (f"{ROOM}windw_s = 30", "rooms.bed.windw_s: no such setting"),
        (f"{ROOM}alerts = {{pause_s = 60}}", "pause_s.*45"),
        (f'{ROOM}model = "~no-such-user/bed.model"', "rooms.bed.model: .*home folder"),
        (f"{ROOM}hop_s = nan", "rooms.bed.hop_s"),
        (f"{ROOM}band_bpm = [30, 10]", r"rooms.bed.band_bpm: give \[lowest, highest\]"),
        (ROOM.replace("bed", '"../up"'), "small letters"),
        ("[rooms.bed]\nsource = {port = 5}", "rooms.bed.source: needs a type"),
        ('[rooms.bed]\nsource = {type = "udp"}', "rooms.bed.source.port: is required"),
        ("".join(f'[rooms.{room}]\nsource = {{type = "udp", port = 5500}}\n' for room in "ab"), "the same packets"),
        ("".join(f'[rooms.{room}]\nsource = {{type = "espectre", url = "http://b"}}\n' for room in "ab"), "one room"),
        (f'{ROOM}[http]\nhost = "0.0.0.0"', "needs a token"),
        (f'{ROOM}[http]\nallowed_hosts = ["proxy.example"]', "needs a token"),
        (f'{ROOM}[mqtt]\nhost = "localhost"\nprefix = "a/#"', "mqtt.prefix"),
    ],
)
def test_a_mistake_is_named(load, text, complaint):
    with pytest.raises(MultibreathError, match=complaint):
        load(text)


@pytest.mark.parametrize("section", ['[http]\ntoken = "hunter2"', '[webhook]\nurl = "ftp://localhost/hunter2"'])
def test_a_wrong_secret_is_not_quoted(load, section):
    with pytest.raises(MultibreathError, match=r"http.token|webhook.url") as caught:
        load(ROOM + section)
    assert "hunter2" not in str(caught.value)


def test_the_command_line_and_the_environment_win(load, monkeypatch, tmp_path):
    monkeypatch.setenv("MULTIBREATH_TOKEN", TOKEN)
    settings = load(f'data = "here"\n{ROOM}[http]\nport = 1\ntoken = "{"x" * 20}"', port=2, data=tmp_path / "there")
    assert (settings.http.port, settings.http.token.get_secret_value()) == (2, TOKEN)
    assert settings.data == tmp_path / "there"


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (f"{ROOM}window_s = 2", "room bed: the window must be"),
        (f'{ROOM}chip = "z80"', "room bed: the chip must be"),
        ('[rooms.bed]\nsource = {type = "replay", path = "absent.dat"}', "room bed: .*absent.dat"),
    ],
)
def test_a_room_that_cannot_work_stops_the_start(load, text, complaint):
    with pytest.raises(MultibreathError, match=complaint), Service(load(text)):
        pass
