"""Browser sessions: cookies signed with the token that they stand for, and a list of those that were signed out."""

import functools
import hashlib
import hmac
import secrets
import threading
from collections.abc import Mapping
from contextlib import suppress

from pydantic import TypeAdapter, ValidationError

from multibreath._errors import MultibreathError
from multibreath._service.storage.history import History
from multibreath._service.storage.store import Store

MAX_ENDED_OF_A_TOKEN = 1000
_STORE_KEY = "ended_sessions/1"  # with the format's version
_ENDED = TypeAdapter(dict[str, list[str]])  # by cookie name, the ids, oldest first
_SIGNATURE_LENGTH = 64


def _sign(token: str, session_id: str) -> str:
    return hmac.new(token.encode(), f"dashboard session{session_id}".encode(), hashlib.sha512).hexdigest()


@functools.lru_cache(maxsize=4096)
def name_cookie(token: str) -> str:
    """Cookies ignore ports, so each token has its own name."""
    return f"multibreath_{_sign(token, '')[:8]}"


def _format_cookie(token: str, session_id: str) -> str:
    """The id is empty in the cookies of 0.3 and before."""
    return session_id + _sign(token, session_id)[-_SIGNATURE_LENGTH:]


class Sessions:
    """Only ended sessions are stored, so that a full disk or a lost database never signs a carer's screen out."""

    def __init__(self, store: Store, history: History) -> None:
        self._store, self._lock = store, threading.Lock()
        self._ended: dict[str, list[str]] = {}
        with suppress(MultibreathError, ValidationError):
            self._ended = _ENDED.validate_python(history.value(_STORE_KEY, {}))

    def find(self, token: str, cookies: Mapping[str, str]) -> str | None:
        """The id of this token's session, if the cookies hold one that has not ended."""
        if (cookie := cookies.get(name := name_cookie(token))) is None:
            return None
        session_id = cookie[:-_SIGNATURE_LENGTH]
        is_signed = hmac.compare_digest(cookie.encode(), _format_cookie(token, session_id).encode())
        return session_id if is_signed and session_id not in self._ended.get(name, ()) else None

    def open(self, token: str, cookies: Mapping[str, str]) -> str:
        """The value of a cookie for this token. A session that is already open goes on."""
        session_id = self.find(token, cookies)
        return _format_cookie(token, secrets.token_hex(8) if session_id is None else session_id)

    def end(self, token: str, cookies: Mapping[str, str]) -> bool:
        """Say whether the cookies held a session of this token."""
        if (session_id := self.find(token, cookies)) is None:
            return False
        with self._lock:
            name = name_cookie(token)
            self._ended[name] = [*self._ended.get(name, ()), session_id][-MAX_ENDED_OF_A_TOKEN:]
            self._store.save_value(_STORE_KEY, self._ended)
        return True
