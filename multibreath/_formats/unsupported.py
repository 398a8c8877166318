"""Files that are not captures, or no longer are, and what to tell their owner."""

import re

from multibreath._encoding import HEAD_BYTES, detect_encoding
from multibreath._formats.homemade.decoder import Esp32TextDecoder

_PICKLE = "this is a Python pickle, which is never loaded: save the CSI as .npz"
_PROBLEMS = {
    rb"\x89HDF": "HDF5 is not read: save the CSI as .npz",
    rb"BZh": "bzip2 is not read: unpack it first",
    rb"\xfd7zXZ": "xz is not read: unpack it first",
    rb"\x28\xb5\x2f\xfd": "zstd is not read: unpack it first",
    rb"7z\xbc\xaf": "7z is not read: unpack it first",
    rb"Rar!": "rar is not read: unpack it first",
    rb"\x1f\x8b\x08": "this is gzipped twice: unpack it first",
    rb".{257}ustar": "this is a tar archive: unpack it first",
    rb"\x80[\x04\x05]\x95": _PICKLE,
    rb"\x80[\x02\x03]c(numpy|__main__)": _PICKLE,
    rb"# Created by Octave|Octave-1-[LB]": "Octave's own format is not read: save it again with save -v7",
    rb"version https://git-lfs": "this is a Git LFS pointer, not the capture itself: fetch it with git lfs pull",
}
_CONTROL_CODE = re.compile("[\x01-\x08]")
_ENOUGH = 16
_COLUMN_NAME = re.compile(r"[\w ()\[\]./#%-]{0,40}")
_TELLING_NAME = re.compile(r"time|csi|rssi|data", re.IGNORECASE)
_MOST_TITLE_LINES = 5


def why_unsupported(head: bytes) -> str | None:
    return next((problem for magic, problem in _PROBLEMS.items() if re.match(magic, head, re.DOTALL)), None)


def why_no_rows(content: bytes) -> str | None:
    """For a file without CSI: whether a logger began it, and then got nothing to write."""
    text = content.decode(detect_encoding(content[:HEAD_BYTES]), "replace").replace("\0", "").removeprefix("\ufeff")
    lines = list(dict.fromkeys(line for line in text.splitlines() if line.strip(' \t,;|"')))
    advice = "The logger got no packets: check its port, its baud rate and the transmitter"
    if not lines or "".join(text.split()) in ("[]", "{}"):
        return f"no CSI: the file holds no rows. {advice}"
    names = [name.strip(" \"'") for name in re.split(r"[,;\t|]", lines[-1])]
    is_header = all(map(_COLUMN_NAME.fullmatch, names)) and any(name.lstrip("# ")[:1].isalpha() for name in names[:2])
    # A row under a header has its numbers among the first cells. A header that numbers its values starts from 0 or 1.
    is_header &= next((name for name in names if name.lstrip("-")[:1].isdigit()), "0") in ("0", "1")
    if is_header and len(lines) <= _MOST_TITLE_LINES and len(names) >= (2 if _TELLING_NAME.search(lines[-1]) else 3):
        return f"no CSI: the log has a header but no rows. {advice}"
    return None


def text_mode_problem(sample: bytes) -> str | None:
    """Whether binary data was handled as text. Many of its headers survive that, but its samples do not."""
    if b"\0" * 4 in sample and detect_encoding(sample[:HEAD_BYTES]) == "utf_16":
        text, recoded = sample.decode("utf-16", "ignore"), True
    else:
        text = sample.decode("utf-8", "ignore")
        recoded = len(sample) >= 4096 and len(text.encode()) > len(sample) - 4
    if not (recoded or sample.count(b"\r\n") == sample.count(b"\n") >= _ENOUGH):
        return None
    # A serial log may hold any noise, and is text anyway.
    if len(_CONTROL_CODE.findall(text)) < _ENOUGH or Esp32TextDecoder.recognise(sample):
        return None
    if recoded:
        return (
            "this is binary data that was saved as text, as PowerShell's > and | do, which ruins it: "
            "let the capture tool write the file itself, and pass its name"
        )
    return "this is binary data whose line endings were converted, which ruins it: copy it again in binary mode"
