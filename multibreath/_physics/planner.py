"""Where breathing can be sensed in a room, and where the devices had best go, by the Fresnel zone model."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from multibreath._errors import MultibreathError
from multibreath._physics.fresnel import Channel, Detectability, detectability
from multibreath._physics.ranges import RangeModel

Point = tuple[float, float, float]
Sensing = Literal["ratio", "amplitude"]
Movable = Literal["both", "transmitter", "receiver"]

CAVEAT = "These are free-space models, not measurements of your room. Walls and furniture move every figure."
MAX_ROOM_M = 50.0
MAX_HEIGHT_M = 10.0
MAX_PEOPLE = 10
SHIFT_M = 0.02  # nobody keeps their place better than this
_FROM_WALL_M = 0.1
_SHORTEST_LINK_M = 1.0
_CLEAR_OF_PEOPLE_M = 0.5


@dataclass(frozen=True)
class Place:
    """Where a chest is. One who sits faces `facing_deg`, anticlockwise from the x axis; None lies on their back."""

    chest: Point
    facing_deg: float | None = None

    @property
    def facing(self) -> np.ndarray:
        if self.facing_deg is None:
            return np.array([0.0, 0.0, 1.0])
        angle = np.radians(self.facing_deg)
        return np.array([np.cos(angle), np.sin(angle), 0.0])


@dataclass(frozen=True, kw_only=True)
class FloorPlan:
    """A room with a corner at the origin, two devices and the people. Metres throughout."""

    room_m: tuple[float, float]
    transmitter: Point
    receiver: Point
    people: tuple[Place, ...]
    channel: Channel = field(default_factory=Channel)
    depth_mm: float = 5.0
    sensing: Sensing = "ratio"

    def __post_init__(self) -> None:
        if not all(1 <= side_m <= MAX_ROOM_M for side_m in self.room_m):
            raise MultibreathError(f"each side of the room must be between 1 and {MAX_ROOM_M:g} metres")
        if not 1 <= len(self.people) <= MAX_PEOPLE:
            raise MultibreathError(f"give between 1 and {MAX_PEOPLE} people, lying or sitting, not {len(self.people)}")
        if not 0.5 <= self.depth_mm <= 15:
            raise MultibreathError(f"the breathing depth must be between 0.5 and 15 mm, not {self.depth_mm:g}")
        named = {"the transmitter": self.transmitter, "the receiver": self.receiver}
        for name, (x, y, height) in (named | {f"person {n}": p.chest for n, p in enumerate(self.people, 1)}).items():
            if not (0 <= x <= self.room_m[0] and 0 <= y <= self.room_m[1]):
                raise MultibreathError(
                    f"{name} at {x:g},{y:g} is outside the room of {self.room_m[0]:g} by {self.room_m[1]:g} metres"
                )
            if not 0 <= height <= MAX_HEIGHT_M:
                raise MultibreathError(f"the height of {name} must be 0 to {MAX_HEIGHT_M:g} metres, not {height:g}")
        if self.link_m < 0.1:
            raise MultibreathError("the transmitter and the receiver must be at least 0.1 metres apart")

    @property
    def link_m(self) -> float:
        return float(np.linalg.norm(np.subtract(self.receiver, self.transmitter)))

    def at(self, chest: np.ndarray, facing: np.ndarray, *, shift_m: float = 0.0) -> Detectability:
        """For chests at any points, facing any ways."""
        ends = np.array(self.transmitter), np.array(self.receiver)
        return detectability(*ends, chest, facing=facing, depth_mm=self.depth_mm, channel=self.channel, shift_m=shift_m)

    def of_people(self, *, shift_m: float = 0.0) -> Detectability:
        """One value a person."""
        chests = np.array([one.chest for one in self.people])
        return self.at(chests, np.array([one.facing for one in self.people]), shift_m=shift_m)

    def margins_db(self) -> np.ndarray:
        """What each person can count on with this kind of sensing, even after shifting a little."""
        return _margins_db(self.of_people(shift_m=SHIFT_M), self.sensing)

    def worst_person(self) -> int:
        """The index of the person with the least margin, or of one whom the model does not cover."""
        return int(np.nan_to_num(self.margins_db(), nan=-np.inf).argmin())

    def range_model(self, wall_m: float) -> RangeModel:
        """RaliSense's range model for this link, band and breathing depth."""
        if not 0 <= wall_m <= MAX_ROOM_M:
            raise MultibreathError(f"the distance to the wall must be 0 to {MAX_ROOM_M:g} metres, not {wall_m:g}")
        return RangeModel(carrier_hz=self.channel.carrier_hz, depth_mm=self.depth_mm, link_m=self.link_m, wall_m=wall_m)


def suggest(layout: FloorPlan, *, move: Movable = "both") -> FloorPlan:
    """The placement along the walls that serves the worst-placed person best; `layout` itself if none is better.

    Devices keep their heights, and stay 1 m from each other and 0.5 m from everybody.
    """
    spots = 160 if move == "both" else 2000
    transmitters = _candidates(layout, layout.transmitter, 0 if move == "receiver" else spots)[:, None]
    receivers = _candidates(layout, layout.receiver, 0 if move == "transmitter" else spots)[None]
    allowed = np.linalg.norm(transmitters - receivers, axis=-1) >= _SHORTEST_LINK_M
    worst_db = np.where(allowed, np.inf, -np.inf)
    for one in layout.people:
        found = detectability(
            transmitters,
            receivers,
            np.array(one.chest),
            facing=one.facing,
            depth_mm=layout.depth_mm,
            channel=layout.channel,
            shift_m=SHIFT_M,
        )
        worst_db = np.minimum(worst_db, np.nan_to_num(_margins_db(found, layout.sensing), nan=-np.inf))
    if worst_db.max() <= np.nan_to_num(layout.margins_db(), nan=-np.inf).min() + 0.1:
        return layout
    row, column = np.unravel_index(worst_db.argmax(), worst_db.shape)
    return replace(layout, transmitter=_point(transmitters[row, 0]), receiver=_point(receivers[0, column]))


def _margins_db(found: Detectability, sensing: Sensing) -> np.ndarray:
    return found.ratio_db if sensing == "ratio" else found.diverse_db


def _candidates(layout: FloorPlan, device: Point, spots: int) -> np.ndarray:
    """Where the device is, then up to `spots` points round the walls, each to the centimetre."""
    width_m, length_m = (side_m - 2 * _FROM_WALL_M for side_m in layout.room_m)
    corners_m = np.cumsum([0, width_m, length_m, width_m, length_m])
    along_m = np.linspace(0, corners_m[-1], spots, endpoint=False)
    x = np.interp(along_m, corners_m, [0, width_m, width_m, 0, 0]) + _FROM_WALL_M
    y = np.interp(along_m, corners_m, [0, 0, length_m, length_m, 0]) + _FROM_WALL_M
    points = np.stack([x.round(2), y.round(2), np.full(spots, device[2])], axis=1)
    chests = np.array([one.chest for one in layout.people])
    clear = (np.linalg.norm(points[:, None] - chests, axis=-1) >= _CLEAR_OF_PEOPLE_M).all(axis=1)
    return np.vstack([device, points[clear]])


def _point(values: np.ndarray) -> Point:
    return float(values[0]), float(values[1]), float(values[2])
