"""Makes a room's next model from the one in use. It runs in a child process, which alone loads scikit-learn."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from multibreath._errors import MultibreathError
from multibreath._formats.options import Options
from multibreath._presence.model import PresenceModel
from multibreath._training.labelled_spans import LabelledSpan
from multibreath._training.sessions import Session, revise_sessions

if TYPE_CHECKING:
    from multibreath._training.train import TrainingResult


@dataclass(frozen=True)
class CandidateModel:
    """A trained model that is not yet in use."""

    model: PresenceModel
    validation: dict[str, Any]
    warnings: list[str]


def train_on_recordings(model: PresenceModel, spans: Sequence[LabelledSpan], time: float) -> CandidateModel:
    from multibreath._training.train import train_on

    earlier, warnings = _read_sessions(model)
    return _make_candidate(
        train_on(spans, Options(), seed=0, jobs=1, progress=None, earlier=earlier, time=time), warnings
    )


def train_on_changed_sessions(model: PresenceModel, new: Session | None, forget: Sequence[int]) -> CandidateModel:
    from multibreath._training.data_warnings import somebody_in_the_empty_room
    from multibreath._training.train import train_on_sessions

    earlier, warnings = _read_sessions(model)
    if new is not None:
        views = [example.view for example in new.examples if not example.occupied]
        warnings += somebody_in_the_empty_room([("the marked time", views)])
    return _make_candidate(train_on_sessions(revise_sessions(earlier, new, forget)), warnings)


def train_with_renamed_resident(model: PresenceModel, name: str, new_name: str) -> CandidateModel:
    """If the new name is another resident's, the two become one."""
    from multibreath._training.train import train_on_sessions

    def rename(session: Session) -> Session:
        residents = (replace(one, name=new_name) if one.name == name else one for one in session.residents)
        return replace(session, residents=tuple(residents))

    earlier, warnings = _read_sessions(model)
    return _make_candidate(train_on_sessions(list(map(rename, earlier))), warnings)


def _read_sessions(model: PresenceModel) -> tuple[list[Session], list[str]]:
    from multibreath._training.train import sessions_to_extend

    try:
        return sessions_to_extend(model), []
    except MultibreathError:
        return [], ["the model in use has no lessons that this release can add to, so the new one starts afresh"]


def _make_candidate(result: "TrainingResult", warnings: list[str]) -> CandidateModel:
    return CandidateModel(result.model, result.validation.to_dict(), [*warnings, *result.warnings])
