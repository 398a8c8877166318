"""Scores a model and a method on labelled captures, or a recipe by leaving one group of them out at a time."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from multibreath._errors import MultibreathError
from multibreath._presence.features import KEPT_NAMES
from multibreath._presence.model import ModelChoice, PresenceModel, resolve_model
from multibreath._settings import Sensitivity
from multibreath._studies.analysis import AnalysisPlan
from multibreath._training.feature_table import tabulate_features
from multibreath._training.labelled_spans import LABELS, SESSION_COLUMNS, Capture, LabelledSpan
from multibreath._training.labels.table import all_labelled_spans
from multibreath._training.metrics import count_states, list_predictions, presence_metrics
from multibreath._training.replay import Progress, Replay, Replays, replay_spans
from multibreath._training.scoring import Figures, mean_figures, score_reading
from multibreath._training.train import check_seed, collect_examples, fit_model

if TYPE_CHECKING:
    import pandas as pd

# From the replays of the other groups to the model that a group is scored with.
Recipe = Callable[[Sequence[Replay]], PresenceModel]


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What `evaluate` found. The interface is `to_dict` and `to_frame`; the attributes may change."""

    replays: list[Replay]
    failures: list[str]
    group_by: str | None = None
    by_default: list[Replay] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """Plain values.

        Keys:
            spans, totals: The figures of each span, and their means for each label and for `all`.
            metrics: `empty`, `occupied`, `balanced`, `precision`, `recall` and `auc` of presence.
            confusion: Counts of readings, as `confusion[label][state]`.
            predictions: Each reading's.
            groups, default: With `group_by`, each group's metrics as `model` and `default`, and the default's overall.
            warnings, failures: What was left unused, and what could not be scored.
        """
        figures = [
            mean_figures([score_reading(one, replay.span) for one in replay.readings]) for replay in self.replays
        ]
        spans = [
            {"file": span.name, "start_s": span.start_s, "end_s": span.end_s, "label": span.label}
            | {"readings": len(replay.readings), **_round(own)}
            for replay, own in zip(self.replays, figures, strict=True)
            for span in [replay.span]
        ]
        totals = {}
        for label in (*LABELS, "all"):
            if chosen := [at for at, span in enumerate(spans) if label in (span["label"], "all")]:
                counts = {"spans": len(chosen), "readings": sum(len(self.replays[at].readings) for at in chosen)}
                totals[label] = counts | _round(mean_figures([figures[at] for at in chosen]))
        return {
            "spans": spans,
            "totals": totals,
            "failures": self.failures,
            "warnings": self._list_warnings(),
            "metrics": presence_metrics(self.replays),
            "confusion": count_states(self.replays),
            **self._describe_groups(),
            "predictions": self.list_predictions(),
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row for each reading's prediction. It needs pandas."""
        try:
            import pandas as pd
        except ImportError:
            raise MultibreathError("to_frame needs pandas: pip install pandas") from None
        return pd.DataFrame(self.list_predictions())

    def list_predictions(self) -> list[dict[str, Any]]:
        return [
            prediction | ({"group": replay.span.cell(self.group_by)} if self.group_by else {})
            for replay in self.replays
            for prediction in list_predictions([replay])
        ]

    def _describe_groups(self) -> dict[str, Any]:
        if (column := self.group_by) is None:
            return {}
        groups = []
        for name in dict.fromkeys(replay.span.cell(column) for replay in self.replays):
            own, default = (
                [one for one in of if one.span.cell(column) == name] for of in (self.replays, self.by_default)
            )
            metrics = {"model": presence_metrics(own), "default": presence_metrics(default)}
            groups.append({"group": name, "readings": sum(len(replay.readings) for replay in own), **metrics})
        return {"group_by": column, "groups": groups, "default": presence_metrics(self.by_default)}

    def _list_warnings(self) -> list[str]:
        return [
            f"the figures pool all of the table's {column} column; to leave one out at a time, use --group-by {column}"
            for column in SESSION_COLUMNS
            if self.group_by is None and len({replay.span.cell(column) for replay in self.replays} - {None}) > 1
        ]


def evaluate(
    labels: str | os.PathLike[str] | None = None,
    *,
    empty: Capture | Iterable[Capture] = (),
    occupied: Capture | Iterable[Capture] = (),
    model: ModelChoice | None = None,
    group_by: str | None = None,
    known_count: bool = False,
    window_s: float = 30,
    hop_s: float = 5,
    method: str | Callable[..., Any] = "default",
    band_bpm: tuple[float, float] | None = None,
    sensitivity: Sensitivity = "normal",
    min_confidence: float | None = None,
    hindsight: bool = False,
    seed: int = 0,
    jobs: int = 1,
) -> Evaluation:
    """Score the engine's readings against labels. A reading counts if its whole window lies in a labelled span.

    Args:
        labels: A table of file, start, end and label, or a folder with a labels.csv.
        empty: Recordings, files or folders of the empty room, in place of the table or as well.
        occupied: The same with somebody in it.
        model: A `PresenceModel`, the path of one, or a fitted scikit-learn classifier of `features`.
        group_by: A column of the table, such as "room" or "day". Each group is then scored beside the default model,
            with what `train` makes of the other groups, or with a clone of the classifier that is fitted to them.
            A `PresenceModel` is scored as it is.
        known_count: Tell the engine how many still people each span has, and leave out those that do not say.
        seed: For the models that are trained.
        jobs: Worker processes; -1 is one for each core.

    The other options are those of `analyze`.
    """
    spans = all_labelled_spans(empty=empty, occupied=occupied, tables=[] if labels is None else [labels])
    recipe = _refit_classifier(model) if group_by is not None and hasattr(model, "fit") else None
    chosen = None if model is None or recipe else resolve_model(model)
    options: dict[str, Any] = {"window_s": window_s, "hop_s": hop_s, "method": method, "band_bpm": band_bpm}
    options |= {"sensitivity": sensitivity, "min_confidence": min_confidence}
    plan = AnalysisPlan(model=chosen, hindsight=hindsight, **options)
    return evaluate_spans(spans, plan, group_by=group_by, recipe=recipe, known_count=known_count, seed=seed, jobs=jobs)


def evaluate_spans(
    spans: Sequence[LabelledSpan],
    plan: AnalysisPlan,
    *,
    known_count: bool,
    jobs: int,
    group_by: str | None = None,
    recipe: Recipe | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Evaluation:
    if not spans:
        raise MultibreathError("give a labels table, or captures with --empty and --occupied")
    scored = [span for span in spans if not known_count or (span.people and span.label != "moving")]
    if not scored:
        raise MultibreathError("--known-count needs a labels table with people or rates for a still span")
    report, seed = progress or (lambda _: None), check_seed(seed)
    if group_by is None:
        return _collect(replay_spans(scored, plan, jobs=jobs, progress=report, known_count=known_count), plan)

    spans = _group_spans(spans, group_by, fewest=1 if plan.model else 2)
    scored = [span for span in spans if not known_count or (span.people and span.label != "moving")]
    default_plan, plain_plan = replace(plan, model=None), AnalysisPlan(reading=plan.reading)
    by_default = replay_spans(
        scored, default_plan, jobs=jobs, progress=lambda at: report(at / 2), known_count=known_count
    )
    reusable = plan.model or (default_plan == plain_plan and not known_count)
    training_set = by_default.done if reusable else replay_spans(spans, plain_plan, jobs=jobs).done
    recipe = recipe or (lambda others: fit_model(collect_examples(others), seed))
    replays, groups = Replays(), list(dict.fromkeys(span.session for span in scored))
    for done, group in enumerate(groups, 1):
        model = plan.model or recipe([replay for replay in training_set if replay.span.session != group])
        own = [span for span in scored if span.session == group]
        found = replay_spans(own, replace(plan, model=model), jobs=jobs, known_count=known_count)
        replays = Replays(replays.done + found.done, replays.failures + found.failures)
        report(0.5 + done / len(groups) / 2)
    return replace(_collect(replays, plan), group_by=group_by, by_default=by_default.done)


def _collect(replays: Replays, plan: AnalysisPlan) -> Evaluation:
    too_short = [
        f"{replay.span.name}: no whole window of {plan.window_s:g} s lies in the span from {replay.span.start_s:g} s; "
        "use a shorter --window or --hop"
        for replay in replays.done
        if not replay.readings
    ]
    return Evaluation([replay for replay in replays.done if replay.readings], replays.messages + too_short)


def _group_spans(spans: Sequence[LabelledSpan], column: str, fewest: int) -> list[LabelledSpan]:
    """Each group becomes a session."""
    if not isinstance(column, str):
        raise MultibreathError(f"group_by takes the name of a column, not {column!r}")
    for span in spans:
        if (cell := span.cell(column)) is None:
            known = ", ".join(heading for heading, _ in span.cells) or "none, as it is not from a table"
            raise MultibreathError(f"{span.name} has no column {column!r} to group by; its columns are {known}")
        if not cell:
            raise MultibreathError(f"the {column} of {span.name} is blank; every row needs one to group by")
    if len({span.cell(column) for span in spans}) < fewest:
        raise MultibreathError(f"to leave one {column} out, the table needs at least two")
    return [replace(span, session=(span.cell(column) or "",)) for span in spans]


def _refit_classifier(classifier: Any) -> Recipe:
    """A clone is fitted anew for each group, since the one given may have seen them all."""
    from sklearn.base import clone

    def recipe(others: Sequence[Replay]) -> PresenceModel:
        occupied = [replay.span.occupied for replay in others for _ in replay.views]
        if len(set(occupied)) < 2:
            raise MultibreathError("with a group left out, the others must still show the room empty and occupied")
        names = list(getattr(classifier, "feature_names_in_", KEPT_NAMES))
        return resolve_model(clone(classifier).fit(tabulate_features(others)[names], occupied))

    if hasattr(classifier, "classes_"):
        resolve_model(classifier)  # refuses one of other features before the work
    return recipe


def _round(figures: Figures) -> Figures:
    return {name: round(value, 4) for name, value in figures.items()}
