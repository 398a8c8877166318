"""Whether an output delivers, and why not, in words that name the cause and quote no secret.

The pages, the health check and the metrics all read this one status.
"""

import socket
import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from multibreath._errors import MultibreathError
from multibreath._service.settings import NtfySettings, OutputSettings, ReceiverSettings

OutputState = Literal["working", "limited", "connecting", "failing", "idle"]
# OpenSSL's codes for what its strict mode refuses, such as an authority without a key usage.
_STRICT_CODES = range(78, 95)
_STRICT_ADVICE = (
    ". From version 3.13 Python checks certificates strictly, and many home-made ones lack an extension. Issue them "
    "again, as docs/service.md shows: the authority with basicConstraints=critical,CA:TRUE and "
    "keyUsage=critical,keyCertSign, and the server's with an authorityKeyIdentifier"
)


class DeliveryError(MultibreathError):
    """An output did not take a message.

    Attributes:
        attempts: How often the message is worth trying in all; None for as long as it is of any use.
        retry_after_s: How long the receiver asked to be left alone.
    """

    def __init__(self, problem: str, attempts: int | None = None, retry_after_s: float = 0.0) -> None:
        super().__init__(problem)
        self.attempts, self.retry_after_s = attempts, retry_after_s


def describe_connection_error(who: str, section: str, error: BaseException | None) -> str:
    """What went wrong on the way to `who`, whose settings are in `section`."""
    name = type(error).__name__
    while error is not None:
        if isinstance(error, ssl.SSLCertVerificationError):
            cause = error.verify_message.rstrip(".")
            unknown_issuer = "self-signed" in cause or "self signed" in cause or "issuer" in cause
            advice = f". If it is your own, name its authority's certificate in {section}.ca_file" * unknown_issuer
            advice = _STRICT_ADVICE if error.verify_code in _STRICT_CODES else advice
            return f"{who} has a certificate that does not verify: {cause}{advice}"
        if isinstance(error, ssl.SSLError):
            return f"{who} did not complete the TLS handshake ({error.reason or name}): check that its port uses TLS"
        if isinstance(error, socket.gaierror | UnicodeError):
            return f"{who} cannot be reached: its host name was not found"
        if isinstance(error, TimeoutError):
            return f"{who} cannot be reached: it did not answer in time"
        if isinstance(error, OSError) and error.strerror:
            return f"{who} cannot be reached: {error.strerror.lower()}"
        error = error.__cause__ or error.__context__
    return f"{who} cannot be reached ({name})"


def create_tls_context(ca_file: Path | None, section: str) -> ssl.SSLContext:
    """A context that checks certificates against one authority, or else against the system's."""
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        cause = "it holds no certificate in PEM format" if isinstance(error, ssl.SSLError) else error.strerror
        raise MultibreathError(f"cannot use {section}.ca_file {ca_file}: {cause}") from error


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
