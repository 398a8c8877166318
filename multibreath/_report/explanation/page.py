"""The page: the drawing, and in words each stretch that has no rate."""

import base64
import io
from collections.abc import Sequence
from itertools import groupby, takewhile
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from multibreath._errors import MultibreathError
from multibreath._readings import Reading
from multibreath._report.explanation.drawing import LONGEST_WAVEFORMS_S, WHY_COLOURS, draw_stages
from multibreath._report.explanation.trace import Trace, Tracer, drop_waveforms
from multibreath._report.listing import clock, one_line
from multibreath._separation.map_features import RATES_BPM
from multibreath._studies.analysis import AnalysisPlan, Progress
from multibreath._version import __version__

LONGEST_S = 24 * 3600.0
_MAX_STRETCHES = 100
_WHYS = {
    "nobody": "the room is empty",
    "moving": "somebody walks",
    "too_faint": "somebody is there, but their breathing is not detected",
    "out_of_band": "the rate lies outside the band",
    "stopped": "somebody's breathing has paused",
    "starting": "there is too little signal yet",
    "weak_link": "the link is too weak to detect anybody",
    "too_few_packets": "packets are too sparse",
    "no_packets": "none are received",
}


class _Stretch(NamedTuple):
    start_s: float
    end_s: float
    why: str
    words: str
    hindsight_share: float


def explanation_page(
    paths: Sequence[str], analysis: AnalysisPlan, start_s: float, duration_s: float, progress: Progress | None = None
) -> str:
    """The engine runs from the first packet whatever part is shown, so the page shows what `analyze` did."""
    if not (start_s >= 0 and 10 <= duration_s <= LONGEST_S):
        raise MultibreathError(f"--start must be 0 or later, and --duration 10 to {LONGEST_S:g} s")
    tracer = Tracer(start_s, start_s + duration_s)
    later = (step.reading for step in analysis.settled_steps(paths, progress, tracer.take))
    until_end = takewhile(lambda reading: reading.end_s <= start_s + duration_s, later)
    hindsight = [drop_waveforms(reading) for reading in until_end if reading.end_s > start_s]
    if not (traces := tracer.traces):
        raise MultibreathError(f"the capture has nothing to show from {start_s:g} s on")
    picture = io.BytesIO()
    draw_stages(traces, hindsight).savefig(picture, format="png", dpi=130)
    stretches = _find_stretches(traces, hindsight)
    environment = Environment(loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined)
    return environment.get_template("page.html").render(
        title=one_line(" + ".join(Path(path).name for path in paths)),
        version=__version__,
        picture=base64.b64encode(picture.getvalue()).decode(),
        shares=[sum(bool(one.people) for one in each) / len(each) for each in ([t.reading for t in traces], hindsight)],
        stretches=sorted(sorted(stretches, key=lambda one: one.start_s - one.end_s)[:_MAX_STRETCHES]),
        unlisted=max(len(stretches) - _MAX_STRETCHES, 0),
        long=traces[-1].reading.end_s - start_s > LONGEST_WAVEFORMS_S,
        whys=_WHYS,
        colours=WHY_COLOURS,
        clock=clock,
    )


def _find_stretches(traces: Sequence[Trace], hindsight: Sequence[Reading]) -> list[_Stretch]:
    stretches, start_s = [], max(traces[0].reading.end_s - 5, 0)
    for why, group in groupby(zip(traces, hindsight, strict=True), key=lambda pair: pair[0].reading.why):
        steps, later = zip(*group, strict=True)
        if why:
            share = sum(bool(reading.people) for reading in later) / len(later)
            stretches.append(_Stretch(start_s, steps[-1].reading.end_s, why, _describe_stretch(why, steps), share))
        start_s = steps[-1].reading.end_s
    return stretches


def _describe_stretch(why: str, steps: Sequence[Trace]) -> str:
    reading, tracked = steps[len(steps) // 2].reading, [step.tracker for step in steps if step.tracker]
    if reading.reason or not tracked:
        return reading.reason or ""
    if why == "moving":
        return "somebody is walking, or was until a few seconds ago"
    if why == "stopped":
        return "; ".join(
            f"person {stop.person_id} not breathing since {clock(round(stop.since_s))}" for stop in reading.stops
        )
    best = max(tracked, key=lambda one: one.best_confidence)
    if why == "out_of_band":
        return f"somebody seems to breathe at {best.best_bpm:.0f} a minute, outside the band; see --band"
    presence = f"the presence probability is {median(one.presence for one in tracked):.2f}"
    if best.best_confidence > 0.5:
        return f"{presence}; a track at {best.best_bpm:.0f} a minute may be a person, but is in doubt or has faded"
    peak_bpm = RATES_BPM[np.sum([one.latest_pass.expected_counts for one in tracked], axis=0).argmax()]
    confidence = f"no track's confidence passes {best.best_confidence:.2f}"
    return f"{presence}; the rate map is highest at {peak_bpm:.0f} a minute, and {confidence}"
