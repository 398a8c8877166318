"""The CSI stream of a board that runs ESPectre 3, over its HTTP API."""

import http.client
import json
import socket
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

from multibreath._formats.esp32.espectre_stream import EspectreStreamDecoder
from multibreath._service.source_settings import ESPECTRE_PATH, EspectreSettings
from multibreath._service.sources.transport import Inbox, StreamTransport

PROTOCOL_VERSION = "1.0"
# Stock firmware refuses a request that names no origin. This is the one that ESPectre's own command line names.
ORIGIN = "https://test.espectre.dev"
SILENCE_S = 5.0
RETRY_RANGE_S = (0.5, 8.0)
_MAX_RESOURCE_BYTES = 1 << 16
_READ_BYTES = 1 << 16

# No problem quotes a reply: the address may come from a request, and name any server that this machine can reach.
_NO_BOARD = "What answers there is not ESPectre 3. Check the address, and flash the current firmware"
_UNKNOWN_VERSION = "The board's firmware speaks a version of {} that is not known here. Upgrade multibreath"
_NO_STREAM = "The board's firmware has no CSI stream. Flash ESPectre's Native, ESPHome or Matter image, not Micro"
_SENSING_OFF = "Sensing is off on the board. Turn it on in ESPectre's own settings page"
_NO_TRAFFIC = "The board waits for traffic from another machine. In its settings, set the traffic generator to ping"
_NO_CSI = "The board sends no CSI. Restart it, and check that its access point is near and answers pings"
_BROKE_OFF = "The board broke off the stream. It may be restarting, or its WiFi may be poor"
_BY_STATUS = {
    403: "The board does not allow this client. Stock firmware does; a build of your own must allow the origin "
    + ORIGIN,
    404: _NO_BOARD,
    409: "Another client holds the board's stream, and it serves one at a time. Close ESPectre's CSI viewer or "
    "collector, or the other room or multibreath that uses this board",
    429: "The board gets too many requests. Close the pages and programs that poll it",
    503: "The board is too busy, or is restarting",
}


class _Refused(Exception):
    """The board gives no stream, for the reason given."""


class EspectreTransport(StreamTransport):
    """Holds the stream open, and opens it again whenever it ends. The board's clock runs on through a break."""

    def __init__(self, settings: EspectreSettings) -> None:
        super().__init__(self._receive)
        self._address = settings.address
        self._socket: socket.socket | None = None

    def interrupt(self) -> None:
        if (connected := self._socket) is not None:
            with suppress(OSError):
                connected.shutdown(socket.SHUT_RDWR)

    def _receive(self, inbox: Inbox, stopping: threading.Event) -> None:
        retry_s = RETRY_RANGE_S[0]
        while not stopping.is_set():
            try:
                self._check_capabilities(stopping)
                for data in self._stream(stopping):
                    inbox.problem, retry_s = None, RETRY_RANGE_S[0]
                    inbox.put(data)
                problem = _BROKE_OFF
            except _Refused as refusal:
                problem = str(refusal)
            except (OSError, UnicodeError) as error:
                problem = _explain_unreachable(error)
            except http.client.HTTPException:
                problem = _NO_BOARD
            if not stopping.is_set():
                inbox.problem = problem
            stopping.wait(retry_s)
            retry_s = min(2 * retry_s, RETRY_RANGE_S[1])

    def _check_capabilities(self, stopping: threading.Event) -> None:
        capabilities = self._fetch_resource("capabilities", stopping)
        if "protocol_version" not in capabilities:
            raise _Refused(_NO_BOARD)
        if capabilities["protocol_version"] != PROTOCOL_VERSION:
            raise _Refused(_UNKNOWN_VERSION.format("its API"))
        features = capabilities.get("features")
        if not (isinstance(features, dict) and features.get("csi")):
            raise _Refused(_NO_STREAM)

    def _stream(self, stopping: threading.Event) -> Iterator[bytes]:
        started = False
        try:
            with self._get("csi", stopping) as response:
                head = response.read(EspectreStreamDecoder.header_bytes)
                if not EspectreStreamDecoder.recognise(head):
                    is_record = head.startswith(b"ESPR") and len(head) == EspectreStreamDecoder.header_bytes
                    raise _Refused(_UNKNOWN_VERSION.format("its CSI records") if is_record else _NO_CSI)
                started = True
                yield head
                while data := response.read1(_READ_BYTES):
                    yield data
        except _Refused as refusal:
            raise _Refused(self._diagnose_sensing(stopping) or str(refusal)) from None
        except TimeoutError:
            raise _Refused(self._diagnose_sensing(stopping) or _NO_CSI) from None
        except (OSError, http.client.HTTPException):
            if not started:
                raise _Refused(self._diagnose_sensing(stopping) or _BROKE_OFF) from None

    def _diagnose_sensing(self, stopping: threading.Event) -> str | None:
        """The API does not say how a stream is refused while sensing is off, so the board is asked."""
        try:
            sensing = self._fetch_resource("sensing", stopping)
        except (_Refused, http.client.HTTPException):
            return None
        if sensing.get("enabled") is False:
            return _SENSING_OFF
        is_free = sensing.get("mode") != "csi_collection"
        return _NO_TRAFFIC if is_free and sensing.get("traffic_generator_mode") == "external" else None

    def _fetch_resource(self, name: str, stopping: threading.Event) -> dict[str, Any]:
        with self._get(name, stopping) as response:
            body = response.read(_MAX_RESOURCE_BYTES)
        with suppress(ValueError, RecursionError):
            if isinstance(resource := json.loads(body), dict):
                return resource
        raise _Refused(_NO_BOARD)

    @contextmanager
    def _get(self, name: str, stopping: threading.Event) -> Iterator[http.client.HTTPResponse]:
        """This client follows no redirect and takes no proxy from the environment."""
        with closing(http.client.HTTPConnection(*self._address, timeout=SILENCE_S)) as connection:
            if not stopping.is_set():
                connection.connect()
                self._socket = connection.sock
            if stopping.is_set():  # also if that came about just before there was a socket to interrupt
                raise ConnectionAbortedError
            connection.request("GET", f"{ESPECTRE_PATH}/{name}", headers={"Origin": ORIGIN})
            with connection.getresponse() as response:
                if response.status != 200:
                    failed = f"The board could not serve the request (status {response.status}). Restart it"
                    raise _Refused(_BY_STATUS.get(response.status, _NO_BOARD if response.status < 400 else failed))
                yield response


def _explain_unreachable(error: OSError | UnicodeError) -> str:
    if isinstance(error, socket.gaierror | UnicodeError):
        return "The board's host name was not found. Give its IP address instead"
    cause = "it does not answer" if isinstance(error, TimeoutError) else (error.strerror or "it hung up").lower()
    return f"The board cannot be reached: {cause}. Check its power, and that it still has this address"
