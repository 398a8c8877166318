"""`multibreath plan`: where sensing will work in a room."""

import json
import math
import re
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from multibreath._cli.console import say
from multibreath._errors import MultibreathError

if TYPE_CHECKING:
    from multibreath._physics.fresnel import Channel
    from multibreath._physics.planner import FloorPlan, Place, Point

_DEVICE_HEIGHT_M, _SITTING_HEIGHT_M, _LYING_HEIGHT_M = 1.2, 1.0, 0.7
_BAND_CENTRES_GHZ = {2.4: 2.437, 5.0: 5.24, 6.0: 6.135}
_DEVICE_HELP = f"Metres from a corner; {_DEVICE_HEIGHT_M} m high unless given."


class Move(StrEnum):
    both = "both"
    transmitter = "transmitter"
    receiver = "receiver"


def run_plan(
    room: Annotated[str, typer.Option(metavar="WIDTHxLENGTH", help="In metres, along x and y, such as 5x4.")],
    transmitter: Annotated[str, typer.Option(metavar="X,Y[,H]", help=_DEVICE_HELP)],
    receiver: Annotated[str, typer.Option(metavar="X,Y[,H]", help=_DEVICE_HELP)],
    lying: Annotated[
        list[str] | None,
        typer.Option(
            metavar="X,Y[,H]", help=f"A chest that faces up, {_LYING_HEIGHT_M} m high unless given. Repeatable."
        ),
    ] = None,
    sitting: Annotated[
        list[str] | None,
        typer.Option(
            metavar="X,Y,DEG[,H]",
            help=f"A chest that faces sideways (0 is along x, 90 along y), {_SITTING_HEIGHT_M} m high unless given. "
            "Repeatable.",
        ),
    ] = None,
    band: Annotated[float, typer.Option(metavar="GHZ", help="2.4, 5 or 6, or a channel's centre, such as 5.18.")] = 5,
    bandwidth: Annotated[int, typer.Option(metavar="MHZ", help="20, 40, 80 or 160.")] = 20,
    antennas: Annotated[
        int, typer.Option(min=1, max=8, help="Of the receiver. With one, there is only amplitude.")
    ] = 2,
    depth: Annotated[float, typer.Option(metavar="MM", help="How far a chest moves: 5 at rest, 12 deeply.")] = 5,
    move: Annotated[Move, typer.Option(help="What the suggestion may move.")] = Move.both,
    wall: Annotated[float, typer.Option(metavar="M", help="To the reflecting wall, for the range models.")] = 0.5,
    plot: Annotated[Path | None, typer.Option(metavar="FILE.png", help="Draw the zones and the maps.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")] = False,
) -> None:
    """Model where breathing can be sensed in a room, and suggest where to put the devices.

    Example: multibreath plan --room 5x4 --transmitter 0.2,0.5 --receiver 4.8,0.5 --lying 2,3 --plot plan.png
    """
    from multibreath._physics.planner import CAVEAT, FloorPlan, suggest
    from multibreath._physics.ranges import SYSTEMS

    width_m, length_m = _parse_numbers("--room", re.sub("[xX×]", ",", room, count=1), "WIDTHxLENGTH, such as 5x4", 2, 2)
    layout = FloorPlan(
        room_m=(width_m, length_m),
        transmitter=_parse_point("--transmitter", transmitter, _DEVICE_HEIGHT_M),
        receiver=_parse_point("--receiver", receiver, _DEVICE_HEIGHT_M),
        people=_parse_people(lying or [], sitting or []),
        channel=_parse_channel(band, bandwidth),
        depth_mm=depth,
        sensing="ratio" if antennas > 1 else "amplitude",
    )
    ranges = layout.range_model(wall)
    suggested = suggest(layout, move=move.value)
    if plot is not None:
        from multibreath._report.figure_files import check_figure_path, save_figure
        from multibreath._report.plan_plot import draw_plan

        check_figure_path(plot)
        save_figure(draw_plan(layout, suggested, ranges), plot)
    result = {
        "sensing": layout.sensing,
        "present": _describe(layout),
        "suggested": _describe(suggested),
        "diversity_zone": round(layout.channel.diversity_zone),
        "nlos_range_m": {system: ranges.range_m(system) for system in SYSTEMS},
        "note": CAVEAT,
    }
    if as_json:
        print(json.dumps(result))
    else:
        _print(result)
        say(f"Drew {plot}" if plot else "Add --plot FILE.png to draw the zones and the maps.")


