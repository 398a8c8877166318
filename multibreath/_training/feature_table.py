"""The presence features of captures, as a pandas frame for scikit-learn."""

import os
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from multibreath._errors import MultibreathError
from multibreath._presence.features import KEPT_COLUMNS, KEPT_NAMES
from multibreath._recording import Recording
from multibreath._studies.analysis import AnalysisPlan
from multibreath._training.labelled_spans import Capture, LabelledSpan, whole_capture_spans
from multibreath._training.labels.table import is_labels_table, read_labels
from multibreath._training.replay import Replay, replay_spans

if TYPE_CHECKING:
    import pandas as pd


def features(source: Capture, *, jobs: int = 1) -> "pd.DataFrame":
    """A row for each presence decision of the engine: every 10 s while in doubt, and less often in a calm room.

    `frame.attrs["features"]` names the feature columns. The rest are `file`, `time_s` and a table's own columns.
    A classifier that is fitted to those features can be given as a `model`. It needs pandas.

    Args:
        source: A recording, a capture, a folder of captures, a labels table, or a folder with a labels.csv. A table
            gives the decisions whose last half minute lies in one of its spans.
        jobs: Worker processes; -1 is one for each core.

    Raises:
        MultibreathError: The table is faulty, or one of its captures cannot be read.
    """
    try:
        import pandas as pd
    except ImportError:
        raise MultibreathError("features needs pandas: pip install pandas") from None
    replays = replay_spans(_find_spans(source), AnalysisPlan(), jobs=jobs)
    if replays.failures:
        raise MultibreathError("; ".join(replays.messages[:3]))
    rows = [
        dict(replay.span.cells) | {"file": replay.span.name, "time_s": view.time_s}
        for replay in replays.done
        for view in replay.views
    ]
    headings = dict.fromkeys(["file", "time_s", *(name for one in replays.done for name, _ in one.span.cells)])
    if clashes := [name for name in headings if name in KEPT_NAMES]:
        raise MultibreathError(f"the table's column {clashes[0]} has the name of a feature; rename it")
    frame = pd.DataFrame(rows, columns=list(headings))
    for heading in list(headings)[1:]:
        with suppress(ValueError):  # it holds text
            frame[heading] = pd.to_numeric(frame[heading])
    frame = pd.concat([frame, tabulate_features(replays.done)], axis=1)
    frame.attrs["features"] = list(KEPT_NAMES)
    return frame


def tabulate_features(replays: Sequence[Replay]) -> "pd.DataFrame":
    import pandas as pd

    rows = [view.features[KEPT_COLUMNS] for replay in replays for view in replay.views]
    return pd.DataFrame(np.array(rows, np.float32).reshape(-1, len(KEPT_NAMES)), columns=KEPT_NAMES)


def _find_spans(source: Capture) -> list[LabelledSpan]:
    if isinstance(source, Recording):
        return [LabelledSpan("recording", "occupied", recording=source)]
    if not isinstance(source, str | os.PathLike):
        raise MultibreathError(f"features takes a Recording or a path, not {type(source).__name__}")
    return read_labels(source) if is_labels_table(source) else whole_capture_spans(source, "occupied")
