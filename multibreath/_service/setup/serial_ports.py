"""The serial ports of this machine."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from serial.tools.list_ports import comports

STABLE_LINKS = Path("/dev/serial")


@dataclass(frozen=True)
class SerialPort:
    """
    Attributes:
        names: All its names, with first the one that is most likely to stay the same after a reboot.
        likely: The user named it, or named none and it is on USB. Any other may be a console or a modem, so it is
            opened only on request.
    """

    names: tuple[str, ...]
    description: str
    likely: bool


def serial_ports(extra: Sequence[str] = ()) -> list[SerialPort]:
    found = sorted(comports())
    serial_numbers = Counter(port.serial_number for port in found)
    ports = [SerialPort((device,), "Named with --serial", likely=True) for device in extra]
    for port in found:
        if os.path.realpath(port.device) in map(os.path.realpath, extra):
            continue
        by_id, by_path = _links_to(port.device, "by-id"), _links_to(port.device, "by-path")
        # Cheap adapters share one serial number or have none, and then only the socket tells them apart.
        unique = port.serial_number and serial_numbers[port.serial_number] == 1
        names = (*by_id, *by_path) if unique else (*by_path, *by_id)
        description = port.device if port.description in ("n/a", port.name) else f"{port.description} ({port.device})"
        ports.append(SerialPort((*names, port.device), description, likely=port.vid is not None and not extra))
    return sorted(ports, key=lambda port: not port.likely)


def _links_to(device: str, folder: str) -> list[str]:
    return [str(link) for link in sorted((STABLE_LINKS / folder).glob("*")) if link.resolve() == Path(device)]
