"""`multibreath demo`"""

from pathlib import Path
from typing import Annotated

import typer

from multibreath._cli.options import PlotFile


def run_demo(
    seed: Annotated[int, typer.Option(min=0, help="Another number gives another room.")] = 0,
    plot: PlotFile = None,
    save: Annotated[Path | None, typer.Option(metavar="FILE.npz", help="Also save the simulated capture.")] = None,
) -> None:
    """Simulate a room that two people enter, rest in and leave, and show the estimates beside the truth."""
    from multibreath._capture import write
    from multibreath._engine.analysis import analyze
    from multibreath._physics.demo import demo_scene
    from multibreath._physics.simulator import simulate
    from multibreath._report.listing import clock, describe_pauses

    if plot is not None:
        from multibreath._report.figure_files import check_figure_path, save_figure
        from multibreath._report.readings_plot import draw_readings

        check_figure_path(plot)
    simulation = simulate(demo_scene(), seed=seed)
    if save is not None:
        write(simulation.recording, save)
    truth, readings = simulation.truth, list(analyze(simulation.recording, source="A simulated room"))
    true_rates_bpm = [truth.rates_bpm(reading.start_s, reading.end_s) for reading in readings]

    print("A simulated room: two people come in, rest and leave. Rates are in breaths a minute.\n")
    print(f"{'time':>5}  {'truth':22}estimate")
    for reading, rates_bpm in list(zip(readings, true_rates_bpm, strict=True))[::2]:
        state = truth.state(reading.end_s - 5, reading.end_s)
        true = "  ".join(f"{rate_bpm:4.1f}" for rate_bpm in rates_bpm if state == "breathing")
        estimated = "  ".join(f"person {one.id}: {one.rate_bpm:4.1f}" for one in reading.people)
        print(f"{clock(reading.end_s):>5}  {state:10}{true:12}{reading.state:10}{estimated}".rstrip())
    print()
    for start_s, duration_s in truth.pauses:
        print(f"Truth: a pause in breathing of {duration_s:.0f} s from {clock(round(start_s))}.")
    print(f"Estimate: {'; '.join(note for reading in readings for note in describe_pauses(reading)) or 'no pause'}.")
    print("\nNext: multibreath analyze YOUR_CAPTURE, or multibreath serve. This is not a medical device.")
    if plot is not None:
        save_figure(draw_readings(readings, true_rates_bpm=true_rates_bpm), plot)
