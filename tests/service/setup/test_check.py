"""`multibreath check`, and finding sensors."""

from serial.tools.list_ports_common import ListPortInfo

from multibreath._service.setup import discovery
from tests.formats import builders
from tests.service.harness import free_port
from tests.service.outputs.servers import receiver
from tests.service.sources.board import board

LINES = [line.encode() for line in builders.esp32_lines(builders.random_csi(400, 52))]


def config(folder, device, broker, password, more=""):
    (folder / "rooms.toml").write_text(
        f'[http]\nport = 0\n[mqtt]\nhost = "127.0.0.1"\nport = {broker.port}\n'
        f'username = "ha"\npassword = "{password}"\n'
        f'[rooms.bed]\nsource = {{type = "serial", device = "{device}"}}\n{more}'
    )
    return folder / "rooms.toml"


def test_a_sound_configuration_passes_and_nothing_is_kept_or_sent(cli, tmp_path, broker):
    with board(tmp_path / "tty", LINES) as esp32, receiver() as (url, requests):
        result = cli(
            "check", "--config", config(tmp_path, esp32.device, broker, "right-password", f'[webhook]\nurl = "{url}"')
        )
    assert result.returncode == 0, result.stdout + result.stderr
    assert [line.split()[1].strip(":") for line in result.stdout.splitlines()[1:]] == [
        "data",
        "http",
        "room",
        "mqtt",
        "webhook",
    ]
    assert not requests and not (tmp_path / "multibreath-data").exists()


def test_every_fault_is_named_in_one_run(cli, tmp_path, broker):
    more = (
        f'[rooms.study]\nsource = {{type = "udp", port = {free_port()}}}\n'
        '[rooms.attic]\nsource = {type = "serial", device = "/nowhere/ttyUSB0"}\n'
        '[rooms.lab]\nsource = {type = "http"}\nmodel = "absent.model"\n'
    )
    with board(tmp_path / "tty", LINES, baud=115_200) as esp32:
        result = cli("check", "--wait", 4, "--config", config(tmp_path, esp32.device, broker, "hunter2", more))
    failures = [line for line in result.stdout.splitlines() if line.startswith("FAIL")]
    causes = ["absent.model", "set baud = 115200", "Nothing arrives on UDP", "no such port", "password"]
    assert len(failures) == len(causes) and all(map(str.__contains__, failures, causes)), result.stdout
    assert result.returncode == 1 and "5 to fix" in result.stderr
    assert "hunter2" not in result.stdout + result.stderr


def test_a_port_goes_by_the_name_that_survives_a_reboot(tmp_path, monkeypatch):
    """Boards that share a serial number are told apart by their socket."""
    ports = []
    for index, serial_number in enumerate(["0001", "0001", "A7", None]):
        ports.append(port := ListPortInfo(str(tmp_path / f"tty{index}")))
        port.serial_number, port.vid = serial_number, serial_number and 0x10C4
        for folder in ("by-id", "by-path") if serial_number else ():
            (tmp_path / folder).mkdir(exist_ok=True)
            (tmp_path / folder / str(index)).symlink_to(port.device)
    monkeypatch.setattr(discovery, "comports", lambda: ports)
    monkeypatch.setattr(discovery, "STABLE_LINKS", tmp_path)
    listed = [(port.names[0].removeprefix(f"{tmp_path}/"), port.likely) for port in discovery.find_serial_ports()]
    assert listed == [("by-path/0", True), ("by-path/1", True), ("by-id/2", True), ("tty3", False)]
