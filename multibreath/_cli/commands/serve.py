"""`multibreath serve`"""

from pathlib import Path
from typing import Annotated

import typer

from multibreath._cli.console import say
from multibreath._cli.serving import DataFolder, HttpPort, run_service, say_dashboard
from multibreath._errors import MultibreathError


def command(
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
        say_dashboard(url)

    if speed is not None and replay is None:
        raise MultibreathError("--speed needs --replay")
    run_service(config, Overrides(replay, 1.0 if speed is None else speed, host, port, data), greet)
