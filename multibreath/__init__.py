"""Presence and each person's breathing rate from WiFi channel state information. Not a medical device.

The names in `__all__` are the whole public interface; modules that begin with an underscore may change at any time.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from multibreath._version import __version__ as __version__

if TYPE_CHECKING:
    from multibreath._capture import read, stream, write
    from multibreath._engine.analysis import analyze, analyze_room, breathing
    from multibreath._engine.breaths.result import Breathing
    from multibreath._engine.monitor import Monitor
    from multibreath._errors import MultibreathError, MultibreathWarning
    from multibreath._papers.tensorbeat import TensorBeatSteps, tensorbeat_steps
    from multibreath._physics.scene import Occupant, Radio, Scene
    from multibreath._physics.simulator import Simulation, Truth, simulate
    from multibreath._presence.model import PresenceModel
    from multibreath._readings import Pause, Person, Reading, Stop
    from multibreath._recording import Recording
    from multibreath._report.frame import to_frame
    from multibreath._teaching.train import TrainingResult, train


__all__ = [
    "Breathing",
    "Monitor",
    "MultibreathError",
    "MultibreathWarning",
    "Occupant",
    "Pause",
    "Person",
    "PresenceModel",
    "Radio",
    "Reading",
    "Recording",
    "Scene",
    "Simulation",
    "Stop",
    "TensorBeatSteps",
    "TrainingResult",
    "Truth",
    "analyze",
    "analyze_room",
    "breathing",
    "read",
    "simulate",
    "stream",
    "tensorbeat_steps",
    "to_frame",
    "train",
    "write",
]

# Names are loaded on first use, so that the command line starts without numpy.
_NAMES_BY_MODULE = {
    "_errors": ("MultibreathError", "MultibreathWarning"),
    "_engine.analysis": ("analyze", "analyze_room", "breathing"),
    "_engine.breaths.result": ("Breathing",),
    "_report.frame": ("to_frame",),
    "_engine.monitor": ("Monitor",),
    "_readings": ("Pause", "Person", "Reading", "Stop"),
    "_papers.tensorbeat": ("TensorBeatSteps", "tensorbeat_steps"),
    "_physics.scene": ("Occupant", "Radio", "Scene"),
    "_physics.simulator": ("Simulation", "Truth", "simulate"),
    "_presence.model": ("PresenceModel",),
    "_capture": ("read", "stream", "write"),
    "_recording": ("Recording",),
    "_teaching.train": ("TrainingResult", "train"),
}


def __getattr__(name: str) -> Any:
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
