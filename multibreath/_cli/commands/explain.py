"""`multibreath explain`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from multibreath._cli.console import progress, say
from multibreath._cli.option_groups import Group
from multibreath._cli.options import OneRoom, RoomFiles, plan_analysis, require_one_room
from multibreath._errors import MultibreathError

if TYPE_CHECKING:
    from multibreath._studies.analysis import AnalysisPlan


def run_explain(
    files: RoomFiles,
    *,
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="The page to write.")],
    start: Annotated[float, typer.Option(metavar="SECONDS", help="Show the capture from here.")] = 0,
    duration: Annotated[float, typer.Option(metavar="SECONDS", help="Show at most this much, up to a day.")] = 86400,
    one_room: OneRoom = False,
    analysis: Annotated["AnalysisPlan", Group(plan_analysis, without=("hop_s", "hindsight"))],
) -> None:
    """Show why a stretch has no rate: the tracker's states, the rate map and the sources on one time axis."""
    from multibreath._files import replacing
    from multibreath._report.explanation.page import explanation_page

    require_one_room(files, one_room)
    if out.suffix.lower() not in (".html", ".htm"):
        raise MultibreathError(f"--out must end in .html, so that no capture is overwritten by mistake: {out}")
    with replacing(out) as written, progress(" + ".join(files)) as show:
        written.write(explanation_page(files, analysis, start, duration, show).encode())
    say(f"Wrote {out}")
