"""One step of the default path, laid open for hindsight and for explaining."""

from typing import NamedTuple

from multibreath._engine.step import Setup, StepResult
from multibreath._readings import Reading
from multibreath._signal.link import LinkFault
from multibreath._signal.room_signal import RoomSignal
from multibreath._tracking.state import TrackerState


class Working(NamedTuple):
    """What the step made. It holds minutes of signal, so keep only what you need."""

    signal: RoomSignal
    result: StepResult
    link_fault: LinkFault | None  # why detecting nobody would mean nothing


class Moment(NamedTuple):
    """`reading` is what a window that ended here would say, with this step's pauses. With no signal, nothing worked."""

    reading: Reading
    reported: bool
    tracker: TrackerState
    setup: Setup
    working: Working | None
