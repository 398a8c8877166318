"""`multibreath serve`, `setup` and `check`: running the service, and preparing its configuration."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from multibreath._cli.console import printable, say
from multibreath._errors import MultibreathError

if TYPE_CHECKING:
    from multibreath._service.config import Overrides

HttpPort = Annotated[int | None, typer.Option(metavar="N", help="HTTP port; 8765 unless configured.")]
DataFolder = Annotated[Path | None, typer.Option(metavar="FOLDER", help="Keep history and trained models here.")]


def run_serve(
    config: Annotated[Path | None, typer.Option(metavar="FILE", help="A TOML file that names the rooms.")] = None,
    replay: Annotated[Path | None, typer.Option(metavar="FILE", help="Play a capture as a room.")] = None,
    speed: Annotated[float | None, typer.Option(metavar="X", help="Replay this many times faster.")] = None,
    host: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Listen here, not on 127.0.0.1. Needs MULTIBREATH_TOKEN.")
    ] = None,
    port: HttpPort = None,
    data: DataFolder = None,
) -> None:
    """Monitor rooms live, with a dashboard, an API and Home Assistant. With no options, the rooms are simulated."""
    from multibreath._service.config import Overrides

    def greet(url: str) -> None:
        if config is None and replay is None:
            say("These rooms are simulated. To watch real ones, run: multibreath setup")
        _say_dashboard(url)

    if speed is not None and replay is None:
        raise MultibreathError("--speed needs --replay")
    _run_service(config, Overrides(replay, 1.0 if speed is None else speed, host, port, data), greet)


def run_setup(
    config: Annotated[Path, typer.Option(metavar="FILE", help="The file to create or change.")] = Path(
        "multibreath.toml"
    ),
    host: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS", help="0.0.0.0 opens the page to your phone, behind a token that is made for you."
        ),
    ] = None,
    port: HttpPort = None,
    data: DataFolder = None,
    serial: Annotated[
        list[str] | None,
        typer.Option(metavar="DEVICE", help="Look on this serial port, even if the system does not list it."),
    ] = None,
) -> None:
    """Find your sensors, place them and connect Home Assistant, in a web page. Start here."""
    import socket
    from urllib.parse import urlsplit

    from multibreath._service.config import Overrides
    from multibreath._service.settings import is_loopback
    from multibreath._service.setup import config_file, systemd

    if config_file.create(config):
        say(f"Created {config}")
    token = None if host is None or is_loopback(host) else config_file.ensure_token(config)
    if token is not None:
        say(f"Saved a new token as http.token in {config}. The addresses below hold it, so keep them to yourself")

    def greet(url: str) -> None:
        page = "/setup" if token is None else f"/setup#token={token}"
        _say_dashboard(url)
        if host in ("0.0.0.0", "::"):
            say(f"From a phone: http://{socket.gethostname()}.local:{urlsplit(url).port}{page} (or use the IP address)")
        say(f"Set up your rooms at {url}{page}")

    overrides = Overrides(host=host, port=port, data=data, allow_changes=True)
    _run_service(config, overrides, greet, serial or ())
    say(f"\nTo keep multibreath running, save the following as {systemd.UNIT_PATH},")
    say("and run: sudo systemctl enable --now multibreath\n")
    print(systemd.build_unit(config, overrides), end="")


def run_check(
    config: Annotated[Path, typer.Option(metavar="FILE", help="The file to check.")] = Path("multibreath.toml"),
    wait: Annotated[float, typer.Option(metavar="S", min=1, max=600, help="How long the sensors get to deliver.")] = 6,
    send: Annotated[bool, typer.Option("--send", help="Also send a test alert through each output.")] = False,
) -> None:
    """Validate a configuration file, try its sensors and outputs, and say what to fix."""
    from multibreath._service.config import load_settings

    settings = load_settings(config)

    from multibreath._service.setup.check import check

    print(printable(f"ok    {config}: valid"), flush=True)
    failed = []
    for subject, ok, message in check(settings, wait_s=wait, send=send):
        print(printable(f"{'ok  ' if ok else 'FAIL'}  {subject}: {message}"), flush=True)
        failed += [] if ok else [subject]
    if failed:
        raise MultibreathError(f"{len(failed)} to fix: {'; '.join(failed)}")


def _run_service(
    config: Path | None, overrides: "Overrides", greet: Callable[[str], None], extra_ports: Sequence[str] = ()
) -> None:
    """`greet` is given the dashboard's address once everything has started."""
    import logging
    import signal
    import warnings
    from contextlib import suppress
    from datetime import datetime

    from multibreath._service.config import load_settings

    settings = load_settings(config, **vars(overrides))

    from multibreath._service.service import Service
    from multibreath._service.setup.editor import Editor
    from multibreath._service.storage.database import NoRoomError
    from multibreath._service.storage.folder_lock import FolderLock
    from multibreath._service.web.server import WebServer, format_url, listen

    class Console(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            with suppress(OSError):  # the log may be on the disk that is full
                say(f"{datetime.fromtimestamp(record.created, settings.zone):%Y-%m-%d %H:%M:%S} {self.format(record)}")

    logging.basicConfig(format="%(levelname)s %(message)s", handlers=[Console()])
    logging.getLogger("multibreath").setLevel(logging.INFO)
    warnings.showwarning = lambda message, *_, **__: logging.getLogger("multibreath").warning("%s", message)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if settings.data is not None:
        with suppress(NoRoomError):
            FolderLock(settings.data).release()  # a second start usually finds the port taken too, which names nobody
    with (
        suppress(KeyboardInterrupt),
        listen(settings.http) as listener,
        Service(settings, port=listener.getsockname()[1]) as service,
    ):
        editor = Editor(service, config, overrides, extra_ports) if config and settings.http.allow_changes else None
        with suppress(OSError):
            for room in service.rooms.values():
                say(f"{room.name}: {', '.join(source.description for source in room.sources)}")
            say(f"History is in {settings.data}" if settings.data else "History is not kept after exit; see --data")
            greet(format_url(listener))
        WebServer(service, editor).run([listener])


def _say_dashboard(url: str) -> None:
    say(f"Dashboard: {url}  (Ctrl-C stops it. Not a medical device.)")