def _parse_numbers(option: str, text: str, form: str, least: int, most: int) -> list[float]:
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        values = []
    if not least <= len(values) <= most or not all(map(math.isfinite, values)):
        raise MultibreathError(f"{option} must be {form}, with points for decimals")
    return values


def _parse_point(option: str, text: str, height_m: float) -> "Point":
    x, y, *height = _parse_numbers(option, text, "X,Y or X,Y,HEIGHT in metres, such as 2,1.5", 2, 3)
    return x, y, height[0] if height else height_m


def _parse_people(lying: list[str], sitting: list[str]) -> "tuple[Place, ...]":
    from multibreath._physics.planner import Place

    people = [Place(_parse_point("--lying", text, _LYING_HEIGHT_M)) for text in lying]
    for text in sitting:
        x, y, facing_deg, *height = _parse_numbers(
            "--sitting", text, "X,Y,DEGREES or X,Y,DEGREES,HEIGHT, such as 2,1,90", 3, 4
        )
        people.append(Place((x, y, height[0] if height else _SITTING_HEIGHT_M), facing_deg))
    return tuple(people)


def _parse_channel(band_ghz: float, bandwidth_mhz: int) -> "Channel":
    from multibreath._physics.fresnel import Channel

    if not (2.4 <= band_ghz <= 2.5 or 4.9 <= band_ghz <= 7.2):
        raise MultibreathError(f"--band must be 2.4, 5 or 6, or a channel's centre in GHz, not {band_ghz:g}")
    if bandwidth_mhz not in (20, 40, 80, 160):
        raise MultibreathError(f"--bandwidth must be 20, 40, 80 or 160 MHz, not {bandwidth_mhz}")
    return Channel(_BAND_CENTRES_GHZ.get(band_ghz, band_ghz) * 1e9, bandwidth_mhz * 1e6)


def _describe(layout: "FloorPlan") -> dict[str, Any]:
    found = layout.of_people()
    columns = {
        "amplitude_db": found.amplitude_db,
        "best_subcarrier_db": found.diverse_db,
        "ratio_db": found.ratio_db,
        "margin_db": layout.margins_db(),
    }
    people = [
        {"chest_m": one.chest, "facing_deg": one.facing_deg, "zone": int(found.zone[index]) + 1}
        | {name: None if math.isnan(db[index]) else round(float(db[index]), 1) for name, db in columns.items()}
        for index, one in enumerate(layout.people)
    ]
    return {"transmitter_m": layout.transmitter, "receiver_m": layout.receiver, "people": people}


def _print(result: dict[str, Any]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    console = Console(markup=False, highlight=False)
    same = result["present"] == result["suggested"]
    for name in ("present",) if same else ("present", "suggested"):
        placement = result[name]
        ends = (",".join(f"{value:g}" for value in placement[key]) for key in ("transmitter_m", "receiver_m"))
        console.print("{}: --transmitter {} --receiver {}".format(name.capitalize(), *ends), style="bold")
        table = Table("Person", "Zone", "Amplitude", "Best subcarrier", "Ratio", "Outlook", box=box.SIMPLE)
        for number, one in enumerate(placement["people"], 1):
            margins = (one[key] for key in ("amplitude_db", "best_subcarrier_db", "ratio_db"))
            table.add_row(
                f"{number} {'lying' if one['facing_deg'] is None else 'sitting'}",
                str(one["zone"]),
                *("-" if db is None else f"{db:+.0f} dB" for db in margins),
                _describe_outlook(one["margin_db"]),
            )
        console.print(table)
    if any(one["margin_db"] is None for one in result["present"]["people"]):
        console.print("In zone 1 a body blocks the link. Sensing often works there, but the model does not cover it.")
    if same:
        console.print("No placement along the walls serves the worst-placed person better.")
    basis = "the ratio" if result["sensing"] == "ratio" else "the best subcarrier, after the worst shift of 2 cm"
    console.print(f"Above 0 dB breathing should be detectable. The outlook goes by {basis}.")
    console.print(f"From zone {result['diversity_zone']} outwards, some subcarrier always escapes a blind spot.")
    ranges = (f"{name} {f'{m:.1f}' if m else 'under 0.5'} m" for name, m in result["nlos_range_m"].items())
    console.print(f"Range without a line of sight, at 2,000 packets a second on three antennas: {', '.join(ranges)}.")
    console.print(result["note"])


def _describe_outlook(margin_db: float | None) -> str:
    if margin_db is None:
        return "not modelled"
    word = "good" if margin_db >= 6 else "marginal" if margin_db >= 0 else "poor"
    return f"{word}, {margin_db:+.1f} dB"
