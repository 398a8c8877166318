"""The routes, the dashboard's files and the guard as one application."""

import asyncio
import json
import mimetypes
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse
from fastapi.security import HTTPBearer
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from multibreath._errors import MultibreathError
from multibreath._service.config import Fault, InvalidSettingsError, describe_fault
from multibreath._service.service import Service
from multibreath._service.setup.editor import Editor
from multibreath._service.web import (
    alert_routes,
    history_routes,
    input_routes,
    live_routes,
    nights_routes,
    settings_routes,
    training_routes,
)
from multibreath._service.web.guard import Guard, check_right, render_refusal
from multibreath._service.web.sessions import Sessions

STATIC = Path(__file__).parent / "static"
MAX_BODY_BYTES = 1 << 14


def build_app(service: Service, editor: Editor | None = None) -> FastAPI:
    app = FastAPI(
        title="multibreath",
        summary="Presence and breathing rates from WiFi. Not a medical device.",
        version=live_routes.VERSION,
        docs_url=None,  # both pages load their scripts from a CDN
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        # The first is for OpenAPI only: the guard checks the token.
        dependencies=[Depends(HTTPBearer(auto_error=False)), Depends(check_right)],
    )
    app.state.editor, app.state.sessions = editor, Sessions(service.store, service.history)
    app.state.service, app.state.analysis_turn = service, asyncio.Lock()
    for routes in (
        live_routes,
        alert_routes,
        history_routes,
        nights_routes,
        input_routes,
        training_routes,
        settings_routes,
    ):
        app.include_router(routes.router)
    mimetypes.add_type("text/javascript", ".js")  # the Windows registry may say otherwise
    app.mount("/static", StaticFiles(directory=STATIC))

    @app.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
    async def dashboard() -> Response:
        return FileResponse(STATIC / "index.html")

    @app.api_route("/setup", methods=["GET", "HEAD"], include_in_schema=False)
    async def setup_page() -> Response:
        return FileResponse(STATIC / "setup" / "index.html")

    @app.exception_handler(HTTPException)
    async def refused(request: Request, refusal: HTTPException) -> Response:
        return render_refusal(request, refusal)

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> Response:
        errors = [one | {"loc": one["loc"][1:] or ("body",)} for one in error.errors()]
        faults = list(map(describe_fault, errors))
        return _render_faults("; ".join(map(str, faults)), faults)

    @app.exception_handler(InvalidSettingsError)
    async def invalid_settings(_: Request, error: InvalidSettingsError) -> Response:
        return _render_faults(str(error), error.faults)

    @app.exception_handler(MultibreathError)
    async def unavailable(request: Request, error: MultibreathError) -> Response:
        cause = str(error) if request.state.viewer.is_owner else "the service cannot answer this now"
        return render_refusal(request, HTTPException(503, cause))

    @app.exception_handler(ClientDisconnect)
    async def abandoned(_: Request, __: ClientDisconnect) -> Response:
        return Response(status_code=400)

    def body_limit(path: str) -> int:
        if path == "/api/analyze":
            return int(service.settings.http.max_upload_mb * 1e6)
        return input_routes.MAX_PUSH_BYTES if path.endswith("/packets") else MAX_BODY_BYTES

    app.add_middleware(Guard, current=lambda: service.settings.http, sessions=app.state.sessions, body_limit=body_limit)
    return app


def _render_faults(detail: str, faults: Sequence[Fault]) -> Response:
    """As ASCII, since a key that the client sent may not be valid Unicode."""
    body = json.dumps({"detail": detail, "faults": list(map(asdict, faults))})
    return Response(body, 422, media_type="application/json")
