"""A room's corrections of the past. Each holds while the model in use has the session that was made from it."""

from collections.abc import Mapping
from dataclasses import asdict, replace

from multibreath._errors import MultibreathError
from multibreath._json_form import from_json_dict
from multibreath._report.night.corrections import UserCorrection
from multibreath._service.storage.history import History
from multibreath._service.storage.rows import parse_valid
from multibreath._service.storage.store import Store

VERSION = 1
MAX_KEPT = 200


def list_corrections(history: History, room: str, since: float, until: float) -> list[UserCorrection]:
    """Those that hold and reach into a range of time, oldest first."""
    stored = _read(history, room)
    return [one for one, holds in stored.values() if holds and one.since < until and one.until >= since]


class CorrectionBook:
    """A session is known by a key that outlives its number, so that undoing its removal brings its correction back."""

    def __init__(self, store: Store, history: History, room: str) -> None:
        self._store, self._room = store, room
        self._entries = _read(history, room)

    def propose(self, session: str, correction: UserCorrection) -> None:
        """It takes effect once `hold` is given its session. One that already holds stays as it is."""
        if session not in self._entries or not self._entries[session][1]:
            self._entries.pop(session, None)
            self._entries[session] = correction, False

    def find_namings(self, naming: UserCorrection) -> list[str]:
        """The sessions in use that name the same person."""
        return [
            key
            for key, (one, holds) in self._entries.items()
            if holds and one.person_id == naming.person_id and one.since <= naming.until and naming.since <= one.until
        ]

    def hold(self, sessions: Mapping[str, str | None]) -> None:
        """Say which sessions the model in use has, and what the resident of each is now called."""
        entries = {
            key: (replace(one, name=sessions.get(key, one.name)), key in sessions)
            for key, (one, _) in list(self._entries.items())[-MAX_KEPT:]
        }
        if entries != self._entries:
            self._entries = entries
            rows = [(key, asdict(one), holds) for key, (one, holds) in entries.items()]
            self._store.save_value(_key(self._room), {"version": VERSION, "corrections": rows})


def _key(room: str) -> str:
    return f"corrections/{room}"


def _read(history: History, room: str) -> dict[str, tuple[UserCorrection, bool]]:
    try:
        stored = history.value(_key(room))
    except MultibreathError:  # a failing disk must not stop monitoring
        return {}
    rows = stored.get("corrections", ()) if isinstance(stored, dict) and stored.get("version") == VERSION else ()
    return dict(parse_valid(rows, lambda row: (row[0], (from_json_dict(UserCorrection, row[1]), row[2]))))
