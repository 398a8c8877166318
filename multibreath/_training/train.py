"""Trains a presence model on one room."""

import os
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from statistics import fmean

from multibreath._errors import MultibreathError, MultibreathWarning
from multibreath._formats.options import Options
from multibreath._presence.model import PresenceModel, stored_of
from multibreath._presence.residents import Resident
from multibreath._studies.analysis import AnalysisPlan
from multibreath._training.data_warnings import recording_warnings, result_warnings
from multibreath._training.fitting import fit_room
from multibreath._training.labelled_spans import Capture, LabelledSpan, as_one_room, resident_spans
from multibreath._training.labels.table import all_labelled_spans
from multibreath._training.replay import Progress, Replay, Replays, replay_spans
from multibreath._training.residents import combine_residents, measure_resident
from multibreath._training.session_file import encode_sessions, read_sessions
from multibreath._training.sessions import CLASSES, Example, Session, pool_examples, revise_sessions
from multibreath._training.validation import Validation, split_replays
from multibreath._version import __version__

_MOST_DEVICES = 100
_NO_DECISION = "nothing in it has 15 s in a row of at least 2 usable packets a second"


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
    """Calibrate the default model to a room. The same captures and seed give the same model, whatever `jobs` is.

    Args:
        empty: Recordings, files or folders of the room with nobody in it. Ninety seconds will do; minutes are better.
        occupied: The same with somebody in it, above all where they are missed. It may be left out.
        labels: A table of file, start, end and label, in place of the two above or as well. A `day`, `session` or
            `room` column tells recording sessions apart.
        seed: For the room's own forest, which is grown if there are several sessions or many captures.
        jobs: Worker processes; -1 is one for each core.
        progress: Called now and then with the share done, from 0 to 1.
        one_room: The captures of each class were made at the same time, one by each of the room's devices.
        residents: By name, captures of each one alone and at rest. They count as occupied. The model then tells these
            few people apart by their breathing; it identifies nobody.
        extend: A trained model. The captures are one more lesson, added to those that it keeps.
        forget: The numbers of lessons of that model to leave out, as its `describe()` lists them.

    Raises:
        MultibreathError: The table is faulty, a class has no usable capture, or a resident is not detected.
    """
    spans = all_labelled_spans(empty=empty, occupied=occupied, tables=[] if labels is None else [labels])
    spans += resident_spans({} if residents is None else residents)
    earlier = [] if extend is None else sessions_to_extend(extend)
    if not isinstance(forget, Iterable):
        raise MultibreathError(f"forget takes a list of lessons' numbers, not {forget!r}")
    spans = as_one_room(spans) if one_room else spans
    return train_on(spans, Options(), seed=seed, jobs=jobs, progress=progress, earlier=earlier, forget=list(forget))


def sessions_to_extend(model: PresenceModel) -> list[Session]:
    if not isinstance(model, PresenceModel):
        raise MultibreathError(f"the model to extend must be a PresenceModel, as from its `load`, not {model!r}")
    if (described := model.describe())["version"] == 1 and described["training"].get("data") == "room":
        raise MultibreathError("the model to extend is from an earlier release, which kept no lessons; train a new one")
    return read_sessions(model)


def train_on(
    spans: Sequence[LabelledSpan],
    reading: Options,
    *,
    seed: int,
    jobs: int,
    progress: Progress | None,
    earlier: Sequence[Session] = (),
    forget: Collection[int] = (),
    time: float | None = None,
) -> TrainingResult:
    """The spans are one more session, which began at that Unix `time`."""
    report, seed = progress or (lambda _: None), check_seed(seed)
    kept = revise_sessions(earlier, None, forget)
    if not earlier and all(span.occupied and not span.resident for span in spans):
        raise MultibreathError("training needs a recording of the empty room: give --empty, or a table that has one")
    if not spans:
        return train_on_sessions(kept, seed)

    plan = AnalysisPlan(reading=reading)
    replays = replay_spans(spans, plan, jobs=jobs, progress=lambda share: report(0.6 * share))
    usable, failures = _find_usable(replays, spans)
    seconds = {
        name: round(sum(replay.duration_s for replay in usable if replay.span.occupied == occupied), 1)
        for name, occupied in CLASSES.items()
    }
    residents = _measure_residents([span for span in spans if span.resident], plan, jobs)
    devices = tuple(dict.fromkeys(device for replay in usable for device in replay.devices))
    session = Session(collect_examples(usable), seconds, residents, devices, time=time)
    sessions = revise_sessions(earlier, session, forget)

    split = split_replays(usable, has_earlier_sessions=any(one.seconds["empty"] for one in kept))
    trial = fit_model(pool_examples([*kept, replace(session, examples=collect_examples(split.trained))]), seed)
    with warnings.catch_warnings(action="ignore", category=MultibreathWarning):  # the first pass gave them
        tested = [replay.span for replay in split.tested]
        room = replay_spans(tested, replace(plan, model=trial), jobs=jobs, progress=lambda at: report(0.6 + 0.35 * at))
    held_out = {"room": room.done, "default": split.tested, "splits": split.by} if not room.failures else {}
    result = train_on_sessions(sessions, seed, fmean(replay.packet_rate_hz for replay in usable), held_out)
    report(1.0)
    doubts = recording_warnings(usable, result.validation.to_dict())
    return replace(result, warnings=(*doubts, *result.warnings), failures=failures)


