import subprocess
import sys

import pytest
from typer.testing import CliRunner

from multibreath._cli.app import build_app

APP = build_app()


@pytest.mark.parametrize("command", [[], *([one.name] for one in APP.registered_commands)], ids=" ".join)
def test_every_command_has_help(command):
    done = CliRunner().invoke(APP, [*command, "--help"])
    assert (done.exit_code, "Usage" in done.output) == (0, True)


def test_a_missing_option_is_named():
    done = CliRunner().invoke(APP, ["train"])
    assert (done.exit_code, "Missing option" in done.output) == (2, True)


def test_help_loads_no_heavy_library():
    code = "import sys; from multibreath._cli.app import build_app; build_app(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "typer" in loaded
    assert not {"numpy", "scipy", "sklearn", "matplotlib", "fastapi"} & set(loaded)
