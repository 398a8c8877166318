"""`multibreath breaths`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from multibreath._cli.console import progress, say
from multibreath._cli.option_groups import Group
from multibreath._cli.options import OneRoom, RoomFiles, plan_analysis, require_one_room
from multibreath._errors import MultibreathError

if TYPE_CHECKING:
    from multibreath._studies.analysis import AnalysisPlan


def run_breaths(
    files: RoomFiles,
    *,
    out: Annotated[Path, typer.Option(metavar="FILE.edf|FILE.csv", help="The file to write.")],
    time_zone: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Give EDF+ its start in local time, as in Europe/Berlin, not UTC."),
    ] = None,
    one_room: OneRoom = False,
    analysis: Annotated["AnalysisPlan", Group(plan_analysis, without=("window_s", "hop_s", "method", "hindsight"))],
) -> None:
    """Write each person's whole waveform and the time of each breath, as EDF+ or CSV."""
    import numpy as np

    from multibreath._engine.breaths.whole import breathing_of
    from multibreath._files import replacing
    from multibreath._report.breath_files import choose_writer
    from multibreath._report.listing import one_line

    require_one_room(files, one_room)
    write = choose_writer(out, time_zone)
    with replacing(out) as file:  # opened first, so that a bad --out fails before the night is analysed
        with progress(" + ".join(files)) as show:
            people = breathing_of(analysis.settled_steps(files, show))
        if not people:
            raise MultibreathError("no breathing was detected, so nothing was written; `multibreath explain` shows why")
        write(people, file)
    for person in people:
        detected = np.isfinite(person.waveform).mean()
        who = f"person {person.id}" + (f" ({one_line(person.name)})" if person.name else "")
        say(f"{who}: {len(person.breaths_s):,} breaths, detected for {detected:.0%} of the time")
    say(f"Wrote {out}")
