"""CSI sent over HTTP: packets for a room, and whole captures to analyse."""

import asyncio
import tempfile
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, HTTPException, Query, Request
from pydantic import ValidationError

from multibreath._capture import encode_frames
from multibreath._errors import MultibreathError
from multibreath._recording import Recording
from multibreath._service.child_process import run_in_child_process
from multibreath._service.web import schemas
from multibreath._service.web.parameters import TheRoom, TheService
from multibreath._service.web.upload import analyze_upload
from multibreath._settings import Sensitivity

MAX_PUSH_BYTES = 2 << 20
MAX_UPLOAD_S = 600.0
MAX_ANALYSIS_S = 600.0

_BYTES = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
_JSON = {"application/json": {"schema": schemas.JsonPackets.model_json_schema()}}

router = APIRouter(tags=["Input"])


@router.post(
    "/api/rooms/{room}/packets",
    status_code=204,
    openapi_extra={"requestBody": {"required": True, "content": _BYTES | _JSON}},
)
async def push_packets(
    found: TheRoom,
    request: Request,
    index: Annotated[
        int | None,
        Query(alias="source", ge=0, description="Which of the room's sources, from 0, if several are `http`"),
    ] = None,
) -> None:
    """The next bytes of a capture, or packets as JSON, for a room whose source is `http`."""
    pushed = [at for at in found.gates if index in (None, at)]
    if len(pushed) > 1:
        raise HTTPException(422, f"this room has several http sources: add ?source= with one of {pushed}")
    if not pushed:
        raise HTTPException(409, 'this room takes no packets over HTTP: its source is not of type "http"')
    data = await request.body()
    if not data:
        raise HTTPException(422, "the body is empty")
    if request.headers.get("content-type", "").lower().startswith("application/json"):
        data = await asyncio.to_thread(_encode_json_packets, data)
    if not await asyncio.to_thread(found.gates[pushed[0]].offer, data):
        raise HTTPException(429, "the room is behind, and these packets were dropped", {"Retry-After": "1"})


@router.post(
    "/api/analyze",
    response_model=schemas.Analysis,
    response_model_exclude_unset=True,
    openapi_extra={"requestBody": {"required": True, "content": _BYTES}},
)
async def analyze_capture(
    service: TheService,
    request: Request,
    window_s: float = 30,
    hop_s: Annotated[float, Query(ge=1)] = 5,
    people: int | None = None,
    sensitivity: Sensitivity = "normal",
    min_confidence: float | None = None,
    sender: str | None = None,
    packet_rate_hz: float | None = None,
) -> Any:
    """Analyse the capture that is the body, as `multibreath analyze` would. Nothing is kept."""
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        raise HTTPException(415, "send the capture itself as the body (curl --data-binary @FILE), not a form")
    turn: asyncio.Lock = request.app.state.analysis_turn
    if turn.locked():
        raise HTTPException(429, "another capture is being analysed", {"Retry-After": "5"})
    reading_options = {"sender": sender, "packet_rate_hz": packet_rate_hz}
    options = {
        "window_s": window_s,
        "hop_s": hop_s,
        "people": people,
        "sensitivity": sensitivity,
        "min_confidence": min_confidence,
    }
    async with turn:
        try:
            with tempfile.TemporaryDirectory("-multibreath") as folder:
                path = Path(folder, "upload")
                await _save_body(request, path)
                readings, warnings = await asyncio.to_thread(
                    run_in_child_process, analyze_upload, path, reading_options, options,
                    timeout_s=MAX_ANALYSIS_S, cancelled=service.stopping,
                )  # fmt: skip
        except MultibreathError as error:
            raise HTTPException(422, str(error).replace(str(path), path.name)) from error
        except TimeoutError:
            raise HTTPException(408, f"the upload took over {MAX_UPLOAD_S:g} s") from None
        except OSError as error:
            raise HTTPException(507, f"cannot hold the upload: {error.strerror}") from error
    return {"readings": readings, "warnings": [warning.replace(str(path), path.name) for warning in warnings]}


async def _save_body(request: Request, path: Path) -> None:
    async with asyncio.timeout(MAX_UPLOAD_S):
        with path.open("wb") as file:
            async for chunk in request.stream():
                await asyncio.to_thread(file.write, chunk)


def _encode_json_packets(body: bytes) -> bytes:
    try:
        packets = schemas.JsonPackets.model_validate_json(body)
    except ValidationError as error:
        fault = error.errors()[0]
        raise HTTPException(422, f"{'.'.join(map(str, fault['loc'])) or 'body'}: {fault['msg']}") from None
    try:
        real, imag = np.array([packets.real, packets.imag], float)
    except (ValueError, TypeError, OverflowError):
        raise HTTPException(422, "real and imag must be arrays of numbers with the same shape") from None
    if not (np.abs([real, imag]) < 1e30).all() or max(map(abs, packets.time_s)) > 1e11:
        raise HTTPException(422, "real and imag must be finite numbers, and time_s must be in seconds")
    try:
        subcarriers = None if packets.subcarriers is None else np.array(packets.subcarriers)
        piece = Recording(real + 1j * imag, np.array(packets.time_s), subcarriers, packets.carrier_hz)
    except MultibreathError as error:
        raise HTTPException(422, str(error)) from error
    return b"".join(encode_frames(piece, 1 << 20))
