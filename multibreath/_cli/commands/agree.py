"""`multibreath agree`"""

import json
import math
import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from multibreath._cli.console import progress, say
from multibreath._cli.options import AnalysisOptions, AsJson, OneRoom, PlotFile, RoomFiles, require_one_room
from multibreath._errors import MultibreathError, MultibreathWarning

if TYPE_CHECKING:
    from multibreath._engine.breaths.result import Breathing
    from multibreath._readings import Reading
    from multibreath._studies.analysis import AnalysisPlan, Progress


def run_agree(
    files: RoomFiles,
    *,
    reference: Annotated[
        Path, typer.Option(metavar="BELT", help="A belt's signal or a table of rates, as CSV, EDF or BDF.")
    ],
    column: Annotated[
        str | None, typer.Option(metavar="NAME", help="Its column or channel, by name or by number from 1.")
    ] = None,
    reference_rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="Samples a second, for a table with no times.")
    ] = None,
    offset: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="How far into the reference the capture starts, if you know."),
    ] = None,
    plot: PlotFile = None,
    as_json: AsJson = False,
    one_room: OneRoom = False,
    analysis: AnalysisOptions,
) -> None:
    """Compare a capture's rates with a chest belt: bias, limits of agreement, coverage and a Bland-Altman plot."""
    from multibreath._report.agreement.figures import measure_agreement
    from multibreath._report.agreement.reference import read_reference
    from multibreath._report.agreement.showing import format_agreement, plot_agreement

    require_one_room(files, one_room)
    if offset is not None and not math.isfinite(offset):
        raise MultibreathError(f"--offset must be a number of seconds, not {offset}")
    if plot is not None:
        from multibreath._report.figure_files import check_figure_path, save_figure

        check_figure_path(plot)
    with progress(str(reference)) as show:
        belt = read_reference(reference, column=column, sample_rate_hz=reference_rate, progress=show)
    with progress(" + ".join(files)) as show:
        readings, people = _analyze_room(files, analysis, show, waveforms=offset is None and not belt.holds_rates)
    agreement = measure_agreement(readings, people, belt, offset)
    for line in [json.dumps(agreement.to_dict())] if as_json else format_agreement(agreement):
        print(line)
    if plot is not None:
        names = " + ".join(Path(file).name for file in files)
        save_figure(plot_agreement(agreement, f"{names} against {reference.name}"), plot)
        say(f"Drew {plot}")


def _analyze_room(
    files: list[str], analysis: "AnalysisPlan", show: "Progress", *, waveforms: bool
) -> tuple[list["Reading"], list["Breathing"]]:
    """The readings that are judged, and the default method's waveforms, which only serve to align the clocks."""
    from multibreath._engine.breaths.whole import breathing_of

    if not waveforms:
        return list(analysis.room_readings(files, source="", progress=show)), []
    if "-" in files:
        raise MultibreathError("finding the offset reads the capture twice, so give a file, or --offset")
    plain = replace(analysis, method="default", window_s=30, hop_s=5)
    with warnings.catch_warnings(action="ignore", category=MultibreathWarning):  # they come again
        people = breathing_of(plain.settled_steps(files, lambda share: show(share / 2)))
    return list(analysis.room_readings(files, source="", progress=lambda share: show((1 + share) / 2))), people
