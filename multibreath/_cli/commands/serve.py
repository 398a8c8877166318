"""`multibreath serve`"""

from pathlib import Path
from typing import Annotated

import typer

from multibreath._cli.console import say
from multibreath._errors import MultibreathError


def command(
    config: Annotated[Path | None, typer.Option(metavar="FILE", help="A TOML file that names the rooms.")] = None,
    replay: Annotated[Path | None, typer.Option(metavar="FILE", help="Play a capture as a room.")] = None,
    speed: Annotated[float | None, typer.Option(metavar="X", help="Replay this many times faster.")] = None,
    host: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Listen here, not on 127.0.0.1. Needs MULTIBREATH_TOKEN.")
    ] = None,
    port: Annotated[int | None, typer.Option(metavar="N", help="HTTP port; 8765 unless configured.")] = None,
    data: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Keep history and taught models here.")] = None,
) -> None:
    """Monitor rooms live, with a dashboard, an API and Home Assistant. With no options, the rooms are simulated."""
    import logging
    import signal
    import warnings
    from contextlib import suppress

    from multibreath._service.config import load_settings

    if speed is not None and replay is None:
        raise MultibreathError("--speed needs --replay")
    speed = 1.0 if speed is None else speed
    settings = load_settings(config, replay=replay, speed=speed, host=host, port=port, data=data)

    from multibreath._service.service import Service
    from multibreath._service.web.server import WebServer, listen, url_of

    class Console(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            with suppress(OSError):  # the log may be on the disk that is full
                say(self.format(record))

    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%F %T", handlers=[Console()])
    logging.getLogger("multibreath").setLevel(logging.INFO)
    warnings.showwarning = lambda message, *_, **__: logging.getLogger("multibreath").warning("%s", message)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), listen(settings.http) as listener, Service(settings, listener.getsockname()[1]) as service:
        for room in service.rooms.values():
            say(f"{room.name}: {room.status().link.description}")
        say(f"History is in {settings.data}" if settings.data else "History is not kept after exit; see --data")
        say(f"Dashboard: {url_of(listener)}  (Ctrl-C stops it. Not a medical device.)")
        WebServer(service).run([listener])
