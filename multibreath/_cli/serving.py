"""What `serve` and `setup` share: their options, and running the service until it is stopped."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from multibreath._cli.console import say

if TYPE_CHECKING:
    from multibreath._service.config import Overrides

HttpPort = Annotated[int | None, typer.Option(metavar="N", help="HTTP port; 8765 unless configured.")]
DataFolder = Annotated[Path | None, typer.Option(metavar="FOLDER", help="Keep history and taught models here.")]


def run_service(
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
    from multibreath._service.web.server import WebServer, listen, url_of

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
            greet(url_of(listener))
        WebServer(service, editor).run([listener])


def say_dashboard(url: str) -> None:
    say(f"Dashboard: {url}  (Ctrl-C stops it. Not a medical device.)")
