"""`multibreath info`"""

import json
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

import typer

from multibreath._cli.reading_options import Axes, Chip, PacketRate, Sender, Variable

if TYPE_CHECKING:
    from multibreath._capture.survey import Layout, Survey

_MOST_LISTED = 8


def command(
    file: Annotated[str, typer.Argument(help="A capture in any known format, or - for standard input.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    sender: Sender = None,
    packet_rate_hz: PacketRate = None,
    chip: Chip = None,
    variable: Variable = None,
    axes: Axes = None,
) -> None:
    """Say what a capture is, and whether it is fit for sensing."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from multibreath._capture.survey import survey

    found = survey(file, sender=sender, packet_rate_hz=packet_rate_hz, chip=chip, variable=variable, axes=axes)
    if as_json:
        print(json.dumps({"source": file, **found.to_dict()}))
        return
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    for label, lines in {"File": [file], **_rows(found)}.items():
        for index, line in enumerate(lines):
            table.add_row("" if index else label, Text(line if line.isprintable() else ascii(line)))
    Console().print(table)


def _rows(found: "Survey") -> dict[str, list[str]]:
    from multibreath._capture.survey import GAP_S

    gaps = (
        f"{found.gaps:,} over {GAP_S:g} s, the longest {found.longest_gap_s:,.1f} s, {found.gap_total_s:,.1f} s in all"
    )
    return {
        "Format": [found.format],
        "Packets": [
            f"{found.packets:,}"
            + (f", of which {found.packets_used:,} are used" * (found.packets_used != found.packets))
        ],
        "Duration": [f"{found.duration_s:,.2f} s"],
        "Rate": [f"{found.packet_rate_hz:,.1f} packets a second" if found.packet_rate_hz else "unknown"],
        "Gaps": [gaps if found.gaps else f"none over {GAP_S:g} s"],
        "Restarts": [f"{found.restarts:,}"] if found.restarts else [],
        "Layouts": _first(map(_describe, found.layouts)),
        "Senders": _first(
            f"{sender} ({packets:,}{', used' * (sender in found.senders_used and len(found.senders) > 1)})"
            for sender, packets in found.senders.items()
        )
        or ["not named in the capture"],
        "Skipped": [f"{what} ({count:,})" for what, count in found.skipped.items()],
        "Ignored": [f"{what} ({count:,})" for what, count in found.ignored.items()],
        "Fit for sensing": ["yes" if found.fit_for_sensing else "no"],
        "Advice": found.advice,
    }


def _describe(layout: "Layout") -> str:
    counts = {"subcarrier": layout.subcarriers, "antenna": layout.antennas, "stream": layout.streams}
    parts = [f"{count} {name}{'s' * (count != 1)}" for name, count in counts.items()]
    if layout.carrier_hz:
        parts.append(f"{layout.carrier_hz / 1e6:g} MHz")
    if layout.training_field:
        parts.append(layout.training_field)
    return f"{', '.join(parts)} ({layout.packets:,})"


def _first(lines: Iterable[str]) -> list[str]:
    everything = list(lines)
    more = len(everything) - _MOST_LISTED
    return [*everything[:_MOST_LISTED], f"and {more} more"] if more > 1 else everything
