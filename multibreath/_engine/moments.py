"""One step of the default path, laid open for hindsight and for explaining."""

from typing import NamedTuple

from multibreath._engine.search import Search
from multibreath._readings import Reading
from multibreath._signal.link import LinkFault
from multibreath._signal.room_signal import RoomSignal
from multibreath._tracking.belief import Belief, Evidence
from multibreath._tracking.recent import Recent


class Working(NamedTuple):
    """What the stages made. It holds minutes of signal, so keep only what you need. `search` is the latest."""

    signal: RoomSignal
    recent: Recent
    search: Search
    evidence: Evidence
    deafness: LinkFault | None  # why hearing nobody would mean nothing


class Moment(NamedTuple):
    """`reading` is what a window that ended here would say, with this step's pauses. With no signal, nothing worked."""

    reading: Reading
    reported: bool
    belief: Belief
    working: Working | None
