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

from multibreath._engine.moments import Moment
from multibreath._errors import MultibreathError
from multibreath._readings import Reading
from multibreath._report.explanation.drawing import LONGEST_WAVEFORMS_S, WHY_COLOURS, stages_figure
from multibreath._report.explanation.trace import Trace, trace_of, without_waveforms
from multibreath._report.listing import clock, one_line
from multibreath._separation.map_features import RATES_BPM
from multibreath._studies.analysis import AnalysisPlan, Progress
from multibreath._version import __version__

LONGEST_S = 24 * 3600.0
_MOST_STRETCHES = 100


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
    traces: list[Trace] = []

    def keep(moment: Moment) -> None:
        if start_s < moment.reading.end_s <= start_s + duration_s:
            traces.append(trace_of(moment))

    later = (step.reading for step in analysis.settled_steps(paths, progress, keep))
    until_end = takewhile(lambda reading: reading.end_s <= start_s + duration_s, later)
    hindsight = [without_waveforms(reading) for reading in until_end if reading.end_s > start_s]
    if not traces:
        raise MultibreathError(f"the capture has nothing to show from {start_s:g} s on")
    picture = io.BytesIO()
    stages_figure(traces, hindsight).savefig(picture, format="png", dpi=130)
    stretches = _stretches(traces, hindsight)
    environment = Environment(loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined)
    return environment.get_template("page.html").render(
        title=one_line(" + ".join(Path(path).name for path in paths)),
        version=__version__,
        picture=base64.b64encode(picture.getvalue()).decode(),
        shares=[sum(bool(one.people) for one in each) / len(each) for each in ([t.reading for t in traces], hindsight)],
        stretches=sorted(sorted(stretches, key=lambda one: one.start_s - one.end_s)[:_MOST_STRETCHES]),
        unlisted=max(len(stretches) - _MOST_STRETCHES, 0),
        long=traces[-1].reading.end_s - start_s > LONGEST_WAVEFORMS_S,
        colours=WHY_COLOURS,
        clock=clock,
    )


def _stretches(traces: Sequence[Trace], hindsight: Sequence[Reading]) -> list[_Stretch]:
    stretches, start_s = [], max(traces[0].reading.end_s - 5, 0)
    for why, group in groupby(zip(traces, hindsight, strict=True), key=lambda pair: pair[0].reading.why):
        steps, later = zip(*group, strict=True)
        if why:
            share = sum(bool(reading.people) for reading in later) / len(later)
            stretches.append(_Stretch(start_s, steps[-1].reading.end_s, why, _in_words(why, steps), share))
        start_s = steps[-1].reading.end_s
    return stretches


def _in_words(why: str, steps: Sequence[Trace]) -> str:
    reading, insides = steps[len(steps) // 2].reading, [step.inside for step in steps if step.inside]
    if reading.reason or not insides:
        return reading.reason or ""
    if why == "moving":
        return f"movement drowns the breathing; its chance is {median(one.moving_chance for one in insides):.2f}"
    if why == "stopped":
        return "; ".join(
            f"person {stop.person_id} not breathing since {clock(round(stop.since_s))}" for stop in reading.stops
        )
    best = max(insides, key=lambda one: one.best_chance)
    if why == "out_of_band":
        return f"somebody seems to breathe at {best.best_bpm:.0f} a minute, outside the band; see --band"
    gate = f"the gate gives {median(one.gate_chance for one in insides):.2f} that anybody is there"
    if best.best_chance > 0.5:
        return f"{gate}; a track at {best.best_bpm:.0f} a minute may be a person, but is in doubt or has fallen quiet"
    peak_bpm = RATES_BPM[np.sum([one.breathers for one in insides], axis=0).argmax()]
    return f"{gate}; the map is highest at {peak_bpm:.0f} a minute, and no track's chance passes {best.best_chance:.2f}"
