"""Every format that comes as a stream of bytes. The one that recognises a stream earliest reads it."""

from multibreath._formats.atheros import AtherosDecoder
from multibreath._formats.decoder import Decoder
from multibreath._formats.esp32.espectre_stream import EspectreStreamDecoder
from multibreath._formats.feitcsi import FeitCsiDecoder
from multibreath._formats.homemade.decoder import Esp32TextDecoder
from multibreath._formats.intel.iwl5300 import IntelDecoder
from multibreath._formats.nexmon.pcap_files import NexmonPcapDecoder
from multibreath._formats.picoscenes import PicoScenesDecoder

DECODERS: tuple[type[Decoder], ...] = (
    IntelDecoder,
    AtherosDecoder,
    NexmonPcapDecoder,
    EspectreStreamDecoder,
    Esp32TextDecoder,
    FeitCsiDecoder,
    PicoScenesDecoder,
)
