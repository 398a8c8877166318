import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from multibreath._encoding import SPREADSHEET, detect_encoding

TABLE = "file,label,note\na.dat,empty,{}\n"


def decode(content):
    return content.decode(detect_encoding(content, SPREADSHEET))


@given(st.text(st.characters(codec="utf-8", exclude_characters="\0\ufeff"), max_size=20))
@example("5€")
@example("€€ charset=cp1252")
def test_valid_utf_8_is_never_misread(note):
    assert decode(TABLE.format(note).encode()) == TABLE.format(note)


@pytest.mark.parametrize("padding", ["", " "])  # only an even number of bytes can be UTF-16
@pytest.mark.parametrize(
    ("note", "code_page"),
    [("спальня пуста", "cp1251"), ("寝室は空です", "shift_jis"), ("卧室没有人", "gbk"), ("άδειο δωμάτιο", "cp1253")],
)
def test_a_note_in_another_code_page_spoils_nothing_else(note, code_page, padding):
    assert decode(TABLE.format(note * 3 + padding).encode(code_page)).startswith(TABLE.format("").strip())


@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("note", ["", "café 5€"])
def test_what_spreadsheets_save(codec, note):
    assert decode(TABLE.format(note).encode(codec)) == TABLE.format(note)
