"""Finds sensors: this machine's serial ports, and the ESPectre boards that announce themselves by mDNS."""

import ipaddress
import os
import re
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from serial.tools.list_ports import comports

from multibreath._errors import MultibreathError
from multibreath._formats.esp32.espectre_stream import board_name
from multibreath._report.listing import one_line

if TYPE_CHECKING:
    from zeroconf import ServiceInfo

STABLE_LINKS = Path("/dev/serial")
SERVICE_TYPE = "_espectre._tcp.local."
INTERFACE_VARIABLE = "MULTIBREATH_DISCOVERY_INTERFACE"
SEARCH_S = 2.5
MAX_BOARDS = 64
_DETAILS_S = 1.0  # for all the boards whose first answer left some out


@dataclass(frozen=True)
class SerialPort:
    """A port that a sensor may be on.

    Attributes:
        names: All its names, with first the one that is most likely to stay the same after a reboot.
        likely: The user named it, or named none and it is on USB. Any other may be a console or a modem, so it is
            opened only on request.
    """

    names: tuple[str, ...]
    description: str
    likely: bool


def find_serial_ports(extra: Sequence[str] = ()) -> list[SerialPort]:
    found = sorted(comports())
    serial_numbers = Counter(port.serial_number for port in found)
    ports = [SerialPort((device,), "Named with --serial", likely=True) for device in extra]
    for port in found:
        if os.path.realpath(port.device) in map(os.path.realpath, extra):
            continue
        by_id, by_path = _find_links(port.device, "by-id"), _find_links(port.device, "by-path")
        # Cheap adapters share one serial number or have none, and then only the socket tells them apart.
        unique = port.serial_number and serial_numbers[port.serial_number] == 1
        names = (*by_id, *by_path) if unique else (*by_path, *by_id)
        description = port.device if port.description in ("n/a", port.name) else f"{port.description} ({port.device})"
        ports.append(SerialPort((*names, port.device), description, likely=port.vid is not None and not extra))
    return sorted(ports, key=lambda port: not port.likely)


def _find_links(device: str, folder: str) -> list[str]:
    return [str(link) for link in sorted((STABLE_LINKS / folder).glob("*")) if link.resolve() == Path(device)]


@dataclass(frozen=True)
class Board:
    """`sender` is what its packets will be called."""

    name: str
    chip: str
    url: str
    sender: str


def find_boards() -> list[Board]:
    """Ask on every IPv4 interface, or on the one whose address the environment names."""
    from zeroconf import DNSQuestionType, InterfaceChoice, IPVersion, ServiceBrowser, ServiceInfo, Zeroconf

    interface, names = os.environ.get(INTERFACE_VARIABLE), set[str]()
    try:
        interfaces = [str(ipaddress.IPv4Address(interface))] if interface else InterfaceChoice.All
        network = Zeroconf(interfaces, ip_version=IPVersion.V4Only)
    except ValueError:
        raise MultibreathError(f"{INTERFACE_VARIABLE} must be an IPv4 address of this machine") from None
    except (OSError, RuntimeError) as error:
        raise MultibreathError(f"cannot search the network ({error}): enter the board's address") from error
    boards: dict[str, Board] = {}
    with network:
        # An answer to us alone could go to the system's own responder, which listens on the same port.
        to_all = DNSQuestionType.QM
        browser = ServiceBrowser(network, SERVICE_TYPE, [lambda name, **_: names.add(name)], question_type=to_all)
        time.sleep(SEARCH_S)
        browser.cancel()
        until = time.monotonic() + _DETAILS_S
        for name in sorted(names)[:MAX_BOARDS]:
            try:
                details = ServiceInfo(SERVICE_TYPE, name)
            except Exception:  # the library refuses an odd name, with one of several errors
                continue
            complete = details.request(network, 1000 * max(until - time.monotonic(), 0), to_all)
            if complete and (board := _parse_board(details)):
                boards[board.sender] = board
    return sorted(boards.values(), key=lambda board: (board.name, board.sender))


def _parse_board(details: "ServiceInfo") -> Board | None:
    """One of another version is listed too, since trying it says what is wrong."""
    said = {key: (value or b"").decode(errors="replace") for key, value in details.properties.items()}
    addresses = [ipaddress.IPv4Address(packed) for packed in details.addresses]
    if not (addresses and details.port and re.fullmatch("[0-9a-f]{16}", device_id := said.get(b"device_id", ""))):
        return None
    sender = board_name(int(device_id, 16))
    name, chip = (one_line(said.get(key, ""))[:64] for key in (b"name", b"chip"))
    return Board(name or sender, chip, f"http://{addresses[0]}:{details.port}", sender)
