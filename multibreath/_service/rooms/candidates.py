"""Makes a room's next model from the one in use. It runs in a child process, which alone loads scikit-learn."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from multibreath._errors import MultibreathError
from multibreath._formats.options import Options
from multibreath._presence.model import PresenceModel
from multibreath._teaching.labelled_spans import LabelledSpan
from multibreath._teaching.lessons import Lesson, revised

if TYPE_CHECKING:
    from multibreath._teaching.train import TrainingResult


@dataclass(frozen=True)
class CandidateModel:
    """A trained model that is not yet in use."""

    model: PresenceModel
    validation: dict[str, Any]
    warnings: list[str]


def train_on_recordings(model: PresenceModel, spans: Sequence[LabelledSpan], time: float) -> CandidateModel:
    from multibreath._teaching.train import train_on

    earlier, warnings = _read_lessons(model)
    return _make_candidate(
        train_on(spans, Options(), seed=0, jobs=1, progress=None, earlier=earlier, time=time), warnings
    )


def train_on_changed_lessons(model: PresenceModel, new: Lesson | None, forget: Sequence[int]) -> CandidateModel:
    from multibreath._teaching.data_warnings import somebody_in_the_empty_room
    from multibreath._teaching.train import result_of

    earlier, warnings = _read_lessons(model)
    if new is not None:
        warnings += somebody_in_the_empty_room(["the marked time"], new.windows[~new.windows.occupied])
    return _make_candidate(result_of(revised(earlier, new, forget)), warnings)


def _read_lessons(model: PresenceModel) -> tuple[list[Lesson], list[str]]:
    from multibreath._teaching.train import earlier_lessons

    try:
        return earlier_lessons(model), []
    except MultibreathError:
        return [], ["the model in use has no lessons that this release can add to, so the new one starts afresh"]


def _make_candidate(result: "TrainingResult", warnings: list[str]) -> CandidateModel:
    return CandidateModel(result.model, result.validation.to_dict(), [*warnings, *result.warnings])
