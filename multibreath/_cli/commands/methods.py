"""`multibreath methods`: the rate methods and what each needs."""

import json
from typing import Annotated, Any

import typer


def command(as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")] = False) -> None:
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
