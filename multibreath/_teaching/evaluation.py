"""Runs the engine over labelled captures and scores each labelled span."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from multibreath._errors import MultibreathError
from multibreath._readings import Reading
from multibreath._studies.analysis import AnalysisPlan
from multibreath._studies.workers import process_files
from multibreath._teaching.labelled_spans import LABELS, LabelledSpan, by_capture
from multibreath._teaching.scoring import Figures, mean_figures, score_reading

_ROUNDING_S = 1.0  # labels are typed in whole seconds


@dataclass(frozen=True)
class Score:
    """`figures` are means over the readings whose whole window lies in the span."""

    span: LabelledSpan
    readings: int
    figures: Figures


@dataclass(frozen=True)
class Evaluation:
    scores: list[Score]
    failures: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Totals are means over spans, so that long ones do not outweigh short ones."""
        groups = {label: [one for one in self.scores if one.span.label == label] for label in LABELS}
        spans = [
            {"file": one.span.name, "start_s": one.span.start_s, "end_s": one.span.end_s, "label": one.span.label}
            | {"readings": one.readings, **_rounded(one.figures)}
            for one in self.scores
        ]
        totals = {
            name: {"spans": len(scores), "readings": sum(one.readings for one in scores)}
            | _rounded(mean_figures([one.figures for one in scores]))
            for name, scores in (groups | {"all": self.scores}).items()
            if scores
        }
        return {"spans": spans, "totals": totals, "failures": self.failures}


def evaluate(
    spans: Sequence[LabelledSpan],
    analysis: AnalysisPlan,
    *,
    known_count: bool,
    jobs: int,
    progress: Callable[[float], None],
) -> Evaluation:
    """With `known_count`, only spans that say how many still people there are count, and the engine is told."""
    if known_count:
        spans = [span for span in spans if span.people and span.label != "moving"]
        if not spans:
            raise MultibreathError("--known-count needs a labels table with people or rates for a still span")
    work = []
    for of_capture in by_capture(spans):
        for people in dict.fromkeys(span.people if known_count else None for span in of_capture):
            group = [span for span in of_capture if people in (None, span.people)]
            work.append((group[0].name, partial(_scores, replace(analysis, people=people), group)))
    evaluation = Evaluation([], [])
    for number, outcome in process_files(work, jobs=jobs):
        try:
            results = list(outcome)
        except MultibreathError as error:
            results = [str(error)]
        evaluation.scores.extend(one for one in results if isinstance(one, Score))
        evaluation.failures.extend(one for one in results if isinstance(one, str))
        progress((number + 1) / len(work))
    return evaluation


def _scores(analysis: AnalysisPlan, spans: list[LabelledSpan], path: str) -> Iterator[Score | str]:
    """For each span its score, or why it has none."""
    found: list[list[Figures]] = [[] for _ in spans]
    last_s = 0.0
    for reading in analysis.readings(path, source=path):
        last_s = reading.end_s
        for span, figures in zip(spans, found, strict=True):
            if _lies_in(reading, span):
                figures.append(score_reading(reading, span))
    for span, figures in zip(spans, found, strict=True):
        try:
            span.check_within(last_s, unsure_s=analysis.hop_s)
        except MultibreathError as error:
            yield str(error)
            continue
        if figures:
            yield Score(span, len(figures), mean_figures(figures))
        else:
            yield (
                f"{span.name}: no whole window of {analysis.window_s:g} s lies in the span from {span.start_s:g} s; "
                "use a shorter --window or --hop"
            )


def _lies_in(reading: Reading, span: LabelledSpan) -> bool:
    return span.start_s - _ROUNDING_S <= reading.start_s and reading.end_s <= span.until_s + _ROUNDING_S


def _rounded(figures: Figures) -> Figures:
    return {name: round(value, 4) for name, value in figures.items()}
