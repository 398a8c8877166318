"""What a configuration file may say of a room's source."""

import ipaddress
from typing import Annotated, Literal

from pydantic import Field, IPvAnyAddress, IPvAnyNetwork

from multibreath._service.settings_base import LocalPath, Port, Section


class _Device(Section):
    """What any source may say. `sender` and `chip` take the place of the room's own."""

    name: str | None = Field(default=None, min_length=1, max_length=255)
    sender: str | None = None
    chip: str | None = None


class _Stream(_Device):
    """What a home-made log may have to be told, as with the command line's options of the same names."""

    packet_rate_hz: float | None = None
    variable: str | None = None
    time_column: str | None = None
    time_unit: str | None = None


class FeitCsiSettings(Section):
    host: IPvAnyAddress
    port: Port = 8008
    options: str = Field(default="", pattern=r"^[A-Za-z0-9 :+._-]{0,500}$")


class UdpSettings(_Device):
    type: Literal["udp"] = "udp"
    port: Port
    host: IPvAnyAddress = ipaddress.ip_address("127.0.0.1")
    allow: tuple[IPvAnyNetwork, ...] = ()
    feitcsi: FeitCsiSettings | None = None


class SerialSettings(_Stream):
    type: Literal["serial"] = "serial"
    device: str = Field(min_length=1)
    baud: int = Field(default=921_600, ge=1200, le=12_000_000)
    dtr: bool = True
    rts: bool = True


class FileSettings(_Stream):
    type: Literal["file"] = "file"
    path: LocalPath


class PushSettings(_Stream):
    type: Literal["http"] = "http"


class ReplaySettings(_Stream):
    type: Literal["replay"] = "replay"
    path: LocalPath
    speed: float = Field(default=1.0, ge=0.01, le=1e6)


class SimulatedSettings(_Device):
    type: Literal["simulated"] = "simulated"
    scene: Literal["couple", "sleeper", "visitors", "empty"] = "couple"
    head_start_s: float = Field(default=0.0, ge=0, le=3600)


SourceSettings = UdpSettings | SerialSettings | FileSettings | PushSettings | ReplaySettings | SimulatedSettings
TypedSource = Annotated[SourceSettings, Field(discriminator="type")]
