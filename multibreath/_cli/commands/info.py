"""`multibreath info`"""

import json
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Annotated

import typer

from multibreath._cli.options import ReadingOptions

if TYPE_CHECKING:
    from multibreath._capture.link_census import LinkSummary
    from multibreath._capture.survey import Survey

_MOST_LISTED = 8


def run_info(
    file: Annotated[str, typer.Argument(help="A capture in any known format, or - for standard input.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    *,
    reading: ReadingOptions,
) -> None:
    """Say what a capture is, list its links, and say whether it is fit for sensing."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from multibreath._capture.survey import survey
    from multibreath._engine.signal_check import SignalCheck

    check = SignalCheck()
    found = survey(file, watch=check.note, **reading.given())
    found = replace(found, advice=found.advice + check.advice(found.links))
    if as_json:
        print(json.dumps({"source": file, **found.to_dict(), "signal": list(map(asdict, check.senders()))}))
        return
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    for label, lines in {"File": [file], **_list_rows(found)}.items():
        for index, line in enumerate(lines):
            table.add_row("" if index else label, Text(line if line.isprintable() else ascii(line)))
    Console().print(table)


def _list_rows(found: "Survey") -> dict[str, list[str]]:
    from multibreath._capture.survey import GAP_S

    gaps = (
        f"{found.gaps:,} over {GAP_S:g} s, the longest {found.longest_gap_s:,.1f} s, {found.gap_total_s:,.1f} s in all"
    )
    unused = [(sender, packets) for sender, packets in found.senders.items() if sender not in found.senders_used]
    return {
        "Format": [found.format],
        "Columns": [f"{role}: {text}" for role, text in found.columns.items()],
        "Start": [found.start_time] if found.start_time else [],
        "Packets": [
            f"{found.packets:,}"
            + (f", of which {found.packets_used:,} are used" * (found.packets_used != found.packets))
        ],
        "Duration": [f"{found.duration_s:,.2f} s"],
        "Rate": [_format_rate(found.packet_rate_hz)],
        "Gaps": [gaps if found.gaps else f"none over {GAP_S:g} s"],
        "Restarts": [f"{found.restarts:,}"] if found.restarts else [],
        "Links": [line for link in found.links[:_MOST_LISTED] for line in _format_link(link)]
        + _mention_rest(len(found.links), "links"),
        "Left out": [f"{sender} ({packets:,})" for sender, packets in unused[:_MOST_LISTED]]
        + _mention_rest(len(unused), "senders"),
        "Skipped": [f"{what} ({count:,})" for what, count in found.skipped.items()],
        "Ignored": [f"{what} ({count:,})" for what, count in found.ignored.items()],
        "Fit for sensing": ["yes" if found.fit_for_sensing else "no"],
        "Advice": found.advice,
    }


def _format_rate(rate_hz: float | None) -> str:
    if not rate_hz:
        return "unknown"
    return f"{rate_hz:,.1f} packets a second" if rate_hz >= 0.1 else f"a packet every {1 / rate_hz:,.0f} s on average"


def _format_link(link: "LinkSummary") -> list[str]:
    counts = {"subcarrier": link.subcarriers, "antenna": link.antennas, "stream": link.streams}
    parts = [f"{count} {name}{'s' * (count != 1)}" for name, count in counts.items()]
    if link.carrier_hz:
        parts.append(f"{link.carrier_hz / 1e6:g} MHz")
    if link.rssi_dbm is not None:
        parts.append(f"{link.rssi_dbm} dBm")
    details = [f"{state} ({packets:,})" for state, packets in link.radio_states.items() if state != "not named"]
    details = details[:_MOST_LISTED] + _mention_rest(len(details), "radio states")
    if link.switches_per_min:
        details.append(f"switches its radio state {link.switches_per_min:,.1f} times a minute")
    if link.gain_range and link.gain_range[0] != link.gain_range[1]:
        details.append(f"receiver's gain from {link.gain_range[0]} to {link.gain_range[1]}")
    return [
        f"{link.sender or 'unnamed sender'}: {', '.join(parts)} ({link.packets:,})",
        *(f"  {line}" for line in details),
    ]


def _mention_rest(count: int, what: str) -> list[str]:
    return [f"more {what} ({count - _MOST_LISTED}) are listed by --json"] if count > _MOST_LISTED else []
