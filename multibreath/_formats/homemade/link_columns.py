"""Finds the columns that say who sent or received a packet, and in which radio state."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from multibreath._formats.homemade.cells import read_mac_address, read_number, strip_cell
from multibreath._formats.homemade.sample import MOST, Column, keep_printable
from multibreath._formats.homemade.syntax import Row

MAX_NODES = 16

_NODE_NAME = re.compile(
    r"\b(node|nodo|knoten|noeud|nœud|узел|device|dev|gerät|dispositivo|board|sensor|esp|esp32|receiver|rx|link"
    r"|sender|source|src|tx|transmitter|mac|bssid)( ?(id|name|no|nr|idx|index|addr|address))?$|节点|设备|ノード"
)
# These name a node only where they take several values.
_VAGUE_NAME = re.compile(r"\b(port|com|uart|serial|host|addr|address|anchor|station|client|unit|topic)( ?(id|name))?$")
# What a person does also changes the channel's shape.
_ACTIVITY_NAME = re.compile(r"label|class|state|status|motion|activity|presence")
_POWER_NAME = re.compile(r"\brssi( dbm)?$")
_DESTINATION_NAME = re.compile(r"\b(dmac|dst|dest|destination|da)\b")
_NAME = re.compile(r"\d{1,2}|.*[^\W\d].*")
_IP_ADDRESS = re.compile(r"\d{1,3}(\.\d{1,3}){3}(:\d+)?")
# The names that ESP-IDF gives its fields, what loggers make of them, and the highest value that each can have.
_FIELDS = {
    "mcs": (r"mcs( index| idx)?|modula\w+", 62),
    "sig_mode": (r"sig ?mode", 3),
    "rx_format": (r"rx format|cur bb format", 15),
    "rate": (r"(?<!\w )rate|phy rate|rx ctrl rate", 31),
    "bandwidth": (r"(bandwidth|bandbreite|bw|cwb)( mhz)?", 40),
    "sgi": (r"sgi", 1),
    "stbc": (r"stbc", 3),
    "ant": (r"ant|antenna", 1),
    "agc_gain": (r"agc( gain)?", 255),
    "secondary_channel": (r"(secondary|second|sec) (channel|ch)|(channel|ch) (secondary|second)", 2),
    "channel": (r"(channel|chan|ch)( primary)?|canal|kanal|канал|信道", 177),
    "frequency_mhz": (r"freq(uency)?( mhz)?", 7125),
    "first_word": (r"first word( invalid)?", 1),
}


@dataclass(frozen=True)
class LinkColumns:
    """`fields` are by ESP-IDF's names. `length` is a column that counts the values, or the pairs of them."""

    nodes: Sequence[Column]
    addresses: Sequence[Column]
    fields: dict[str, Column]
    length: tuple[Column, int] | None
    power: Column | None

    @property
    def names_senders(self) -> bool:
        return bool(self.nodes or self.addresses)

    def sender(self, row: Row) -> str | None:
        """Raises LookupError or ValueError if the row is damaged."""
        parts = ["+".join(_parse_node_name(str(row[column.key])) for column in self.nodes)] if self.nodes else []
        return "/".join(parts + [_parse_address(str(row[column.key])) for column in self.addresses]) or None

    def node_of(self, sender: str | None) -> str | None:
        """The part of a sender's name that stands for the receiver, which keeps the clock."""
        return sender.partition("/")[0] if sender and self.nodes and self.addresses else sender

    def length_agrees(self, row: Row, count: int) -> bool:
        """A logger may print only the first 128 values, whatever the length."""
        if self.length is None:
            return True
        declared = _parse_field(str(row.get(self.length[0].key))) * self.length[1]
        return declared == count or declared > count == 128

    def power_dbm(self, row: Row) -> float:
        """0 if the row does not say."""
        power_dbm = read_number(strip_cell(str(row.get(self.power.key)))) if self.power else 0
        return power_dbm if power_dbm < 0 else 0

    def numbers(self, row: Row) -> tuple[int, ...]:
        """The values of `fields`, with 0 for one that the row leaves blank."""
        return tuple(_parse_field(str(row.get(column.key))) for column in self.fields.values())


