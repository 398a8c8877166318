"""Teaches a presence model one room."""

import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral

from multibreath._errors import MultibreathError
from multibreath._formats.options import Options
from multibreath._presence.model import PresenceModel
from multibreath._teaching.data_warnings import packet_rate_hz, recording_warnings, result_warnings
from multibreath._teaching.gathering import Material, Progress, gather, stage
from multibreath._teaching.habits import HOP_S, resident_of
from multibreath._teaching.labelled_spans import Capture, LabelledSpan, as_one_room, by_capture, resident_spans
from multibreath._teaching.labels.table import all_labelled_spans
from multibreath._teaching.learning import learn
from multibreath._teaching.lesson_file import lessons_of
from multibreath._teaching.lessons import Lesson, revised
from multibreath._teaching.validation import CLASSES, Validation
from multibreath._teaching.windows import join


@dataclass(frozen=True)
class TrainingResult:
    """What `train` made and found.

    Attributes:
        model: Trained on all the lessons, which it keeps.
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
    residents: Mapping[str, Capture | Iterable[Capture]] | None = None,
    extend: PresenceModel | None = None,
    forget: Iterable[int] = (),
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
        residents: By name, captures of each one alone and at rest. They count as occupied. The model then tells these
            few people apart by their breathing; it identifies nobody.
        extend: A taught model. The captures are one more lesson, added to those that it keeps.
        forget: The numbers of lessons of that model to leave out, as its `describe()` lists them.

    Raises:
        MultibreathError: The table is faulty, a class has no capture that can be used, or a resident is not heard.
    """
    spans = all_labelled_spans(empty=empty, occupied=occupied, tables=[] if labels is None else [labels])
    spans += resident_spans({} if residents is None else residents)
    earlier = [] if extend is None else earlier_lessons(extend)
    if not isinstance(forget, Iterable):
        raise MultibreathError(f"forget takes a list of lessons' numbers, not {forget!r}")
    spans = as_one_room(spans) if one_room else spans
    return train_on(spans, Options(), seed=seed, jobs=jobs, progress=progress, earlier=earlier, forget=list(forget))


def earlier_lessons(model: PresenceModel) -> list[Lesson]:
    if not isinstance(model, PresenceModel):
        raise MultibreathError(f"the model to extend must be a PresenceModel, as from its `load`, not {model!r}")
    if (described := model.describe())["version"] == 1 and described["training"].get("data") == "room":
        raise MultibreathError("the model to extend is from an earlier release, which kept no lessons; teach a new one")
    return lessons_of(model)


def train_on(
    spans: Sequence[LabelledSpan],
    reading: Options,
    *,
    seed: int,
    jobs: int,
    progress: Progress | None,
    earlier: Sequence[Lesson] = (),
    forget: Collection[int] = (),
    time: float | None = None,
) -> TrainingResult:
    """The spans are one lesson, which began at that Unix `time`."""
    report = progress or (lambda _: None)
    if not isinstance(seed, Integral) or not 0 <= seed < 2**32:
        raise MultibreathError(f"the seed must be a whole number from 0 to {2**32 - 1}, not {seed!r}")
    kept = revised(earlier, None, forget)
    if not earlier and all(span.occupied and not span.resident for span in spans):
        raise MultibreathError("training needs a recording of the empty room: give --empty, or a table that has one")
    if not spans:
        return result_of(kept, int(seed))

    captures = by_capture(spans)
    material = gather(captures, reading, seed=seed, jobs=jobs, progress=lambda share: report(0.3 * share))
    _require_classes(material, captures)
    heard = {span.resident: material.heard(span.resident) for span in spans if span.resident}
    residents = tuple(resident_of(name, people, HOP_S * len(people)) for name, people in heard.items())
    staged = stage(material, seed=seed, jobs=jobs, progress=lambda share: report(0.3 + 0.65 * share))
    seconds = {name: round(material.seconds(occupied=occupied), 1) for name, occupied in CLASSES.items()}
    devices = tuple(dict.fromkeys(device for source in material.sources for device in source.devices))
    lesson = Lesson(join([*material.windows, *staged]), seconds, residents, devices, time=time)
    result = result_of(revised(earlier, lesson, forget), int(seed), packet_rate_hz(material.sources))
    report(1.0)

    warnings = *recording_warnings(material, lesson.windows, result.validation.to_dict()), *result.warnings
    return replace(result, warnings=warnings, failures=tuple(text for _, text in sorted(material.failures.items())))


def result_of(lessons: Sequence[Lesson], seed: int = 0, rate_hz: float | None = None) -> TrainingResult:
    model, validation = learn(lessons, seed, rate_hz)
    return TrainingResult(model, validation, tuple(result_warnings(lessons, model, validation.to_dict())), ())


def _require_classes(material: Material, captures: Sequence[Sequence[LabelledSpan]]) -> None:
    for name, occupied in CLASSES.items():
        given = [number for number, spans in enumerate(captures) if any(span.occupied == occupied for span in spans)]
        if given and not material.seconds(occupied=occupied):
            causes = [material.failures[number] for number in given if number in material.failures]
            cause = "; ".join(causes[:3]) or "no span has 15 s in a row of usable packets"
            raise MultibreathError(f"the {name} class has nothing to learn from: {cause}")
