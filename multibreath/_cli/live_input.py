"""What `record` and `forward` share: the options that name a sensor, and reading it until Ctrl-C."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from multibreath._cli.console import say
from multibreath._cli.option_groups import OptionGroup
from multibreath._cli.options import collect_reading_options
from multibreath._errors import MultibreathError

if TYPE_CHECKING:
    from multibreath._formats.options import Options
    from multibreath._recording import Bundle

Serial = Annotated[str | None, typer.Option(metavar="DEVICE", help="Read an ESP32 on a serial port.")]
Board = Annotated[
    str | None, typer.Option("--espectre", metavar="ADDRESS", help="Read a board that runs ESPectre 3, over WiFi.")
]
Baud = Annotated[int, typer.Option(metavar="N", help="The serial port's speed.")]
NoReset = Annotated[
    bool, typer.Option("--no-reset", help="Release DTR and RTS, for a board that restarts or halts when it is opened.")
]
Follow = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Read a growing file or a pipe; - is standard input.")
]
LiveOptions = Annotated["Options", OptionGroup(collect_reading_options, without=("axes",))]


def stream_sources(
    serial: str | None, baud: int, no_reset: bool, follow: Path | None, espectre: str | None
) -> list[dict[str, object]]:
    """The sources that these options name, as a configuration file would."""
    port: dict[str, object] = {
        "type": "serial",
        "device": serial,
        "baud": baud,
        "dtr": not no_reset,
        "rts": not no_reset,
    }
    file: dict[str, object] = {"type": "file", "path": follow}
    board: dict[str, object] = {"type": "espectre", "url": espectre}
    return [source for source, option in ((port, serial), (file, follow), (board, espectre)) if option is not None]


@contextmanager
def read_live(
    values: dict[str, object], verb: str, *, limit_s: float = math.inf, wait_s: float = math.inf
) -> Iterator[Iterator["Bundle"]]:
    """Open a source and give its packets, telling the user what arrives and what was lost."""
    import signal
    import threading

    from multibreath._formats.tally import format_counts
    from multibreath._service.config import validated
    from multibreath._service.settings import RoomSettings
    from multibreath._service.sources.factory import SourceFactory
    from multibreath._service.sources.transfer import live_bundles

    if not wait_s > 0:
        raise MultibreathError(f"--wait must be above 0, not {wait_s:g}")
    (settings,) = validated(RoomSettings, {"source": values}, "the options").sources
    source, stopping = SourceFactory().open_live(settings), threading.Event()

    def bundles() -> Iterator["Bundle"]:
        say(f"{verb}: {source.description}")
        if settings.type == "espectre":
            say("The board's own motion events pause meanwhile")
        arriving = live_bundles(source, stopping, warn, limit_s=limit_s, wait_s=wait_s)
        for index, bundle in enumerate(arriving):
            if not index:
                say("Packets are arriving")
                for role, column in source.tally.columns.items():
                    say(f"  {role}: {column}")
            yield bundle

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopping.set())
    try:
        yield bundles()
    finally:
        source.close()
    if source.dropped:
        warn(f"{source.dropped:,} datagrams or reads were dropped because the machine could not keep up")
    for note in source.tally.notes:
        warn(note)
    if source.tally.skipped:
        warn(f"skipped {format_counts(source.tally.skipped, 4)}")


def warn(problem: str) -> None:
    say(f"warning: {problem}")
