"""The CSI stream of a board that runs ESPectre 3, over its HTTP API."""

import http.client
import json
import re
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

from multibreath._formats.esp32.espectre_stream import HEAD_BYTES, EspectreStreamDecoder, board_name, read_uptime_s
from multibreath._formats.options import Options
from multibreath._service.source_settings import ESPECTRE_PATH, EspectreSettings
from multibreath._service.sources.board_health import GARBLED, RestartLog, Throughput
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
_NO_STREAM = "The board's firmware has no CSI stream. Flash ESPectre's Native image, not Micro"
_SENSING_OFF = "Sensing is off on the board. Turn it on in ESPectre's own settings page"
_NO_TRAFFIC = "The board waits for traffic from another machine. In its settings, set the traffic generator to ping"
_NO_CSI = "The board sends no CSI. Restart it, and check that its access point is near and answers pings"
_BROKE_OFF = "The board broke off the stream. It may be restarting, or its WiFi may be poor"
_OTHER_BOARD = (
    "Another board, {found}, answers at the address of {expected}. Reserve each board's address in the router. "
    "If you replaced the board, choose the new one for this room"
)
_OTHER_CLIENT = (
    "Another client holds the board's stream, and it serves one at a time. Close ESPectre's CSI viewer or "
    "collector, or the other room or multibreath that uses this board"
)
_NOT_STARTED = "The board could not start its stream. It may be changing its WiFi or firmware. If not, restart it"
_BY_STATUS = {
    403: "The board does not allow this client. Stock firmware does; a build of your own must allow the origin "
    + ORIGIN,
    404: _NO_BOARD,
    409: _NOT_STARTED,
    429: "The board gets too many requests. Close the pages and programs that poll it",
    503: "The board is too busy, or is restarting",
}


class _Refused(Exception):
    """The board gives no stream, for the reason given."""


class _Stalled(_Refused):
    """The connection was given up, because it gave too few packets."""


class EspectreTransport(StreamTransport):
    """Holds the stream open, and opens it again when it ends or stalls. The board's clock runs on through a break."""

    def __init__(self, settings: EspectreSettings) -> None:
        super().__init__(self._receive)
        self._address = settings.address
        self._sender = settings.sender  # or else that of the first board that answers
        self._socket: socket.socket | None = None
        self._throughput: Throughput | None = None  # of the open connection
        self._stall: str | None = None  # why a connection was given up, until another gives enough packets
        self._restarts = RestartLog()

    def review(self, packets: int) -> str | None:
        now = time.monotonic()
        if (throughput := self._throughput) is not None:
            throughput.packets += packets
            if throughput.is_enough:
                throughput.reset(now)
                self._stall = None
            elif (fault := throughput.find_fault(now)) is not None:
                self._stall = throughput.fault = fault
                self.interrupt()
        return self._stall or self._restarts.find_fault(now)

    def interrupt(self) -> None:
        if (connected := self._socket) is not None:
            with suppress(OSError):
                connected.shutdown(socket.SHUT_RDWR)

    def _receive(self, inbox: Inbox, stopping: threading.Event) -> None:
        retry_s = RETRY_RANGE_S[0]
        while not stopping.is_set():
            try:
                self._check_capabilities(stopping)
                self._check_identity(stopping)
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

    def _check_identity(self, stopping: threading.Event) -> None:
        """Asked before the stream is opened, since that would take it from the other board's own room."""
        device_id = self._fetch_resource("device", stopping).get("device_id")
        if not (isinstance(device_id, str) and re.fullmatch("[0-9a-f]{16}", device_id)):
            raise _Refused(_NO_BOARD)
        found = board_name(int(device_id, 16))
        self._sender = self._sender or found
        if not Options(self._sender).wants(found):
            raise _Refused(_OTHER_BOARD.format(found=found, expected=self._sender))

    def _stream(self, stopping: threading.Event) -> Iterator[bytes]:
        started = False
        try:
            with self._get("csi", stopping) as (response, throughput):
                head = response.read(HEAD_BYTES)
                if len(head) < HEAD_BYTES:
                    raise _Refused(_NO_CSI)
                if not EspectreStreamDecoder.recognise(head):
                    raise _Refused(_UNKNOWN_VERSION.format("its CSI records") if head.startswith(b"ESPR") else GARBLED)
                started = True
                self._restarts.note_uptime(read_uptime_s(head), time.monotonic())
                yield head
                while data := response.read1(_READ_BYTES):
                    throughput.stream_bytes += len(data)
                    yield data
        except _Stalled:
            raise
        except _Refused as refusal:
            raise _Refused(self._diagnose_sensing(str(refusal), stopping)) from None
        except TimeoutError:
            raise _Refused(self._diagnose_sensing(_NO_CSI, stopping)) from None
        except (OSError, http.client.HTTPException):
            if not started:
                raise _Refused(self._diagnose_sensing(_BROKE_OFF, stopping)) from None

    def _diagnose_sensing(self, problem: str, stopping: threading.Event) -> str:
        """The cause of a problem, if the board knows it. It answers 409 for several, of which another client is one."""
        try:
            sensing = self._fetch_resource("sensing", stopping)
        except (_Refused, http.client.HTTPException):
            return problem
        if sensing.get("enabled") is False:
            return _SENSING_OFF
        if sensing.get("mode") == "csi_collection":  # with any other problem, that is this client's own last stream
            return _OTHER_CLIENT if problem == _NOT_STARTED else problem
        return _NO_TRAFFIC if sensing.get("traffic_generator_mode") == "external" else problem

    def _fetch_resource(self, name: str, stopping: threading.Event) -> dict[str, Any]:
        with self._get(name, stopping) as (response, _):
            body = response.read(_MAX_RESOURCE_BYTES)
        with suppress(ValueError, RecursionError):
            if isinstance(resource := json.loads(body), dict):
                return resource
        raise _Refused(_NO_BOARD)

    @contextmanager
    def _get(self, name: str, stopping: threading.Event) -> Iterator[tuple[http.client.HTTPResponse, Throughput]]:
        """This client follows no redirect and takes no proxy from the environment."""
        with closing(http.client.HTTPConnection(*self._address, timeout=SILENCE_S)) as connection:
            if not stopping.is_set():
                connection.connect()
                self._socket = connection.sock
            if stopping.is_set():  # also if that came about just before there was a socket to interrupt
                raise ConnectionAbortedError
            with self._watch() as throughput:
                connection.request("GET", f"{ESPECTRE_PATH}/{name}", headers={"Origin": ORIGIN})
                with connection.getresponse() as response:
                    if response.status != 200:
                        raise _Refused(_explain_status(response.status))
                    yield response, throughput

    @contextmanager
    def _watch(self) -> Iterator[Throughput]:
        """Let `review` end the connection. That looks like a hang-up, so the fault that it found is raised instead."""
        self._throughput = throughput = Throughput(time.monotonic())
        try:
            yield throughput
        finally:
            self._throughput = None
            if throughput.fault is not None:
                raise _Stalled(throughput.fault)


def _explain_status(status: int) -> str:
    failed = f"The board could not serve the request (status {status}). Restart it"
    return _BY_STATUS.get(status, _NO_BOARD if status < 400 else failed)


def _explain_unreachable(error: OSError | UnicodeError) -> str:
    if isinstance(error, socket.gaierror | UnicodeError):
        return "The board's host name was not found. Give its IP address instead"
    cause = "it does not answer" if isinstance(error, TimeoutError) else (error.strerror or "it hung up").lower()
    return f"The board cannot be reached: {cause}. Check its power, and that it still has this address"
