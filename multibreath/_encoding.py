"""Detects the encoding of the text files that people save."""

import math
from collections.abc import Sequence

# UTF-16 counts only with its byte-order mark, so noise on a serial line is never taken for it.
UNICODE = ("utf_8", "utf_16")
# Latin-1 decodes any bytes, so a note in an unlisted code page does not spoil the rest of a table.
SPREADSHEET = (*UNICODE, "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1")
# The byte-order mark of UTF-16. It is all that counts in a capture, whose other bytes may be noise or yet to arrive.
HEAD_BYTES = 2

# Bytes are hardly ever valid UTF-8 by accident, and nearly always valid UTF-16. Code pages rank between the two.
_RANKS = {"utf_8": 0, "cp1252": 1, "latin_1": 2}


def detect_encoding(head: bytes, accepted: Sequence[str] = UNICODE) -> str:
    """The name of the accepted codec that fits best, or UTF-8 if none can decode `head`.

    The codec removes a byte-order mark when it decodes, and writes it again when it encodes.
    """
    from charset_normalizer import from_bytes

    # The default threshold is for prose. It rejects the right encoding for rows of numbers and for colour codes.
    matches = from_bytes(head, cp_isolation=list(accepted), threshold=math.inf, preemptive_behaviour=False)
    # Its ranking is for prose too, so it only breaks ties. UTF-16 read as anything else is full of NULs.
    as_text = [match for match in matches if "\0" not in str(match).rstrip("\0")]
    match = min(as_text, key=lambda match: (not match.bom, _RANKS.get(match.encoding, len(_RANKS))), default=None)
    if match is None:
        return "utf_8"
    return "utf_8_sig" if match.bom and match.encoding == "utf_8" else match.encoding
