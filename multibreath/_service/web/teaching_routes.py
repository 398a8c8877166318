"""Teach this room. Every route answers with the lesson's state, and with 409 for a step that cannot be taken now."""

from collections.abc import Iterator
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException

from multibreath._errors import MultibreathError
from multibreath._service.rooms.feature_log import KEPT_S
from multibreath._service.rooms.people import PastPerson, list_past_people
from multibreath._service.rooms.teacher import MAX_ROOMS_TEACHING, Teacher
from multibreath._service.web import schemas
from multibreath._service.web.parameters import TheRoom, TheService, Times
from multibreath._training.residents import LEAST_DETECTED_S

router = APIRouter(prefix="/api/rooms/{room}/teaching", tags=["Teaching"])

_DAY_S, _MOST_LISTED = 86400.0, 8


def _get_teacher(service: TheService, found: TheRoom) -> Iterator[Teacher]:
    try:
        yield service.teachers[found.id]
    except MultibreathError as error:
        raise HTTPException(409, str(error)) from error


TheTeacher = Annotated[Teacher, Depends(_get_teacher)]


def _get_free_teacher(service: TheService, teacher: TheTeacher) -> Teacher:
    others = [room for room, other in service.teachers.items() if other is not teacher and other.in_lesson]
    if len(others) >= MAX_ROOMS_TEACHING:
        raise MultibreathError(f"finish or discard teaching in one of these rooms first: {', '.join(others)}")
    return teacher


def _list_people(service: TheService, found: TheRoom, times: Times) -> list[PastPerson]:
    since, until = times.bounded(default_s=_DAY_S, longest_s=KEPT_S)
    return list_past_people(service.history.scan(found.id, since, until + 0.001), found.settings.hop_s)


FreeTeacher = Annotated[Teacher, Depends(_get_free_teacher)]
People = Annotated[list[PastPerson], Depends(_list_people)]


@router.get("", response_model=schemas.Teaching)
def teaching_status(teacher: TheTeacher) -> Any:
    """Where the lesson stands, and which model is in use."""
    return teacher.status()


@router.post("/record", response_model=schemas.Teaching)
def record(teacher: FreeTeacher, request: schemas.RecordingRequest) -> Any:
    """Start recording the room as empty or occupied. It replaces an earlier recording with that label."""
    teacher.record(request.label, request.duration_s, request.delay_s, request.resident)
    return teacher.status()


@router.post("/train", response_model=schemas.Teaching)
def train(teacher: TheTeacher) -> Any:
    """Start training, with the recordings as one more lesson. The model in use does not change."""
    teacher.train()
    return teacher.status()


@router.post("/correct", response_model=schemas.Teaching)
def correct(teacher: FreeTeacher, times: Times, request: schemas.Correction) -> Any:
    """Start training, with a span of the last two days as one more lesson. The model in use does not change."""
    if times.since is None:
        raise HTTPException(422, "say when it was, with since and until, or with last_s")
    teacher.correct(request.label, *times.whole())
    return teacher.status()


@router.get("/people", response_model=list[schemas.PastPerson])
def people_to_name(people: People) -> Any:
    """Those who were detected for longest, by default in the last day."""
    return [person.to_dict() for person in people[:_MOST_LISTED] if person.detected_s >= LEAST_DETECTED_S]


@router.post("/name", response_model=schemas.Teaching)
def name_person(teacher: FreeTeacher, people: People, request: schemas.Naming) -> Any:
    """Start training, with the rates of one of those people as a resident's. Give their `since` and `until`."""
    if (person := next((one for one in people if one.id == request.person_id), None)) is None:
        raise MultibreathError(f"no person {request.person_id} was detected in that time")
    teacher.name(person, request.name)
    return teacher.status()


@router.post("/rename", response_model=schemas.Teaching)
def rename_resident(teacher: FreeTeacher, request: schemas.Renaming) -> Any:
    """Start training, with a resident's name changed in every lesson. The model in use does not change."""
    teacher.rename(request.name, request.new_name)
    return teacher.status()


@router.delete("/lessons/{number}", response_model=schemas.Teaching)
def forget_lesson(teacher: FreeTeacher, number: int) -> Any:
    """Start training without that lesson. The model in use does not change."""
    teacher.forget(number)
    return teacher.status()


@router.post("/apply", response_model=schemas.Teaching)
def apply(teacher: TheTeacher) -> Any:
    """Switch to the trained model."""
    teacher.apply()
    return teacher.status()


@router.post("/revert", response_model=schemas.Teaching)
def revert(teacher: TheTeacher) -> Any:
    """Go back to the model that was in use before."""
    teacher.revert()
    return teacher.status()


@router.post("/restore", response_model=schemas.Teaching)
def restore(teacher: TheTeacher) -> Any:
    """Go forward again, to the model that was last gone back from."""
    teacher.restore()
    return teacher.status()


@router.delete("", response_model=schemas.Teaching)
def discard(teacher: TheTeacher) -> Any:
    """Stop, and drop the recordings and any model not yet in use."""
    teacher.discard()
    return teacher.status()
