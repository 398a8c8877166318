import json

import pytest
from matplotlib.image import imread
from typer.testing import CliRunner

from multibreath import MultibreathError
from multibreath._cli.app import build_app

ROOM = ["plan", "--room", "5x4", "--transmitter", "0.2,0.5", "--receiver", "3.2,0.5"]


def plan(*arguments):
    return CliRunner().invoke(build_app(), [*ROOM, *arguments], catch_exceptions=False).stdout


def test_prints_a_suggestion_and_draws_the_maps(cli, tmp_path):
    done = cli(*ROOM, "--lying", "2,3", "--sitting", "4,2,180", "--plot", tmp_path / "plan.png")
    assert done.returncode == 0, done.stderr
    assert "Suggested: --transmitter" in done.stdout
    assert "not measurements" in " ".join(done.stdout.split())
    assert imread(tmp_path / "plan.png").std() > 0.1


def test_a_suggestion_given_back_has_the_promised_margins():
    suggested = json.loads(plan("--lying", "2,3", "--antennas", "1", "--band", "2.4", "--json"))["suggested"]
    ends = [f"--{name}={','.join(map(str, suggested[f'{name}_m']))}" for name in ("transmitter", "receiver")]
    again = json.loads(plan("--lying", "2,3", "--antennas", "1", "--band", "2.4", "--json", *ends))
    assert again["present"] == suggested
    assert again["sensing"] == "amplitude"


def test_somebody_on_the_link_gets_no_figure():
    (person,) = json.loads(plan("--sitting", "1,0.5,0,1.2", "--json"))["present"]["people"]
    assert (person["zone"], person["margin_db"]) == (1, None)
    assert "not modelled" in plan("--sitting", "1,0.5,0,1.2")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "between 1 and 10 people"),
        (["--lying", "9,1"], "person 1 at 9,1 is outside"),
        (["--lying", "nan,1"], "--lying must be"),
        (["--lying", "2,1,70"], "height of person 1"),
        (["--sitting", "2,1"], "--sitting must be"),
        (["--lying", "2,1", "--room", "500x400"], "side of the room"),
        (["--lying", "2,1", "--receiver", "0.2,0.5"], "apart"),
        (["--lying", "2,1", "--band", "5240"], "--band must be"),
        (["--lying", "2,1", "--depth", "nan"], "breathing depth"),
        (["--lying", "2,1", "--plot", "plan.txt"], "must end in"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(MultibreathError, match=cause):
        plan(*arguments)
