"""The file is the user's: its comments, layout, encoding and permissions outlive a change."""

import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from multibreath import MultibreathError
from multibreath._service.setup.config_file import ConfigFile, ConflictError, InvalidChangeError, create

SOURCE = {"type": "udp", "port": 5005}
LAYOUTS = {
    "tables": '# top\n[rooms.a] # first\nsource = {type = "http"} # pushed\n\n'
    '# about b\n[rooms.b]\nsource = {type = "http"}\n# end',
    "sub-tables": '# top\n[rooms.a.source]\ntype = "http"\n# about b\n[rooms.b.source]\ntype = "http"\n',
    "scattered": '[rooms.a]\nsource = {type = "http"}\n# web\n[http]\nport = 1\n'
    '# about b\n[rooms.b]\nsource = {type = "http"}\n',
    "dotted": '# top\n[rooms]\na.source.type = "http"\n# about b\nb.source.type = "http"\n',
    "inline": '# top\nrooms = {a = {source = {type = "http"}}, b = {source = {type = "http"}}}\n',
    "array of tables": '[[rooms.a.sources]]\ntype = "http"\n# about b\n[[rooms.b.sources]]\ntype = "http"\n',
}
CHANGES = {
    "add": lambda values: values["rooms"].update(c={"name": "C", "sources": [SOURCE, SOURCE | {"port": 1}]}),
    "extend": lambda values: values["rooms"]["a"].update(name="A", alerts={"rate_bpm": [8, 25]}),
    "replace": lambda values: values["rooms"].update(a={"sources": [SOURCE]}),
    "remove": lambda values: values["rooms"].pop("a"),
    "remove all": lambda values: values.pop("rooms"),
    "output": lambda values: values.update(mqtt={"host": "broker"}),
}


def change(path, edit):
    values = ConfigFile(path).values
    edit(values)
    with ConfigFile(path).changing_to(values):
        return values


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("edit", CHANGES)
def test_any_change_to_any_layout_keeps_the_comments(tmp_path, layout, edit):
    path = tmp_path / "rooms.toml"
    path.write_text(LAYOUTS[layout])
    expected = change(path, CHANGES[edit])
    assert tomllib.loads(path.read_text()) == expected
    comments = [line for line in LAYOUTS[layout].splitlines() if line.startswith("#")]
    assert [line for line in path.read_text().splitlines() if line in comments] == comments
    assert path.read_text().count("#") == LAYOUTS[layout].count("#")


def test_a_hash_in_a_string_or_key_is_no_comment(tmp_path):
    path = tmp_path / "rooms.toml"
    path.write_text('"#key" = 1  # one # two\nname = """\n# not this\n"""  # three\n')
    change(path, dict.clear)
    assert path.read_text().split() == ["#", "one", "#", "two", "#", "three"]


def test_comments_beside_and_within_changed_values_stay(tmp_path):
    path = tmp_path / "rooms.toml"
    path.write_text(
        '[rooms.a]\nname = "No. #1"  # on the door\nsources = [  # both\n  {type = "udp", port = 1},  # desk\n'
        '  {type = "udp", port = 2},  # shelf\n]\npeople = 1  # Ann\n'
    )
    table = {"name": "A", "sources": [SOURCE | {"port": 1}, SOURCE]}
    change(path, lambda values: values["rooms"].update(a=table))
    text = path.read_text()
    assert [text.count(f"# {word}") for word in ("on the door", "both", "desk", "shelf", "Ann")] == [1] * 5
    assert '"A"  # on the door' in text and "port = 1},  # desk" in text and "#1" not in text


@pytest.mark.parametrize(
    "text", ["a" + ".a" * 3000 + " = 1", "[a" + ' . "a"' * 3000 + "]", "a = " + "[" * 200 + "]" * 200]
)
def test_a_key_or_value_of_very_many_levels_is_refused(tmp_path, text):
    (tmp_path / "rooms.toml").write_text(text)
    with pytest.raises(MultibreathError, match="over 32 levels"):
        ConfigFile(tmp_path / "rooms.toml")
    (tmp_path / "rooms.toml").write_text(f"name = '{text}' # {text}")
    assert ConfigFile(tmp_path / "rooms.toml").values == {"name": text}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_from_windows_behind_a_link_stays_as_it_was_saved(tmp_path, encoding):
    real, link, before = tmp_path / "real.toml", tmp_path / "link.toml", "# Küche\r\n[rooms.a]\r\nname = 'A'\r\n"
    real.write_bytes(before.encode(encoding))
    real.chmod(0o640)
    link.symlink_to(real)
    change(link, CHANGES["add"])
    after = real.read_bytes()
    assert after.startswith(before.encode(encoding)) and "\n" not in after.decode(encoding).replace("\r\n", "")
    assert "c" in ConfigFile(real).values["rooms"]
    assert link.is_symlink() and real.stat().st_mode & 0o777 == 0o640


@given(name=st.text() | st.sampled_from(['"""', "'''", '"\n[http]\ntoken = "x', "\\", "a\n# b", "\x1b"]))
def test_a_name_is_written_as_text_or_refused(tmp_path_factory, name):
    path = tmp_path_factory.mktemp("name") / "rooms.toml"
    create(path)
    try:
        expected = change(path, lambda values: values.update(rooms={"a": {"name": name}}))
    except InvalidChangeError:
        assert not name.isprintable()
        expected = {"version": 1}
    assert ConfigFile(path).values == expected


def test_an_edit_made_during_the_change_wins(tmp_path):
    path = tmp_path / "rooms.toml"
    assert create(path) and not create(path)
    assert path.stat().st_mode & 0o777 == 0o600
    with pytest.raises(ConflictError), ConfigFile(path).changing_to({"version": 1, "retention_days": 3}):
        path.write_text("# mine\n")
    assert path.read_text() == "# mine\n"
    assert list(tmp_path.iterdir()) == [path]
