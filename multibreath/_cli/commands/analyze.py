"""`multibreath analyze`"""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from multibreath._cli.console import progress, say
from multibreath._cli.engine_options import Band, Hop, MethodName, ModelFile, People, PlotFile, Window
from multibreath._cli.reading_options import Axes, Chip, PacketRate, Sender, Variable
from multibreath._errors import MultibreathError

if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

    from multibreath._monitor.readings import Reading


class Format(StrEnum):
    table = "table"
    jsonl = "jsonl"
    csv = "csv"


def command(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Captures, or - for standard input.")],
    listing_name: Annotated[Format, typer.Option("--format", help="How to print the readings.")] = Format.table,
    window_s: Window = 30,
    hop_s: Hop = 5,
    people: People = None,
    method: MethodName = "default",
    model_file: ModelFile = None,
    band_bpm: Band = None,
    plot: PlotFile = None,
    sender: Sender = None,
    packet_rate_hz: PacketRate = None,
    chip: Chip = None,
    variable: Variable = None,
    axes: Axes = None,
) -> None:
    """Tell who is there and how fast each still person breathes, window by window."""
    from multibreath._monitor.analysis import analyze
    from multibreath._monitor.engine import Monitor
    from multibreath._presence.model import PresenceModel
    from multibreath._readers import stream
    from multibreath._report.listing import LISTINGS

    if plot is not None:
        from multibreath._report.figure_files import figure_kind

        figure_kind(plot)
        if len(files) > 1:
            raise MultibreathError(f"--plot draws one capture, but {len(files)} were given")
    model = None if model_file is None else PresenceModel.load(model_file)
    options = {"window_s": window_s, "hop_s": hop_s, "people": people, "method": method, "band_bpm": band_bpm}
    Monitor(**options)  # type: ignore[arg-type]
    listing, failures = LISTINGS[listing_name], 0
    for line in listing.header:
        print(line)
    for file in files:
        kept: list[Reading] = []
        try:
            with progress(file) as show:
                pieces = stream(
                    file,
                    sender=sender,
                    packet_rate_hz=packet_rate_hz,
                    chip=chip,
                    variable=variable,
                    axes=axes,
                    progress=show,
                )
                readings = analyze(pieces, source=file, model=model, **options)  # type: ignore[arg-type]
                for line in listing.lines(readings if plot is None else _keeping(readings, kept)):
                    print(line, flush=file == "-")
        except MultibreathError as error:
            say(f"error: {error}")
            failures += 1
        if plot is not None and kept:
            _draw(kept, plot)
    if failures:
        raise typer.Exit(1)


def _keeping(readings: "Iterable[Reading]", kept: "list[Reading]") -> "Iterator[Reading]":
    for reading in readings:
        kept.append(reading)
        yield reading


def _draw(readings: "list[Reading]", path: Path) -> None:
    from multibreath._report.figure_files import save_figure
    from multibreath._report.readings_plot import draw_readings

    save_figure(draw_readings(readings), path)
