"""Teach this room. Every route answers with the lesson's state, and with 409 for a step that cannot be taken now."""

from collections.abc import Iterator
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException

from multibreath._errors import MultibreathError
from multibreath._service.rooms.teacher import MAX_ROOMS_TEACHING, Teacher
from multibreath._service.web import schemas
from multibreath._service.web.parameters import TheRoom, TheService

router = APIRouter(prefix="/api/rooms/{room}/teaching", tags=["Teaching"])


def _teacher(service: TheService, found: TheRoom) -> Iterator[Teacher]:
    try:
        yield service.teachers[found.id]
    except MultibreathError as error:
        raise HTTPException(409, str(error)) from error


TheTeacher = Annotated[Teacher, Depends(_teacher)]


@router.get("", response_model=schemas.Teaching)
def teaching_status(teacher: TheTeacher) -> Any:
    """Where the lesson stands, and which model is in use."""
    return teacher.status()


@router.post("/record", response_model=schemas.Teaching)
def record(service: TheService, teacher: TheTeacher, request: schemas.RecordingRequest) -> Any:
    """Start recording the room as empty or occupied. It replaces an earlier recording with that label."""
    others = [room for room, other in service.teachers.items() if other is not teacher and other.in_lesson]
    if len(others) >= MAX_ROOMS_TEACHING:
        raise MultibreathError(f"finish or discard teaching in one of these rooms first: {', '.join(others)}")
    teacher.record(request.label, request.duration_s, request.delay_s)
    return teacher.status()


@router.post("/train", response_model=schemas.Teaching)
def train(teacher: TheTeacher) -> Any:
    """Start training on the recordings. The model in use does not change."""
    teacher.train()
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


@router.delete("", response_model=schemas.Teaching)
def discard(teacher: TheTeacher) -> Any:
    """Stop, and drop the recordings and any model not yet in use."""
    teacher.cancel()
    return teacher.status()
