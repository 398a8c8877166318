"""`multibreath setup`"""

from pathlib import Path
from typing import Annotated

import typer

from multibreath._cli.console import say
from multibreath._cli.serving import DataFolder, HttpPort, run_service, say_dashboard


def command(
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
        say_dashboard(url)
        if host in ("0.0.0.0", "::"):
            say(f"From a phone: http://{socket.gethostname()}.local:{urlsplit(url).port}{page} (or use the IP address)")
        say(f"Set up your rooms at {url}{page}")

    overrides = Overrides(host=host, port=port, data=data, allow_changes=True)
    run_service(config, overrides, greet, serial or ())
    say(f"\nTo keep multibreath running, save the following as {systemd.UNIT_PATH},")
    say("and run: sudo systemctl enable --now multibreath\n")
    print(systemd.unit_text(config, overrides), end="")
