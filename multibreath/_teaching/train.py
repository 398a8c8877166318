"""Teaches a presence model one room."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from multibreath._errors import MultibreathError
from multibreath._formats.options import Options
from multibreath._presence.model import PresenceModel, stored_of
from multibreath._teaching.data_warnings import data_warnings, packet_rate_hz
from multibreath._teaching.fitting import fit
from multibreath._teaching.gathering import Material, gather, stage
from multibreath._teaching.labelled_spans import Capture, LabelledSpan, as_one_room, by_capture
from multibreath._teaching.labels.table import all_labelled_spans
from multibreath._teaching.validation import CLASSES, Validation, validate
from multibreath._teaching.windows import Windows, join
from multibreath._version import __version__

_MOST_DEVICES = 100


@dataclass(frozen=True)
class TrainingResult:
    """What `train` made and found.

    Attributes:
        model: Trained on all the recordings.
        validation: Its `to_dict()` says how this model's recipe and the default model did on held-out time.
        warnings: Reasons to doubt the model, fit to show to a user.
        failures: For each capture that had to be left out, its name and why.
    """

    model: PresenceModel
    validation: Validation
    warnings: tuple[str, ...]
    failures: tuple[str, ...]


def train(
    *,
    empty: Capture | Iterable[Capture] = (),
    occupied: Capture | Iterable[Capture] = (),
    labels: str | os.PathLike[str] | None = None,
    seed: int = 0,
    jobs: int = 1,
    progress: Callable[[float], None] | None = None,
    one_room: bool = False,
) -> TrainingResult:
    """Adapt the default presence model to a room. The same captures and seed give the same model, whatever `jobs` is.

    Args:
        empty: Recordings, files or folders of the room with nobody in it. Ninety seconds will do; minutes are better.
        occupied: The same with somebody in it. Simulated people are added to the empty room in any case.
        labels: A table of file, start, end and label, in place of the two above or as well.
        seed: For the simulated people and the forest.
        jobs: Worker processes; -1 is one for each core.
        progress: Called now and then with the share done, from 0 to 1.
        one_room: The captures of each class were made at the same time, one by each of the room's devices.

    Raises:
        MultibreathError: The table is faulty, or a class has no capture that can be used.
    """
    spans = all_labelled_spans(empty=empty, occupied=occupied, tables=[] if labels is None else [labels])
    return train_on(as_one_room(spans) if one_room else spans, Options(), seed=seed, jobs=jobs, progress=progress)


def train_on(
    spans: Sequence[LabelledSpan], reading: Options, *, seed: int, jobs: int, progress: Callable[[float], None] | None
) -> TrainingResult:
    report = progress or (lambda _: None)
    if not isinstance(seed, Integral) or not 0 <= seed < 2**32:
        raise MultibreathError(f"the seed must be a whole number from 0 to {2**32 - 1}, not {seed!r}")
    if all(span.occupied for span in spans):
        raise MultibreathError("training needs a recording of the empty room: give --empty, or a table that has one")
    default, captures = stored_of(PresenceModel.default()).forest, by_capture(spans)

    material = gather(captures, reading, seed=seed, jobs=jobs, progress=lambda share: report(0.3 * share))
    _require_classes(material, captures)
    staged = stage(material, seed=seed, jobs=jobs, progress=lambda share: report(0.3 + 0.65 * share))
    windows = join([*material.windows, *staged])
    final = fit(default, windows, seed)
    validation = validate(windows, default, lambda part: fit(default, part, seed).forest, final.importances)
    report(1.0)

    figures = validation.to_dict()
    devices = list(dict.fromkeys(device for source in material.sources for device in source.devices))[:_MOST_DEVICES]
    model = PresenceModel(final.forest, _summary(material, windows, figures, int(seed)), devices)
    failures = tuple(message for _, message in sorted(material.failures.items()))
    return TrainingResult(model, validation, tuple(data_warnings(material, windows, figures)), failures)


def _require_classes(material: Material, captures: Sequence[Sequence[LabelledSpan]]) -> None:
    for name, occupied in CLASSES.items():
        given = [number for number, spans in enumerate(captures) if any(span.occupied == occupied for span in spans)]
        if given and not material.seconds(occupied=occupied):
            causes = [material.failures[number] for number in given if number in material.failures]
            cause = "; ".join(causes[:3]) or "no span has 15 s in a row of usable packets"
            raise MultibreathError(f"the {name} class has nothing to learn from: {cause}")


def _summary(material: Material, windows: Windows, figures: dict[str, Any], seed: int) -> dict[str, Any]:
    """Without paths or the date, so that the same packets give the same file."""
    return {
        "data": "room",
        "release": __version__,
        "seed": seed,
        "seconds": {name: round(material.seconds(occupied=occupied), 1) for name, occupied in CLASSES.items()},
        "packet_rate_hz": round(packet_rate_hz(material.sources), 1),
        "windows": {"recorded": int((~windows.simulated).sum()), "simulated": int(windows.simulated.sum())},
        "validation": figures,
    }
