"""Saves every link of a capture, or a span of it, as .npz."""

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Unpack

from multibreath._capture.bundles import between, span_of
from multibreath._capture.device_clock import StoredClock
from multibreath._capture.files import Capture, name_of
from multibreath._capture.writer import write_links
from multibreath._errors import MultibreathError
from multibreath._formats.options import Options, ReadOptions
from multibreath._recording import Bundle


def convert(
    path: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    start_s: float = 0.0,
    end_s: float = math.inf,
    **options: Unpack[ReadOptions],
) -> int:
    """Write the packets with `start_s <= time_s < end_s` in flat memory, timed from the first. Return how many."""
    if not 0 <= start_s < end_s:
        raise MultibreathError(
            f"the span must start at 0 s or later and end after that, not {start_s:g} to {end_s:g} s"
        )
    if Path(out).suffix.lower() != ".npz":
        raise MultibreathError(f"the output's name must end in .npz, not {os.fspath(out)}")
    if os.path.realpath(path) == os.path.realpath(out):
        raise MultibreathError(f"{os.fspath(out)} is the capture itself: choose another name")
    capture = Capture(path, Options(**options), every_link=True)

    def span() -> Iterator[Bundle]:
        clock, last_s = StoredClock(capture.tally), 0.0
        for bundle in capture.bundles():
            yield from clock.feed(between(bundle, start_s, end_s))
            last_s = span_of(bundle)[1]
            if last_s >= end_s:
                break
        if clock.last_own_s is None:
            ending = f"; it ends at {last_s:.1f} s" if last_s < start_s else ""
            raise MultibreathError(f"{name_of(path)}: no packets in that span{ending}")

    packets = write_links(span(), out)
    capture.warn()
    return packets
