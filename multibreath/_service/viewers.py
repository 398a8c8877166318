"""Who is asking, and what they may know."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from multibreath._json_form import HIDDEN, Json
from multibreath._service.settings import OWNER, KeySettings

Right = Literal["view", "acknowledge", "manage"]


@dataclass(frozen=True)
class Viewer:
    """The holder of a key, or by default the owner, whose `rooms` of None stand for all."""

    name: Annotated[str, Json("The key's, or `owner`")] = OWNER
    may: Right = "manage"
    rooms: Annotated[frozenset[str] | None, HIDDEN] = None

    @classmethod
    def holding(cls, key: KeySettings) -> Self:
        return cls(key.name, key.may, frozenset(key.rooms))

    @property
    def is_owner(self) -> bool:
        return self.rooms is None

    def sees(self, room: str) -> bool:
        return self.rooms is None or room in self.rooms

    def shown(self, room: dict[str, Any]) -> dict[str, Any]:
        """A room of the API. What is said of a shared port can tell of other rooms' sensors, so a key gets less."""
        if self.is_owner:
            return room
        sources = [_redact(source) for source in room["sources"]]
        return room | {"link": _redact(room["link"]), "sources": sources, "links": [], "warnings": []}


def _redact(source: dict[str, Any]) -> dict[str, Any]:
    return source | {"refused": 0, "problem": source["problem"] and "The sensor needs attention"}
