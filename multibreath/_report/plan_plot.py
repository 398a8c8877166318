"""The planner's sheet: zones, maps of detectability, orientation and range."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from multibreath._physics.fresnel import Detectability
from multibreath._physics.planner import CAVEAT, FloorPlan, Place
from multibreath._physics.ranges import DISTANCES_M, SYSTEMS, RangeModel

Extent = tuple[float, float, float, float]

_COLOURS = colormaps["RdBu"].with_extremes(bad="0.6")
_SCALE = Normalize(-30, 30)
_CLOSE_UP_M = 0.15
_DRAWN_ZONES = 12


def draw_plan(layout: FloorPlan, suggested: FloorPlan, ranges: RangeModel) -> Figure:
    """The maps are of the present placement, for somebody in the posture of its worst-placed person."""
    figure = Figure(figsize=(15, 9.5), layout="constrained")
    (zones, amplitude, ratio), (orientation, close_up, reach) = figure.subplots(2, 3)
    number = layout.worst_person() + 1
    person = layout.people[number - 1]
    posture = "lying" if person.facing_deg is None else f"sitting, facing {person.facing_deg:g}°"
    figure.suptitle(
        f"{layout.channel.carrier_hz / 1e9:g} GHz, breaths of {layout.depth_mm:g} mm. "
        f"Maps are for the present placement and somebody like person {number} ({posture}).\n{CAVEAT}"
    )

    room = (0.0, layout.room_m[0], 0.0, layout.room_m[1])
    found = _over(layout, person, room, pixels=700)
    _draw_map(amplitude, layout, room, found.diverse_db, "Amplitude alone (one antenna), best subcarrier")
    _draw_map(ratio, layout, room, found.ratio_db, "Ratio of two antennas")
    _draw_zones(zones, layout, suggested, room)
    x, y, _ = person.chest
    near = (x - _CLOSE_UP_M, x + _CLOSE_UP_M, y - _CLOSE_UP_M, y + _CLOSE_UP_M)
    title = f"Round person {number}: amplitude of one subcarrier"
    _draw_map(close_up, layout, near, _over(layout, person, near, pixels=400).amplitude_db, title)
    _draw_orientation(orientation, layout, person, number)
    _draw_ranges(reach, ranges)
    label = "Margin (dB): blue is detectable, red is not, grey is outside the model"
    figure.colorbar(ScalarMappable(_SCALE, _COLOURS), ax=[ratio, reach], label=label, extend="both", shrink=0.7)
    return figure


def _grid(extent: Extent, height_m: float, pixels: int) -> np.ndarray:
    step_m = max(extent[1] - extent[0], extent[3] - extent[2]) / pixels
    x, y = (np.linspace(low, high, max(round((high - low) / step_m), 2)) for low, high in (extent[:2], extent[2:]))
    return np.stack(np.broadcast_arrays(x, y[:, None], height_m), axis=-1)


def _over(layout: FloorPlan, person: Place, extent: Extent, *, pixels: int) -> Detectability:
    points = _grid(extent, person.chest[2], pixels)
    pixel_m = points[0, 1, 0] - points[0, 0, 0]
    if pixel_m > layout.channel.wavelength_m / 8:  # zones finer than the pixels would draw false rings
        points[..., :2] += np.random.default_rng(0).uniform(-0.5, 0.5, points[..., :2].shape) * pixel_m
    return layout.at(points, person.facing)


def _draw_map(axes: Axes, layout: FloorPlan, extent: Extent, margins_db: np.ndarray, title: str) -> None:
    axes.imshow(margins_db, extent=extent, origin="lower", cmap=_COLOURS, norm=_SCALE)
    _draw_things(axes, layout, extent, title)


def _draw_things(axes: Axes, layout: FloorPlan, extent: Extent, title: str) -> None:
    def mark(x: float, y: float, text: str, marker: str, face: str, ink: str) -> None:
        if extent[0] <= x <= extent[1] and extent[2] <= y <= extent[3]:
            axes.plot(x, y, marker, markersize=14, color=face, markeredgecolor=ink, clip_on=False, zorder=4)
            axes.text(x, y, text, ha="center", va="center_baseline", color=ink, fontsize=9, zorder=5)

    mark(*layout.transmitter[:2], "T", "s", "black", "white")
    mark(*layout.receiver[:2], "R", "s", "black", "white")
    for number, person in enumerate(layout.people, 1):
        mark(*person.chest[:2], str(number), "o", "white", "black")
        if person.facing_deg is not None:
            tip = (28 * person.facing[0], 28 * person.facing[1])
            axes.annotate("", person.chest[:2], tip, textcoords="offset points", arrowprops={"arrowstyle": "<-"})
    axes.set(xlim=extent[:2], ylim=extent[2:], aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.set_title(title, pad=10)


def _draw_zones(axes: Axes, layout: FloorPlan, suggested: FloorPlan, room: Extent) -> None:
    points = _grid(room, (layout.transmitter[2] + layout.receiver[2]) / 2, 500)
    zone = layout.at(points, np.zeros(3)).zone
    x, y, diverse = points[..., 0], points[..., 1], layout.channel.diversity_zone
    axes.contour(x, y, zone, levels=np.arange(1, _DRAWN_ZONES + 1), colors="tab:blue", linewidths=0.6)
    axes.contour(x, y, zone, levels=[diverse], colors="tab:purple", linestyles="dashed")
    axes.plot([], [], color="tab:blue", linewidth=0.6, label=f"Zones 1 to {_DRAWN_ZONES}")
    axes.plot([], [], "--", color="tab:purple", label=f"Frequency diversity from zone {diverse:.0f}")
    if suggested != layout:
        ends = np.array([suggested.transmitter, suggested.receiver])
        axes.plot(*ends.T[:2], "*:", color="tab:green", markersize=18, clip_on=False, label="Suggested", zorder=3)
        for end, text in zip(ends, "TR", strict=True):
            inwards = (-19 if end[0] > room[1] / 2 else 11, -18 if end[1] > room[3] / 2 else 10)
            axes.annotate(text, end[:2], inwards, textcoords="offset points", color="darkgreen", weight="bold")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=4, ncols=2, fontsize=9, frameon=False)
    _draw_things(axes, layout, room, "Fresnel zones at the height of the devices")


def _draw_orientation(axes: Axes, layout: FloorPlan, person: Place, number: int) -> None:
    degrees = np.arange(361)
    facings = np.array([Place(person.chest, float(angle)).facing for angle in degrees])
    found = layout.at(np.array(person.chest), facings)
    axes.plot(degrees, found.ratio_db, label="Ratio")
    axes.plot(degrees, found.diverse_db, label="Amplitude, best subcarrier")
    axes.plot(degrees, found.amplitude_db, label="Amplitude, one subcarrier")
    axes.axhline(0, color="black", linewidth=0.8)
    if person.facing_deg is not None:
        axes.axvline(person.facing_deg % 360, color="0.4", linestyle=":", label="As given")
    axes.set(xlim=(0, 360), xticks=range(0, 361, 45), xlabel="Facing (degrees from the x axis)", ylabel="Margin (dB)")
    axes.set_title(f"Person {number}, if sitting or lying on one side")
    axes.legend(fontsize=9)


def _draw_ranges(axes: Axes, model: RangeModel) -> None:
    ranges_m = {system: model.range_m(system) for system in SYSTEMS}
    distances_m = DISTANCES_M[: np.searchsorted(DISTANCES_M, max(1.5 * max(ranges_m.values()), 4))]
    for system, range_m in ranges_m.items():
        label = f"{system}: {range_m:.1f} m" if range_m else f"{system}: under {DISTANCES_M[0]:g} m"
        axes.plot(distances_m, model.margin_db(system, distances_m), label=label)
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set(xlabel="Distance from the nearer device (m)", ylabel="Margin (dB)", title="Range without a line of sight")
    axes.legend(fontsize=9)
