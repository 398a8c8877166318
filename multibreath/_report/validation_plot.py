"""Draws how a model did on labelled readings: beside the default after training or by group, or on its own."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from sklearn.metrics import roc_curve

from multibreath._training.evaluation import Evaluation
from multibreath._training.metrics import STATES, count_states, presence_metrics, truths_and_scores
from multibreath._training.replay import Replay
from multibreath._training.validation import Validation

_DEFAULT, _DEFAULT_COLOUR, _COLOUR = "default model", "#9aa3ad", "#1f6fb2"
_SHARES = ("empty", "occupied", "balanced")
_MOST_GROUPS = 30


def draw_validation(validation: Validation) -> Figure:
    figure = _draw({_DEFAULT: validation.default, "new model": validation.room})
    figure.suptitle("The room's model on readings that it was not trained on")
    figure.supxlabel(validation.to_dict()["caveat"] or "", fontsize="medium")
    return figure


def draw_evaluation(evaluation: Evaluation) -> Figure:
    if evaluation.group_by is None:
        figure = _draw({"model": evaluation.replays})
        figure.suptitle("Presence on the labelled readings")
    else:
        figure = _draw({_DEFAULT: evaluation.by_default, "model": evaluation.replays}, evaluation.to_dict()["groups"])
        figure.suptitle(f"Presence by {evaluation.group_by}", parse_math=False)
    return figure


def _draw(models: Mapping[str, Sequence[Replay]], groups: Sequence[dict[str, Any]] = ()) -> Figure:
    """The last of the models is the one in question."""
    figure = Figure(figsize=(13, 8 if groups else 4.4), layout="constrained")
    axes = figure.subplot_mosaic("BRC;GGG" if groups else "BRC")  # bars, ROC curve, confusion, groups
    if not (confusion := count_states(list(models.values())[-1])):
        for one in axes.values():
            one.set_axis_off()
        axes["R"].text(0.5, 0.5, "There are no readings to score.", ha="center")
        return figure
    metrics = {name: presence_metrics(replays) for name, replays in models.items()}
    _draw_bars(axes["B"], _SHARES, {name: [own[share] for share in _SHARES] for name, own in metrics.items()})
    axes["B"].set_title("Share of readings that are right")
    _draw_roc(axes["R"], models, metrics)
    _draw_confusion(axes["C"], confusion)
    if shown := groups[:_MOST_GROUPS]:
        shares = {
            name: [_mean_share(one[key]) for one in shown]
            for name, key in zip(models, ("default", "model"), strict=True)
        }
        _draw_bars(axes["G"], [one["group"][:20] for one in shown], shares)
        axes["G"].set_title("Balanced share right in each group" + f" (the first {_MOST_GROUPS})" * (shown != groups))
        axes["G"].tick_params(axis="x", labelrotation=90 * (len(shown) > 8))
    return figure


def _mean_share(metrics: Mapping[str, float | None]) -> float | None:
    """Over the classes that the group has."""
    shares = [share for name in ("empty", "occupied") if (share := metrics[name]) is not None]
    return float(np.mean(shares)) if shares else None


def _draw_bars(axes: Axes, names: Sequence[str], shares: Mapping[str, Sequence[float | None]]) -> None:
    width = 0.8 / len(shares)
    for at, (model, own) in enumerate(shares.items()):
        places = np.arange(len(names)) + (at + 0.5) * width - 0.4
        bars = axes.bar(places, [share or 0 for share in own], 0.95 * width, color=_colour_of(model), label=model)
        axes.bar_label(
            bars, ["none" if share is None else f"{share:.0%}" for share in own], padding=2, fontsize="small"
        )
    axes.set_xticks(range(len(names)), names, parse_math=False)
    axes.set(ylim=(0, 1.25), yticks=np.linspace(0, 1, 5))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(ncols=2, loc="upper center", frameon=False)
    axes.spines[["top", "right"]].set_visible(False)


def _draw_roc(axes: Axes, models: Mapping[str, Sequence[Replay]], metrics: Mapping[str, Mapping[str, Any]]) -> None:
    axes.set(title="ROC curve", xlabel="false positive rate", ylabel="recall", xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    axes.spines[["top", "right"]].set_visible(False)
    if any(own["auc"] is None for own in metrics.values()):
        axes.text(0.5, 0.5, "It needs both classes.", ha="center")
        return
    for name, replays in models.items():
        false_positives, recalls, _ = roc_curve(*truths_and_scores(replays))
        axes.plot(false_positives, recalls, color=_colour_of(name), label=f"{name}: AUC {metrics[name]['auc']:.2f}")
    axes.legend(loc="lower right", frameon=False)


def _draw_confusion(axes: Axes, confusion: Mapping[str, Mapping[str, int]]) -> None:
    counts = np.array([list(states.values()) for states in confusion.values()])
    shares = counts / counts.sum(axis=1, keepdims=True)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1.2, aspect="auto")
    for (row, column), count in np.ndenumerate(counts):
        axes.text(column, row, f"{count:,}", ha="center", va="center", color="w" if shares[row, column] > 0.6 else "k")
    axes.set_xticks(range(len(STATES)), STATES)
    axes.set_yticks(range(len(confusion)), list(confusion))
    axes.set(title="Readings", xlabel="state", ylabel="label")


def _colour_of(model: str) -> str:
    return _DEFAULT_COLOUR if model == _DEFAULT else _COLOUR
