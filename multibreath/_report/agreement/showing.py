"""An agreement as text, and as a Bland-Altman plot beside the two rates over time."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from multibreath._report.agreement.figures import Agreement
from multibreath._report.listing import one_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def format_agreement(agreement: Agreement) -> Iterator[str]:
    found = agreement.to_dict()
    how = "as given" if found["aligned_by"] == "given" else f"found from the {found['aligned_by']}"
    side = "before" if found["offset_s"] < 0 else "into"
    missing = ", ".join(f"{why} {count:,}" for why, count in found["missing"].items())
    who = f"person {', '.join(map(str, found['person_ids']))}" if found["person_ids"] else "somebody not in the report"
    who += f" ({one_line(', '.join(found['names']))})" * bool(found["names"])
    rows = {
        "Reference": f"{one_line(found['column'])}, against {who}",
        "Offset": f"the capture starts {abs(found['offset_s']):.1f} s {side} the reference, {how}",
        "Coverage": f"{found['coverage']:.1%}: a rate in {found['pairs']:,} of {found['windows']:,} windows"
        + f" ({missing})" * bool(missing),
        "Bias": f"{found['bias_bpm']:+.2f} bpm, ours less the reference's",
        "Limits of agreement": "{:+.2f} to {:+.2f} bpm".format(*found["limits_bpm"]),
        "Mean error": f"{found['error_all_bpm']:.2f} bpm over all rates; {found['within_2_bpm']:.1%} are within 2 bpm",
    }
    return (f"{name:21}{text}" for name, text in rows.items())


def plot_agreement(agreement: Agreement, title: str) -> "Figure":
    from matplotlib.figure import Figure

    found, ours, theirs = agreement.to_dict(), agreement.rates_bpm, agreement.reference_bpm
    figure = Figure(figsize=(12, 4.6), layout="constrained")
    differences, rates = figure.subplots(1, 2)
    differences.plot((ours + theirs) / 2, ours - theirs, "o", markersize=3, alpha=0.5, markeredgewidth=0)
    lines = zip(("lower limit", "bias", "upper limit"), sorted([found["bias_bpm"], *found["limits_bpm"]]), strict=True)
    for name, level_bpm in reversed(list(lines)):
        differences.axhline(
            level_bpm,
            color="0.3",
            linewidth=1,
            linestyle="-" if name == "bias" else "--",
            label=f"{name} {level_bpm:+.2f}",
        )
    differences.set(xlabel="mean of the two (bpm)", ylabel="multibreath less the reference (bpm)")
    differences.set_title(f"Bland–Altman: {found['pairs']:,} windows, coverage {found['coverage']:.0%}")
    rates.plot(agreement.ends_s / 60, theirs, "_", color="0.5", markersize=5, label="reference")
    rates.plot(agreement.ends_s / 60, ours, ".", markersize=3, label="multibreath")
    rates.set(
        xlabel="time in the capture (min)", ylabel="breaths a minute", title=f"At an offset of {found['offset_s']:g} s"
    )
    for axes in (differences, rates):
        axes.margins(y=0.2)
        axes.legend(ncols=3, loc="upper center", fontsize="small")
    figure.suptitle(one_line(title[-120:]), parse_math=False)
    figure.supxlabel("Estimates from WiFi. Not a medical device.", fontsize="small", color="#666666")
    return figure
