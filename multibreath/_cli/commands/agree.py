"""`multibreath agree`"""

import json
from pathlib import Path
from typing import Annotated

import typer

from multibreath._cli.console import progress, say
from multibreath._cli.options import AnalysisOptions, AsJson, OneRoom, PlotFile, RoomFiles, require_one_room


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
    from multibreath._report.agreement.comparison import compare_with_reference
    from multibreath._report.agreement.reference import read_reference
    from multibreath._report.agreement.showing import format_agreement

    require_one_room(files, one_room)
    with progress(str(reference)) as show:
        belt = read_reference(reference, column=column, sample_rate_hz=reference_rate, progress=show)
    with progress(" + ".join(files)) as show:
        agreement = compare_with_reference(files, belt, reference.name, analysis, show, offset_s=offset, plot=plot)
    for line in [json.dumps(agreement.to_dict())] if as_json else format_agreement(agreement):
        print(line)
    if plot is not None:
        say(f"Drew {plot}")
