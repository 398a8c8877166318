"""Training a room's model. Routes answer with the trainer's status, or 409 for a step that cannot be taken now."""

from collections.abc import Iterator
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException

from multibreath._errors import MultibreathError
from multibreath._service.rooms.feature_log import KEPT_S
from multibreath._service.rooms.people import PastPerson, list_past_people
from multibreath._service.rooms.trainer import MAX_ROOMS_TRAINING, RoomTrainer
from multibreath._service.web import schemas
from multibreath._service.web.parameters import TheRoom, TheService, Times
from multibreath._training.residents import LEAST_DETECTED_S

router = APIRouter(prefix="/api/rooms/{room}/teaching", tags=["Teaching"])

_DAY_S, _MOST_LISTED = 86400.0, 8


def _get_trainer(service: TheService, found: TheRoom) -> Iterator[RoomTrainer]:
    try:
        yield service.trainers[found.id]
    except MultibreathError as error:
        raise HTTPException(409, str(error)) from error


TheTrainer = Annotated[RoomTrainer, Depends(_get_trainer)]


def _get_free_trainer(service: TheService, trainer: TheTrainer) -> RoomTrainer:
    others = [room for room, other in service.trainers.items() if other is not trainer and other.is_busy]
    if len(others) >= MAX_ROOMS_TRAINING:
        raise MultibreathError(f"finish or discard teaching in one of these rooms first: {', '.join(others)}")
    return trainer


def _list_people(service: TheService, found: TheRoom, times: Times) -> list[PastPerson]:
    since, until = times.bounded(default_s=_DAY_S, longest_s=KEPT_S)
    return list_past_people(service.history.scan(found.id, since, until + 0.001), found.settings.hop_s)


FreeTrainer = Annotated[RoomTrainer, Depends(_get_free_trainer)]
People = Annotated[list[PastPerson], Depends(_list_people)]


@router.get("", response_model=schemas.Teaching)
def teaching_status(trainer: TheTrainer) -> Any:
    """Where the lesson stands, and which model is in use."""
    return trainer.status().to_dict()


@router.post("/record", response_model=schemas.Teaching)
def record(trainer: FreeTrainer, request: schemas.RecordingRequest) -> Any:
    """Start recording the room as empty or occupied. It replaces an earlier recording with that label."""
    trainer.record(request.label, request.duration_s, request.delay_s, request.resident)
    return trainer.status().to_dict()


@router.post("/train", response_model=schemas.Teaching)
def train(trainer: TheTrainer) -> Any:
    """Start training, with the recordings as one more lesson. The model in use does not change."""
    trainer.train()
    return trainer.status().to_dict()


@router.post("/correct", response_model=schemas.Teaching)
def correct(trainer: FreeTrainer, times: Times, request: schemas.Correction) -> Any:
    """Start training, with a span of the last two days as one more lesson. The model in use does not change."""
    if times.since is None:
        raise HTTPException(422, "say when it was, with since and until, or with last_s")
    trainer.correct(request.label, *times.whole())
    return trainer.status().to_dict()


@router.get("/people", response_model=list[schemas.PastPerson])
def people_to_name(people: People) -> Any:
    """Those who were detected for longest, by default in the last day."""
    return [person.to_dict() for person in people[:_MOST_LISTED] if person.detected_s >= LEAST_DETECTED_S]


@router.post("/name", response_model=schemas.Teaching)
def name_person(trainer: FreeTrainer, people: People, request: schemas.Naming) -> Any:
    """Start training, with the rates of one of those people as a resident's. Give their `since` and `until`."""
    if (person := next((one for one in people if one.id == request.person_id), None)) is None:
        raise MultibreathError(f"no person {request.person_id} was detected in that time")
    trainer.name(person, request.name)
    return trainer.status().to_dict()


@router.post("/rename", response_model=schemas.Teaching)
def rename_resident(trainer: FreeTrainer, request: schemas.Renaming) -> Any:
    """Start training, with a resident's name changed in every lesson. The model in use does not change."""
    trainer.rename(request.name, request.new_name)
    return trainer.status().to_dict()


@router.delete("/lessons/{number}", response_model=schemas.Teaching)
def forget_lesson(trainer: FreeTrainer, number: int) -> Any:
    """Start training without that lesson. The model in use does not change."""
    trainer.forget(number)
    return trainer.status().to_dict()


@router.post("/apply", response_model=schemas.Teaching)
def apply(trainer: TheTrainer) -> Any:
    """Switch to the trained model."""
    trainer.apply()
    return trainer.status().to_dict()


@router.post("/revert", response_model=schemas.Teaching)
def revert(trainer: TheTrainer) -> Any:
    """Go back to the model that was in use before."""
    trainer.revert()
    return trainer.status().to_dict()


@router.post("/restore", response_model=schemas.Teaching)
def restore(trainer: TheTrainer) -> Any:
    """Go forward again, to the model that was last gone back from."""
    trainer.restore()
    return trainer.status().to_dict()


@router.delete("", response_model=schemas.Teaching)
def discard(trainer: TheTrainer) -> Any:
    """Stop, and drop the recordings and any model not yet in use."""
    trainer.discard()
    return trainer.status().to_dict()
