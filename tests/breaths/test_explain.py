import base64
import re

import pytest

from multibreath import MultibreathError


def test_the_page_names_the_cause_of_a_stretch_with_no_rate(couple, run, tmp_path):
    (named := tmp_path / "<b>&.npz").write_bytes(couple.path.read_bytes())
    run("explain", named, "--out", tmp_path / "a.html", "--start", 120, "--duration", 100)
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "<h1>&lt;b&gt;&amp;.npz</h1>" in page
    assert re.search(r"<td>2:4\d to \d:\d\d</td><td><i [^>]*></i>no_packets</td>", page)
    assert "<td>0:00" not in page
    assert base64.b64decode(re.search(r'base64,([^"]+)', page)[1]).startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "cause"),
    [(("--start", 300), "nothing to show"), (("--duration", 1), "10 to"), (("--method", "ema"), "default and tensor")],
)
def test_what_cannot_be_shown_leaves_no_page(couple, run, tmp_path, options, cause):
    with pytest.raises(MultibreathError, match=cause):
        run("explain", couple.path, "--out", tmp_path / "a.html", *options)
    assert not list(tmp_path.iterdir())
