"""`multibreath methods` and `compare`: the rate methods, listed and run side by side."""

import json
from collections import Counter
from typing import TYPE_CHECKING, Annotated, Any

import typer

from multibreath._cli.console import say
from multibreath._cli.options import Level, MinConfidence, People, PlotFile, ReadingOptions, SensitivityLevel, Window

if TYPE_CHECKING:
    from multibreath._readings import Person
    from multibreath._report.comparison import Comparison, MethodRun

_SKETCH_S, _SKETCH_WIDTH = 12.0, 24
_BARS, _ASCII_BARS = "▁▂▃▄▅▆▇█", "_.-'"


def run_methods(
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")] = False,
) -> None:
    """List the methods that --method can choose, and what each needs."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    from multibreath._papers.table import METHODS
    from multibreath._settings import DEFAULT_BAND_BPM, MAX_PEOPLE

    default = {
        "name": "default",
        "summary": "Cleans, gates, counts and tracks",
        "min_antennas": 1,
        "max_people": MAX_PEOPLE,
        "band_bpm": DEFAULT_BAND_BPM,
        "gated": True,
    }
    tensor = default | {"name": "tensor", "summary": "The same with Hankel CP alone, and FarSense for one person"}
    rows: list[dict[str, Any]] = [default, tensor]
    rows += [{key: getattr(one, key) for key in default} for one in METHODS.values()]
    if as_json:
        print(json.dumps(rows))
        return
    table = Table(box=box.SIMPLE)
    for heading in ("Method", "Antennas", "People", "Band bpm", "Presence"):
        table.add_column(heading, no_wrap=True)
    table.add_column("How")
    for row in rows:
        table.add_row(
            row["name"],
            f"{row['min_antennas']}+",
            "1" if row["max_people"] == 1 else f"1 to {row['max_people']}",
            "{:g} to {:g}".format(*row["band_bpm"]),
            "yes" if row["gated"] else "no",
            row["summary"],
        )
    console = Console(markup=False, highlight=False)
    console.print(table)
    console.print(
        "Antennas are the receiver's. Only default and tensor count people; the others assume one unless given "
        "--people. A method without presence detection also reports rates in an empty room."
    )


def run_compare(
    file: Annotated[str, typer.Argument(help="A capture in any known format, or - for standard input.")],
    *,
    people: People = None,
    window_s: Window = 30,
    band_bpm: Annotated[
        tuple[float, float] | None,
        typer.Option("--band", metavar="LOW HIGH", help="Breaths a minute for all methods, not each one's own."),
    ] = None,
    sensitivity: SensitivityLevel = Level.normal,
    min_confidence: MinConfidence = None,
    start: Annotated[float, typer.Option(metavar="SECONDS", help="Skip this much of the capture.")] = 0,
    duration: Annotated[float, typer.Option(metavar="SECONDS", help="Compare at most this much, up to 3600.")] = 300,
    own: Annotated[
        list[str] | None, typer.Option("--method", metavar="FILE.py:FUNCTION", help="Add one of your own. Repeatable.")
    ] = None,
    plot: PlotFile = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with every reading.")] = False,
    reading: ReadingOptions,
) -> None:
    """Run the default and every published method on a capture, and show rates, time taken and waveforms."""
    from multibreath._capture.files import stream
    from multibreath._papers.users_method import NamedFunction
    from multibreath._report.comparison import compare
    from multibreath._settings import Settings

    if plot is not None:
        from multibreath._report.compare_plot import draw_comparison
        from multibreath._report.figure_files import check_figure_path, save_figure

        check_figure_path(plot)
    functions = [NamedFunction.parse(text) for text in own or ()]
    pieces = stream(file, **reading.given())
    settings = Settings(
        window_s=window_s,
        people=people,
        band_bpm=band_bpm,
        sensitivity=sensitivity.value,
        min_confidence=min_confidence,
    )
    found = compare(pieces, source=file, settings=settings, start_s=start, duration_s=duration, own=functions)
    if as_json:
        span = {"start_s": round(found.start_s, 3), "end_s": round(found.end_s, 3)}
        print(json.dumps({"source": file, **span, "methods": [run.to_dict() for run in found.runs]}))
    else:
        _print_comparison(found, told=people is not None)
    if found.cut:
        say(f"The capture goes on after {found.end_s:.0f} s; choose another part with --start and --duration.")
    if plot is not None:
        save_figure(draw_comparison(found), plot)
        say(f"Drew {plot}")


def _print_comparison(comparison: "Comparison", *, told: bool) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    console, end_s = Console(markup=False, highlight=False), comparison.shown.end_s
    bars = _ASCII_BARS if console.options.ascii_only else _BARS
    numbers = (Column(heading, justify="right") for heading in ("bpm", "Spread", "Windows", "CPU ms"))
    table = Table("Method", *numbers, f"Waveform, {max(end_s - _SKETCH_S, 0):.0f} to {end_s:.0f} s", box=box.SIMPLE)
    for run in comparison.runs:
        if reading := run.at(end_s):
            people = sorted(reading.people, key=lambda one: one.rate_bpm)
            sketches = "\n".join(_sketch_waveform(one, bars) for one in people) or f"no rate: {reading.state}"
            table.add_row(run.method, *_format_figures(run), sketches)
        elif run.readings:
            table.add_row(run.method, *_format_figures(run), "stopped")
    console.print(table)
    console.print(
        f"From {comparison.start_s:.0f} to {comparison.end_s:.0f} s. bpm is the median over the windows with that many "
        "rates, spread the median distance from it, and CPU the time a window."
    )
    if not told:
        console.print("Without --people the published methods look for one person, most of them even in an empty room.")
    reasons = Counter(reading.reason for reading in comparison.runs[0].readings if reading.reason)
    for reason, windows in reasons.most_common(3):
        console.print(f"Unknown in {windows} of the windows: {reason}.")
    for run in comparison.runs:
        if run.refusal:
            console.print(f"{'Stopped' if run.readings else 'Not run'}: {run.refusal}.")


def _format_figures(run: "MethodRun") -> tuple[str, ...]:
    import numpy as np

    people = run.rates_bpm().T
    return (
        "\n".join(f"{np.median(rates):.1f}" for rates in people) or "-",
        "\n".join(f"{np.median(np.abs(rates - np.median(rates))):.1f}" for rates in people) or "-",
        f"{len(run.usual_readings())} of {len(run.readings)}",
        f"{run.cpu_ms_per_window:.0f}",
    )


def _sketch_waveform(person: "Person", bars: str) -> str:
    """The end of a waveform as a line of characters."""
    import numpy as np

    tail = person.waveform[-round(_SKETCH_S * person.waveform_rate_hz) :]
    if not len(tail):
        return "no waveform"
    levels = np.array([part.mean() for part in np.array_split(tail, min(_SKETCH_WIDTH, len(tail)))])
    heights = (levels - levels.min()) / (np.ptp(levels) or 1) * (len(bars) - 1)
    return "".join(bars[round(height)] for height in heights)
