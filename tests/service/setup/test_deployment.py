"""The systemd unit, and the steps of the Dockerfile and the compose file as far as they run without a container."""

import getpass
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import yaml

from multibreath import MultibreathError
from multibreath._service.config import Overrides
from multibreath._service.outputs.trial import try_output
from multibreath._service.settings import HttpSettings, MqttSettings
from multibreath._service.setup.systemd import build_unit
from tests.service.harness import PUSHED, Client, free_port, program, running, until
from tests.service.outputs.servers import answers

ROOT = Path(__file__).parents[3]


def test_systemd_accepts_the_unit_and_reads_an_awkward_path_as_it_is(tmp_path):
    if not (analyze := shutil.which("systemd-analyze")):
        pytest.skip("systemd-analyze is not installed")
    config, unit = tmp_path / 'my "100%" rooms.toml', tmp_path / "multibreath.service"
    unit.write_text(build_unit(config, Overrides(port=8000)))
    environment = os.environ | {"SYSTEMD_LOG_LEVEL": "debug"}
    done = subprocess.run([analyze, "verify", "--man=no", unit], capture_output=True, text=True, env=environment)
    assert done.returncode == 0 and f"{unit}:" not in done.stderr.replace(f"{unit}: ", "")
    (command,) = re.findall(r"Command Line: (.*multibreath serve.*)", done.stdout)
    assert command.replace("\\", "").endswith(f'serve --config "{config}" --port 8000')


def test_the_dockerfile_s_files_make_a_wheel_whose_command_serves_behind_a_new_token(tmp_path):
    dockerfile, source = (ROOT / "Dockerfile").read_text(), tmp_path / "source"
    source.mkdir()
    for names in re.findall(r"^COPY (?!--)(.*) /source/", dockerfile, re.MULTILINE):
        for name in names.split():
            assert f"!{name}" in (ROOT / ".dockerignore").read_text().split()
            (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    (command,) = map(json.loads, re.findall(r"^CMD (.*)", dockerfile, re.MULTILINE))
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}}
    ready = r"Set up your rooms at (\S+)/setup#token=(\S+)\n"
    with running(*command, "--port", 0, log=tmp_path / "log", ready=ready, **options) as (_, match):
        for token, status in ((None, 401), (match[2], 201)):
            with Client(match[1], token) as api:
                assert api.get("/setup").is_success
                assert api.post("/api/rooms", json=PUSHED).status_code == status
    assert match[2] in (tmp_path / "multibreath.toml").read_text()


def test_the_compose_file_s_broker_lets_in_only_its_password(tmp_path):
    services, port = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"], free_port(socket.SOCK_STREAM)
    assert f"{HttpSettings().port}:{HttpSettings().port}" in services["multibreath"]["ports"]
    *shell, script = services["mosquitto"]["command"]
    user = getpass.getuser()
    for theirs, ours in {
        "$$": "$",
        "/mosquitto/data": str(tmp_path),
        "mosquitto:mosquitto": user,
        "listener 1883": f"listener {port} 127.0.0.1\\nuser {user}",
        "exec mosquitto": f"exec {program('mosquitto')}",
    }.items():
        assert theirs in script
        script = script.replace(theirs, ours)
    with subprocess.Popen([*shell, script], env=os.environ | {"MQTT_PASSWORD": "two words"}) as broker:
        try:
            until(lambda: broker.poll() is not None or answers(port))
            assert try_output(MqttSettings(host="127.0.0.1", port=port, username="multibreath", password="two words"))
            with pytest.raises(MultibreathError, match="refused"):
                try_output(MqttSettings(host="127.0.0.1", port=port))
        finally:
            broker.kill()
