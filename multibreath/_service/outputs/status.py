"""The one status of an output, from which the pages, the health check and the metrics all read."""

from dataclasses import dataclass
from typing import Literal

from multibreath._service.settings import NtfySettings, OutputSettings, ReceiverSettings

OutputState = Literal["working", "limited", "connecting", "failing", "idle"]


@dataclass(frozen=True)
class OutputStatus:
    """Whether an alert would get through.

    Attributes:
        state: `limited` holds back less urgent messages, and `idle` is set to get none.
        problem: Why it is not `working`.
        waiting: Messages in its outbox.
        lost: Messages given up on.
    """

    state: OutputState
    problem: str | None
    waiting: int
    lost: int

    @property
    def delivers(self) -> bool:
        return self.state in ("working", "limited")


def name_receiver(settings: ReceiverSettings) -> str:
    title = "The ntfy server" if isinstance(settings, NtfySettings) else "The webhook"
    return title if settings.name is None else f'{title} "{settings.name}"'


def explain_idle(settings: OutputSettings) -> str | None:
    """Why no event can ever be sent with these settings, if that is so."""
    if not isinstance(settings, ReceiverSettings) or () not in (settings.rooms, settings.events):
        return None
    missing = "room" if settings.rooms == () else "event"
    return f"{name_receiver(settings)} gets no alerts: no {missing} is chosen for it"
