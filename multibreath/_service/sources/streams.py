"""Readers of byte streams. Each fills an inbox until told to stop, and waits out whatever goes missing."""

import errno
import os
import stat
import sys
import threading
from contextlib import suppress
from pathlib import Path

import serial

from multibreath._service.source_settings import SerialSettings
from multibreath._service.sources.transport import Inbox

RETRY_S = 0.5
_POLL_S = 0.05
_READ_BYTES = 1 << 16
_IN_USE = "another program has the port open. Close the serial monitor, or the other multibreath"
_SERIAL_FAULTS = {
    errno.ENOENT: "there is no such port. Check the cable, and the name of the port",
    errno.EACCES: "permission denied. On Linux, run `sudo usermod -aG dialout $USER` and log in again",
    errno.EBUSY: _IN_USE,
    errno.EAGAIN: _IN_USE,
}


def open_serial(settings: SerialSettings) -> serial.Serial:
    port = serial.Serial(None, settings.baud, timeout=0.1, exclusive=True)
    port.port = settings.device
    if sys.platform == "win32":
        port.dtr, port.rts = settings.dtr, settings.rts
    port.open()
    # Elsewhere the system asserts both lines as the port opens. RTS without DTR resets an ESP32, so RTS drops first.
    with suppress(OSError):  # a virtual port has no such lines
        if not settings.rts:
            port.rts = False
        if not settings.dtr:
            port.dtr = False
    return port


def serial_fault(device: str, error: Exception) -> str:
    number = getattr(error, "errno", None)
    return f"Cannot read {device}: {(_SERIAL_FAULTS.get(number) or os.strerror(number)) if number else error}"


def receive_serial(settings: SerialSettings, inbox: Inbox, stopping: threading.Event) -> None:
    while not stopping.is_set():
        try:
            with open_serial(settings) as port:
                inbox.problem = None
                while not stopping.is_set():
                    if data := port.read(_READ_BYTES):
                        inbox.put(data)
        except Exception as error:  # pyserial passes on OSError, ValueError and termios.error
            inbox.problem = serial_fault(settings.device, error)
            stopping.wait(RETRY_S)


def receive_standard_input(inbox: Inbox, stopping: threading.Event) -> None:
    try:
        while not stopping.is_set():
            if not inbox.has_room(_READ_BYTES):
                stopping.wait(_POLL_S)
            elif data := os.read(0, _READ_BYTES):
                inbox.put(data)
            else:
                break
    except OSError as error:
        inbox.problem = f"Cannot read standard input: {error.strerror}"
    inbox.ended = True


class FileFollower:
    """Follows a growing file or a named pipe, through truncation, replacement and a change of writer.

    What the file holds when the follower is made is the past, and is skipped.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._past: os.stat_result | None = path.stat()
        except OSError:
            self._past = None

    def __call__(self, inbox: Inbox, stopping: threading.Event) -> None:
        while not stopping.is_set():
            try:
                descriptor = os.open(
                    self._path, os.O_RDONLY | getattr(os, "O_NONBLOCK", 0) | getattr(os, "O_BINARY", 0)
                )
                try:
                    self._follow(descriptor, inbox, stopping)
                finally:
                    os.close(descriptor)
            except OSError as error:
                inbox.problem = f"Cannot read {self._path}: {error.strerror}"
                stopping.wait(RETRY_S)

    def _follow(self, descriptor: int, inbox: Inbox, stopping: threading.Event) -> None:
        opened, past, self._past = os.fstat(descriptor), self._past, None
        regular = stat.S_ISREG(opened.st_mode)
        position = 0
        if regular and past is not None and os.path.samestat(opened, past):
            position = os.lseek(descriptor, past.st_size, os.SEEK_SET)
        inbox.start_afresh()
        while not stopping.is_set():
            try:
                data = os.read(descriptor, _READ_BYTES) if inbox.has_room(_READ_BYTES) else None
            except BlockingIOError:
                data = None
            inbox.problem = None
            if data:
                position += len(data)
                inbox.put(data)
                continue
            if data is not None:
                named = self._path.stat()
                if not os.path.samestat(opened, named) or (regular and named.st_size < position):
                    return
                if not regular and position:  # the pipe's writer has gone, and the next starts its own stream
                    position = 0
                    inbox.start_afresh()
            stopping.wait(_POLL_S)
