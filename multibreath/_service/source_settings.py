"""What a configuration file may say of a room's source."""

import ipaddress
import re
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import Field, IPvAnyAddress, IPvAnyNetwork, field_validator

from multibreath._service.settings_base import LocalPath, Port, Section

ESPECTRE_PORT, ESPECTRE_PATH = 62587, "/espectre/v1"


class _DeviceSettings(Section):
    """What any source may say. `sender` and `chip` take the place of the room's own."""

    name: str | None = Field(default=None, min_length=1, max_length=255)
    sender: str | None = None
    chip: str | None = None


class _StreamSettings(_DeviceSettings):
    """What a home-made log may have to be told, as with the command line's options of the same names."""

    packet_rate_hz: float | None = None
    variable: str | None = None
    time_column: str | None = None
    time_unit: str | None = None


class FeitCsiSettings(Section):
    host: IPvAnyAddress
    port: Port = 8008
    options: str = Field(default="", pattern=r"^[A-Za-z0-9 :+._-]{0,500}$")


class UdpSettings(_DeviceSettings):
    type: Literal["udp"] = "udp"
    port: Port
    host: IPvAnyAddress = ipaddress.ip_address("127.0.0.1")
    allow: tuple[IPvAnyNetwork, ...] = ()
    feitcsi: FeitCsiSettings | None = None


class SerialSettings(_StreamSettings):
    type: Literal["serial"] = "serial"
    device: str = Field(min_length=1)
    baud: int = Field(default=921_600, ge=1200, le=12_000_000)
    dtr: bool = True
    rts: bool = True


class EspectreSettings(_DeviceSettings):
    type: Literal["espectre"] = "espectre"
    url: str = Field(max_length=300)

    @property
    def address(self) -> tuple[str, int]:
        parts = urlsplit(self.url)
        return parts.hostname or "", parts.port or ESPECTRE_PORT

    @field_validator("url")
    @classmethod
    def _only_host_and_port(cls, url: str) -> str:
        """The paths that are asked for are fixed, whoever gives the address."""
        host = r"[a-z0-9_][a-z0-9_.-]*|\[[0-9a-f:]+\]"
        found = re.fullmatch(
            rf"(?:http://)?({host})(?::(\d{{1,5}}))?(?:{ESPECTRE_PATH}(?:/csi)?)?/?", url.strip().lower()
        )
        try:
            if found and 0 < (port := int(found[2] or ESPECTRE_PORT)) < 65536:
                return urlsplit(f"http://{found[1]}:{port}").geturl()
        except ValueError:  # what stands in brackets is no IPv6 address
            pass
        raise ValueError("give only the board's address, as in http://192.168.1.41")


class FileSettings(_StreamSettings):
    type: Literal["file"] = "file"
    path: LocalPath


class PushSettings(_StreamSettings):
    type: Literal["http"] = "http"


class ReplaySettings(_StreamSettings):
    type: Literal["replay"] = "replay"
    path: LocalPath
    speed: float = Field(default=1.0, ge=0.01, le=1e6)


class SimulatedSettings(_DeviceSettings):
    type: Literal["simulated"] = "simulated"
    scene: Literal["couple", "sleeper", "visitors", "empty"] = "couple"
    head_start_s: float = Field(default=0.0, ge=0, le=3600)


SourceSettings = (
    UdpSettings | SerialSettings | EspectreSettings | FileSettings | PushSettings | ReplaySettings | SimulatedSettings
)
TypedSource = Annotated[SourceSettings, Field(discriminator="type")]