def train_on_sessions(
    sessions: Sequence[Session], seed: int = 0, packet_rate_hz: float | None = None, held_out: Mapping | None = None
) -> TrainingResult:
    """The model is made anew from the default and all the sessions, so one that is removed leaves no trace."""
    default, examples = stored_of(PresenceModel.default()).forest, pool_examples(sessions)
    fit = fit_room(default, examples, seed)
    validation = Validation(len({example.group for example in examples}), fit.importances, **held_out or {})
    # Without paths or the date, so that the same packets give the same file.
    summary = {
        "data": "room",
        "release": __version__,
        "seed": seed,
        "seconds": {name: round(sum(session.seconds[name] for session in sessions), 1) for name in CLASSES},
        "packet_rate_hz": packet_rate_hz and round(packet_rate_hz, 1),
        "windows": {"recorded": len(examples), "simulated": 0},
        "validation": (figures := validation.to_dict()),
        "lessons": [session.outline() for session in sessions],
    }
    devices = list(dict.fromkeys(device for session in sessions for device in session.devices))[:_MOST_DEVICES]
    residents = combine_residents(resident for session in sessions for resident in session.residents)
    model = PresenceModel(default, summary, devices, None, residents, encode_sessions(sessions), fit.room_fit)
    return TrainingResult(model, validation, tuple(result_warnings(sessions, model, figures)), ())


def fit_model(examples: Sequence[Example], seed: int) -> PresenceModel:
    """One to test, which keeps no training set."""
    default = stored_of(PresenceModel.default()).forest
    return PresenceModel(default, {}, room_fit=fit_room(default, examples, seed).room_fit)


def collect_examples(replays: Sequence[Replay]) -> list[Example]:
    groups = {session: at for at, session in enumerate(dict.fromkeys(replay.span.session for replay in replays))}
    captures = {name: at for at, name in enumerate(dict.fromkeys(replay.span.name for replay in replays))}
    return [
        Example(view, replay.span.occupied, groups[replay.span.session], captures[replay.span.name])
        for replay in replays
        for view in replay.views
    ]


def check_seed(seed: int) -> int:
    if not isinstance(seed, Integral) or not 0 <= seed < 2**32:
        raise MultibreathError(f"the seed must be a whole number from 0 to {2**32 - 1}, not {seed!r}")
    return int(seed)


def _find_usable(replays: Replays, spans: Sequence[LabelledSpan]) -> tuple[list[Replay], tuple[str, ...]]:
    """Those with a presence decision, and why each capture that has none is left out. Each class must keep one."""
    usable = [replay for replay in replays.done if replay.views]
    names = {replay.span.name for replay in usable}
    unusable = [replay.span for replay in replays.done if replay.span.name not in names]
    failures = [*replays.failures, *((span, f"{span.name}: {_NO_DECISION}") for span in unusable)]
    for name, occupied in CLASSES.items():
        if any(span.occupied == occupied for span in spans) and all(one.span.occupied != occupied for one in usable):
            causes = list(dict.fromkeys(cause for span, cause in failures if span.occupied == occupied))
            cause = "; ".join(causes[:3]) or "its spans are too short; label a few minutes"
            raise MultibreathError(f"the {name} class has nothing to learn from: {cause}")
    return usable, tuple(dict.fromkeys(cause for _, cause in failures))


def _measure_residents(spans: Sequence[LabelledSpan], plan: AnalysisPlan, jobs: int) -> tuple[Resident, ...]:
    with warnings.catch_warnings(action="ignore", category=MultibreathWarning):
        replays = replay_spans(spans, replace(plan, people=1), jobs=jobs, waveforms=True).done
    residents = []
    for name in filter(None, dict.fromkeys(span.resident for span in spans)):
        readings = [reading for replay in replays if replay.span.resident == name for reading in replay.readings]
        detections = [person for reading in readings for person in reading.people]
        residents.append(measure_resident(name, detections, plan.hop_s * len(detections)))
    return tuple(residents)
