"""Draws how a room's model did on held-out windows, beside the default model."""

from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from multibreath._report.scores import KIND_NAMES
from multibreath._teaching.validation import THRESHOLD, Validation

_MODELS = {"default": ("default model", "#9aa3ad"), "room": ("new model", "#1f6fb2")}


def draw_validation(validation: Validation) -> Figure:
    figures = validation.to_dict()
    figure = Figure(figsize=(11, 7.5), layout="constrained")
    figure.suptitle("The room's model on windows that it was not trained on")
    figure.supxlabel(figures["caveat"] or "", fontsize="medium")
    grid = figure.add_gridspec(2, 1)
    top, bottom = (figure.add_subfigure(grid[row]) for row in range(2))
    accuracy, probabilities = top.subplots(1, 2)
    confusion, features = bottom.subplots(1, 2, width_ratios=[1, 1.4])
    if any(figures["windows"].values()):
        _draw_accuracy(accuracy, figures)
        _draw_probabilities(probabilities, validation)
        _draw_confusion(confusion, figures["confusion"])
    else:
        for axes in (accuracy, probabilities, confusion):
            axes.set_axis_off()
        accuracy.text(0, 0.5, "Not validated: the recordings are too short to hold any time out.")
    _draw_features(features, figures["features"])
    for axes in (accuracy, probabilities, features):
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _draw_accuracy(axes: Axes, figures: dict[str, Any]) -> None:
    kinds = [kind for kind in KIND_NAMES if figures["windows"][kind]]
    for offset, (model, (label, colour)) in zip((-0.2, 0.2), _MODELS.items(), strict=True):
        shares = [figures[model][kind] for kind in kinds]
        bars = axes.bar(np.arange(len(kinds)) + offset, shares, 0.38, color=colour, label=label)
        axes.bar_label(bars, fmt="{:.0%}", padding=2)
    axes.set_xticks(range(len(kinds)), [f"{KIND_NAMES[kind]}\n{figures['windows'][kind]:,} windows" for kind in kinds])
    axes.set(title="Told right", ylim=(0, 1.25), yticks=np.linspace(0, 1, 5))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(ncols=2, loc="upper center", frameon=False)


def _draw_probabilities(axes: Axes, validation: Validation) -> None:
    kinds = {kind: chosen for kind, chosen in validation.kinds().items() if chosen.any()}
    by_model = {"default": validation.default_chances, "room": validation.room_chances}
    for position, chosen in enumerate(kinds.values()):
        for offset, (model, probabilities) in zip((-0.2, 0.2), by_model.items(), strict=True):
            spread = np.linspace(-0.15, 0.15, chosen.sum())
            axes.plot(position + offset + spread, probabilities[chosen], ".", color=_MODELS[model][1], markersize=4)
    axes.axhline(THRESHOLD, color="#c2457a", linewidth=1, linestyle="--")
    axes.set_xticks(range(len(kinds)), [KIND_NAMES[kind] for kind in kinds])
    axes.set(
        title="Each window: above the line counts as occupied", ylabel="probability of occupancy", ylim=(-0.03, 1.03)
    )


def _draw_confusion(axes: Axes, confusion: dict[str, dict[str, int]]) -> None:
    counts = np.array([list(said.values()) for said in confusion.values()])
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1.2)
    for (row, column), count in np.ndenumerate(counts):
        text, colour = f"{count:,}" if counts[row].any() else "not tested", "w" if shares[row, column] > 0.6 else "k"
        axes.text(column, row, text, ha="center", va="center", color=colour, fontsize="large")
    axes.set_xticks([0, 1], list(confusion))
    axes.set_yticks([0, 1], list(confusion))
    axes.set(title="Recorded windows", xlabel="the new model said", ylabel="the room was")


def _draw_features(axes: Axes, features: list[dict[str, Any]]) -> None:
    meanings = [fill(one["meaning"], 42) for one in features]
    axes.barh(meanings, [one["importance"] for one in features], color=_MODELS["room"][1])
    axes.tick_params(axis="y", labelsize="small")
    axes.invert_yaxis()
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5]))
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set(title="Features that matter", xlabel="share in telling empty from occupied")
