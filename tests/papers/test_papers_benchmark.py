import numpy as np
import pytest

from benchmarks.papers import fresnel
from benchmarks.papers.trials import Settings, crossing
from benchmarks.tables import write_table


def test_a_table_replaces_only_what_is_between_its_own_marks(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("<!-- a -->\n<!-- end -->\nprose\n<!-- b -->\nold\n<!-- end -->\n")
    assert [write_table(tmp_path, name, rf"| \1 {name} |") for name in "abc"] == [True, True, False]
    assert page.read_text() == "<!-- a -->\n| \\1 a |\n<!-- end -->\nprose\n<!-- b -->\n| \\1 b |\n<!-- end -->\n"


@pytest.mark.parametrize(("shares", "range_m"), [([1, 0.8, 0.2], 2.5), ([0.4, 0.2, 0], 0), ([1, 1, 0.9], np.inf)])
def test_range_is_where_the_share_passes_the_level(shares, range_m):
    assert crossing(np.array([1.0, 2, 3]), np.array(shares), 0.5) == pytest.approx(range_m)


def test_amplitude_is_blind_on_the_inner_boundaries_and_the_ratio_is_not(tmp_path):
    table = dict(fresnel.tables(Settings(effort=0.25, shared=tmp_path)))["fresnel-blind-spots"]
    middles, boundaries, _ = ([int(cell.strip(" %")) for cell in row.split("|")[3:6]] for row in table.splitlines()[2:])
    assert middles == [100, 100, 100]
    assert boundaries[0] < 50
    assert boundaries[1:] == [100, 100]
