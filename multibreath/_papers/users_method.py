"""A user's own function, behind the signature of the published methods."""

import hashlib
import importlib
import inspect
import math
import runpy
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, partial
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from multibreath._errors import MultibreathError, MultibreathWarning
from multibreath._papers.method import Estimate, Method
from multibreath._readings import Person
from multibreath._recording import Recording
from multibreath._settings import DEFAULT_BAND_BPM, MAX_PEOPLE

UsersFunction = Callable[..., Any]


@dataclass(frozen=True)
class NamedFunction:
    """A function as the command line names it. Workers are sent the name, and load it for themselves.

    Only the command line may make one: a name from a config file or a request must never run code.
    """

    place: str
    name: str
    fingerprint: str

    @classmethod
    def parse(cls, text: str) -> "NamedFunction":
        """From `file.py:function` or `package.module:function`."""
        place, _, name = text.rpartition(":")
        if not place:
            raise MultibreathError(f"name a method of your own as FILE.py:FUNCTION, not {text!r}")
        place = str(Path(place).resolve()) if place.endswith(".py") else place
        _load_function(place, name)
        content = Path(place).read_bytes() if place.endswith(".py") else b""
        return cls(place, name, hashlib.sha256(content).hexdigest()[:12])

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return _load_function(self.place, self.name)(*arguments, **options)

    def __str__(self) -> str:
        return f"{Path(self.place).name}:{self.name}"


MethodChoice = str | UsersFunction


def method_from(given: UsersFunction) -> Method:
    function = _load_function(given.place, given.name) if isinstance(given, NamedFunction) else given
    name = str(given) if isinstance(given, NamedFunction) else getattr(given, "__name__", type(given).__name__)
    try:
        signature = inspect.signature(function)
        wanted = [keyword for keyword in ("people", "band_bpm") if keyword in signature.parameters]
        signature.bind(None, **dict.fromkeys(wanted))
    except (TypeError, ValueError):
        raise MultibreathError(
            f"the method {name} must be a function that takes a window, and may take `people` and `band_bpm`"
        ) from None
    estimate = partial(_estimate, function, name, wanted)
    return Method(name, "Your own", estimate, DEFAULT_BAND_BPM, max_people=MAX_PEOPLE, counts="people" not in wanted)


@cache
def _load_function(place: str, name: str) -> UsersFunction:
    try:
        names = runpy.run_path(place) if place.endswith(".py") else vars(importlib.import_module(place))
    except Exception as error:
        raise MultibreathError(f"cannot load the method {place}:{name}: {type(error).__name__}: {error}") from error
    if not callable(names.get(name)):
        raise MultibreathError(f"{place} has no function {name!r}")
    return names[name]


def _estimate(
    function: UsersFunction, name: str, wanted: list[str], window: Recording, **options: Any
) -> list[Estimate]:
    try:
        # Later windows share these packets, so the function gets its own to change.
        own = Recording(window.csi.copy(), window.time_s.copy(), window.subcarriers, window.carrier_hz, window.sender)
        answer = function(own, **{keyword: options[keyword] for keyword in wanted})
    except Exception as error:
        where = f"the window that ends at {window.time_s[-1]:.0f} s"
        raise MultibreathError(f"the method {name} failed on {where}: {type(error).__name__}: {error}") from error
    answer = answer.tolist() if isinstance(answer, np.ndarray) else answer
    listed = [] if answer is None else answer if isinstance(answer, Iterable) else [answer]
    found = [one for one in (_estimate_in(item, name) for item in listed) if not math.isnan(one.rate_bpm)]
    low_bpm, high_bpm = options["band_bpm"]
    inside = [one for one in found if low_bpm <= one.rate_bpm <= high_bpm]
    if len(inside) > MAX_PEOPLE:
        raise MultibreathError(f"the method {name} gave {len(inside)} rates for one window; the most is {MAX_PEOPLE}")
    if len(inside) < len(found):
        message = (
            f"the method {name} gave rates outside {low_bpm:g} to {high_bpm:g} breaths a minute, which are dropped"
        )
        warnings.warn(message, MultibreathWarning, stacklevel=2)
    return inside


def _estimate_in(item: object, name: str) -> Estimate:
    if isinstance(item, Real) and not isinstance(item, bool):
        item = Person(0, float(item), 1.0)
    if not isinstance(item, Person):
        raise MultibreathError(f"the method {name} must return rates in breaths a minute, not {type(item).__name__}")
    return Estimate(item.rate_bpm, item.confidence, np.asarray(item.waveform, float), item.waveform_rate_hz)