def find_link_columns(columns: Sequence[Column], buffers: Sequence[np.ndarray]) -> LinkColumns:
    """`buffers` holds the buffer of each row of the columns."""
    fields: dict[str, Column] = {}
    for column in columns:
        name = next((name for name in _FIELDS if _is_field(column, name)), None)
        if name and name not in fields:
            fields[name] = column
    lengths = np.array([len(values) for values in buffers])
    counting = ((column, each) for column in columns for each in (1, 2) if _is_length(column, lengths / each))
    length = next(counting, None)
    macs = [column for column in columns if _measure_share(column, read_mac_address) >= MOST]
    sources = [column for column in macs if not _DESTINATION_NAME.search(column.words)]
    addresses = sources[:1] + [column for column in sources[1:2] if column.words or len(set(column.texts)) > 1]
    free = [
        column
        for column in columns
        if column not in (*macs, *fields.values()) and len(set(column.texts)) <= min(MAX_NODES, len(buffers) / 2 + 1)
    ]
    named = [column for column in free if _NODE_NAME.search(column.words) and _measure_share(column, bool) >= MOST]
    named += [column for column in free if _measure_share(column, _IP_ADDRESS.fullmatch) >= MOST]
    vague = [column for column in free if _VAGUE_NAME.search(column.words) and _measure_share(column, bool) >= MOST]
    nodes = _select_distinguishing(named + vague)
    if not nodes and not _select_distinguishing(addresses):
        nodes = _find_node_by_channel([one for one in free if not _ACTIVITY_NAME.search(one.words)], buffers)
    power = next((column for column in columns if _POWER_NAME.search(column.words)), None)
    return LinkColumns(nodes or named[:1], addresses, fields, length, power)


def _select_distinguishing(columns: Sequence[Column]) -> list[Column]:
    """Those that divide the rows further than the ones before, as a receiver's column does after a sender's."""
    telling: list[Column] = []
    kinds = 1
    for column in columns:
        counts = Counter(zip(*(one.texts for one in (*telling, column)), strict=True))
        if (more := sum(count > 1 for count in counts.values())) > kinds:  # a value seen once may be damage
            telling, kinds = [*telling, column], more
    return telling


def _measure_share(column: Column, holds: Callable[[str], object]) -> float:
    return float(np.mean([bool(holds(text)) for text in column.texts]))


def _is_field(column: Column, name: str) -> bool:
    pattern, highest = _FIELDS[name]
    if not re.search(rf"\b(?:{pattern})$", column.words):
        return False
    values = np.array([_parse_field(text) for text in column.texts])
    # A board stays on its channel. A column that does not is something else, or read from the wrong bytes.
    steady = name not in ("channel", "frequency_mhz") or len(set(values)) <= 3
    return steady and bool(np.mean(values <= highest) >= MOST)


def _is_length(column: Column, lengths: np.ndarray) -> bool:
    """A constant that happens to equal the length is no proof, unless its name says so."""
    values = column.parsed(read_number)
    shown = len(set(lengths)) > 1 or re.search(r"len|size|\bn\b", column.words)
    return values is not None and bool(shown) and np.mean(values == lengths) >= 0.95


def _find_node_by_channel(columns: Sequence[Column], buffers: Sequence[np.ndarray]) -> list[Column]:
    """Nodes take turns in a log, and each measures a channel of its own shape, whatever its column is called."""
    count = min(128, *map(len, buffers))
    shapes = np.array([np.hypot(values[4:count:2], values[5:count:2]) for values in buffers])
    shapes /= np.maximum(shapes.mean(axis=1, keepdims=True), 1e-9)
    best, least_spread = list[Column](), 0.4 * float(shapes.var(axis=0).sum())
    for column in columns:
        texts = np.array(column.texts)
        groups = [texts == text for text in Counter(column.texts)]
        takes_turns = np.count_nonzero(texts[1:] != texts[:-1]) >= max(3, len(texts) / 16)
        is_name = column.words.endswith("id") or all(map(_NAME.fullmatch, column.texts))
        follows_length = len({len(values) for values in buffers}) == len(
            set(zip(column.texts, map(len, buffers), strict=True))
        )
        if takes_turns and is_name and not follows_length and min(map(np.count_nonzero, groups)) >= 3:
            spread = sum(float(shapes[rows].var(axis=0).sum() * rows.mean()) for rows in groups)
            if spread < least_spread:
                best, least_spread = [column], spread
    return best


@lru_cache(maxsize=256)
def _parse_node_name(cell: str) -> str:
    name = keep_printable(strip_cell(cell)).removeprefix("/dev/").replace("/", "-")[:32]
    if name.lower() in ("", "none", "nan", "n/a"):
        raise ValueError("no node")
    if _IP_ADDRESS.fullmatch(name):
        return name.partition(":")[0]
    return f"node-{read_number(name):.0f}" if read_number(name).is_integer() else name


@lru_cache(maxsize=256)
def _parse_address(cell: str) -> str:
    if (address := read_mac_address(strip_cell(cell))) is None:
        raise ValueError("no address")
    return address


@lru_cache(maxsize=1024)
def _parse_field(cell: str) -> int:
    """The number in a cell such as `7`, `MCS7`, `HT40` or `true`."""
    digits = re.search(r"\d{1,5}", text := strip_cell(cell))
    return int(digits[0]) if digits else int(text.lower() == "true")
