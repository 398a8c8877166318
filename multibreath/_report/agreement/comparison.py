"""`multibreath.agree`: a capture against a reference, from the files to the figures."""

import math
import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from multibreath._engine.breaths.result import Breathing
from multibreath._engine.breaths.whole import breathing_of
from multibreath._engine.hindsight.second_pass import Settled
from multibreath._errors import MultibreathError, MultibreathWarning
from multibreath._readings import Reading
from multibreath._recording import Recording
from multibreath._report.agreement.figures import Agreement, identify_wearer, measure_agreement
from multibreath._report.agreement.reference import Reference, read_reference
from multibreath._report.agreement.showing import plot_agreement
from multibreath._report.night.capture import WholeCapture, list_captures, name_capture
from multibreath._report.night.figures import NightFigures
from multibreath._studies.analysis import AnalysisPlan, Progress


def agree(
    capture: WholeCapture | Sequence[WholeCapture],
    reference: str | os.PathLike[str],
    *,
    column: str | int | None = None,
    reference_rate_hz: float | None = None,
    offset_s: float | None = None,
    plot: str | os.PathLike[str] | None = None,
    **options: Any,
) -> dict[str, Any]:
    """The figures of `multibreath agree --json`: bias, limits of agreement and coverage against a belt.

    Args:
        capture: A path or a `Recording`, or a list with one for each device of a room.
        reference: The path of a belt's signal or of a table of rates, as CSV or EDF.
        column: Its column or channel, by name or by number from 1.
        reference_rate_hz: Samples a second, for a table with no times.
        offset_s: How far into the reference the capture starts; by default it is found from the signals.
        plot: Also draw the Bland-Altman plot to this .png, .svg or .pdf.
        options: Those of `analyze`, such as `method` and `hindsight`.
    """
    if not isinstance(reference, str | os.PathLike):
        raise MultibreathError(f"reference must be the path of a CSV or EDF file, not {type(reference).__name__}")
    captures, analysis, path = list_captures(capture), AnalysisPlan(**options), Path(reference)
    belt = read_reference(path, column=None if column is None else str(column), sample_rate_hz=reference_rate_hz)
    figure = None if plot is None else Path(plot)
    return compare_with_reference(captures, belt, path.name, analysis, offset_s=offset_s, plot=figure).to_dict()


def compare_with_reference(
    captures: Sequence[Recording | str],
    belt: Reference,
    belt_name: str,
    analysis: AnalysisPlan,
    progress: Progress = lambda share: None,
    *,
    offset_s: float | None,
    plot: Path | None,
) -> Agreement:
    if offset_s is not None and not math.isfinite(offset_s):
        raise MultibreathError(f"--offset must be a number of seconds, not {offset_s}")
    if plot is not None:
        from multibreath._report.figure_files import check_figure_path, save_figure

        check_figure_path(plot)
    # The pass that `report` and `breaths` make says who is who, and its waveforms align the clocks.
    plain = replace(analysis, method="default", window_s=30, hop_s=5, hindsight=True)
    if analysis == plain:
        readings, people = _analyze_with_waveforms(captures, plain, progress)
        recorded = readings
    elif "-" not in captures:
        with warnings.catch_warnings(action="ignore", category=MultibreathWarning):  # they come again
            recorded, people = _analyze_with_waveforms(captures, plain, lambda share: progress(share / 2))
        readings = list(analysis.room_readings(captures, source="", progress=lambda share: progress((1 + share) / 2)))
    elif offset_s is None and not belt.holds_rates:
        raise MultibreathError("finding the offset reads the capture twice, so give a file, or --offset")
    else:
        message = (
            "standard input is read once, so people may be numbered otherwise than in the report; give --hindsight"
        )
        warnings.warn(message, MultibreathWarning, stacklevel=2)
        readings, people = list(analysis.room_readings(captures, source="", progress=progress)), []
        recorded = readings
    agreement = measure_agreement(readings, people, belt, offset_s)
    agreement = identify_wearer(agreement, NightFigures((reading.end_s, reading) for reading in recorded))
    if plot is not None:
        save_figure(plot_agreement(agreement, f"{' + '.join(map(name_capture, captures))} against {belt_name}"), plot)
    return agreement


def _analyze_with_waveforms(
    captures: Sequence[Recording | str], analysis: AnalysisPlan, progress: Progress
) -> tuple[list[Reading], list[Breathing]]:
    readings = []

    def steps() -> Iterator[Settled]:
        for step in analysis.settled_steps(captures, progress):
            if step.reported:
                readings.append(step.reading)
            yield step

    return readings, breathing_of(steps())
