"""From lessons to a room's model, and how well it does."""

from collections.abc import Sequence

import numpy as np

from multibreath._presence.model import PresenceModel, stored_of
from multibreath._teaching import lesson_file
from multibreath._teaching.fitting import fit
from multibreath._teaching.habits import combined
from multibreath._teaching.lessons import Lesson, windows_of_all
from multibreath._teaching.validation import CLASSES, Validation, validate
from multibreath._teaching.windows import Windows
from multibreath._version import __version__

_MOST_DEVICES = 100


def learn(
    lessons: Sequence[Lesson], seed: int, packet_rate_hz: float | None = None
) -> tuple[PresenceModel, Validation]:
    """The model is made anew from the default and all the lessons, so one that is removed leaves no trace."""
    default, windows = stored_of(PresenceModel.default()).forest, windows_of_all(lessons)
    residents = combined(resident for lesson in lessons for resident in lesson.residents)

    def held_out(taught: Windows, tested: Windows) -> np.ndarray:
        model = PresenceModel(default, {}, corrections=fit(default, taught, seed).corrections)
        return model.chances(tested.features, tested.shapes)

    final = fit(default, windows, seed)
    validation = validate(windows, default, held_out, final.importances)
    # Without paths or the date, so that the same packets give the same file.
    summary = {
        "data": "room",
        "release": __version__,
        "seed": seed,
        "seconds": {name: round(sum(lesson.seconds[name] for lesson in lessons), 1) for name in CLASSES},
        "packet_rate_hz": packet_rate_hz and round(packet_rate_hz, 1),
        "windows": {"recorded": int((~windows.simulated).sum()), "simulated": int(windows.simulated.sum())},
        "validation": validation.to_dict(),
        "lessons": [lesson.outline() for lesson in lessons],
    }
    devices = list(dict.fromkeys(device for lesson in lessons for device in lesson.devices))[:_MOST_DEVICES]
    model = PresenceModel(default, summary, devices, final.corrections, residents, lesson_file.encode(lessons))
    return model, validation
