"""Receivers of byte streams. Each runs until told to stop, and waits out whatever goes missing."""

import os
import stat
import threading
from pathlib import Path

import serial

from multibreath._service.sources.inbox import Inbox

RETRY_S = 0.5
_POLL_S = 0.05
_READ_BYTES = 1 << 16


def receive_serial(device: str, baud: int, stopping: threading.Event, inbox: Inbox) -> None:
    while not stopping.is_set():
        try:
            with serial.Serial(device, baud, timeout=0.1, exclusive=True) as port:
                inbox.problem = None
                while not stopping.is_set():
                    if data := port.read(_READ_BYTES):
                        inbox.put(data)
        except Exception as error:  # pyserial passes on OSError, ValueError and termios.error
            number = getattr(error, "errno", None)
            inbox.problem = f"Cannot read {device}: {os.strerror(number) if number else error}"
            stopping.wait(RETRY_S)


class FileFollower:
    """Follows a growing file or a named pipe, through truncation, replacement and a change of writer.

    What the file holds when the follower is made is the past, and is skipped.
    """

    def __init__(self, path: Path, stopping: threading.Event) -> None:
        self._path, self._stopping = path, stopping
        try:
            self._past: os.stat_result | None = path.stat()
        except OSError:
            self._past = None

    def __call__(self, inbox: Inbox) -> None:
        while not self._stopping.is_set():
            try:
                descriptor = os.open(
                    self._path, os.O_RDONLY | getattr(os, "O_NONBLOCK", 0) | getattr(os, "O_BINARY", 0)
                )
                try:
                    self._follow(descriptor, inbox)
                finally:
                    os.close(descriptor)
            except OSError as error:
                inbox.problem = f"Cannot read {self._path}: {error.strerror}"
                self._stopping.wait(RETRY_S)

    def _follow(self, descriptor: int, inbox: Inbox) -> None:
        opened, past, self._past = os.fstat(descriptor), self._past, None
        regular = stat.S_ISREG(opened.st_mode)
        position = 0
        if regular and past is not None and os.path.samestat(opened, past):
            position = os.lseek(descriptor, past.st_size, os.SEEK_SET)
        inbox.start_afresh()
        while not self._stopping.is_set():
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
            self._stopping.wait(_POLL_S)
