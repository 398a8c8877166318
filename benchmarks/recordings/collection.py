"""A folder of labelled recordings, in which each subfolder is a set."""

import csv
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from datasets import public
from multibreath import Recording, read
from multibreath._training.labelled_spans import LabelledSpan
from multibreath._training.labels.table import read_labels

WINDOW_S, HOP_S = 30, 10
PACED_UNTIL_S = 170

_PART_S = 300.3  # a little past the end of the last labelled window


@dataclass(frozen=True)
class Label:
    file: str
    path: Path
    span: LabelledSpan

    @property
    def set_name(self) -> str:
        return self.path.parent.name


@dataclass(frozen=True)
class Part:
    """One person's recording from `from_s` on, played at a `speed`. `rates_bpm` are by the end of their window."""

    path: Path
    from_s: float
    rates_bpm: Mapping[int, float]
    speed: float = 1.0

    @property
    def set_name(self) -> str:
        return self.path.parent.name

    def load(self) -> Recording:
        whole = read(self.path)
        part = whole.between(whole.time_s[0] + self.from_s, whole.time_s[0] + self.from_s + _PART_S)
        return replace(part, time_s=(part.time_s - part.time_s[0]) / self.speed, restarts_s=())


@dataclass(frozen=True)
class Collection:
    labels: list[Label]
    parts: list[Part]

    @classmethod
    def of(cls, folder: Path, keep: Callable[[str], bool] = lambda file: True) -> "Collection":
        """The public recordings, unless the folder lists its own in `manifest.csv` and `parts.csv`."""
        has_own = (folder / "manifest.csv").is_file()
        labels = []
        for span in read_labels(folder / "manifest.csv" if has_own else public.LABELS):
            if keep(file := "/".join(Path(span.name).parts[-2:])):
                labels.append(Label(file, folder / file, span))
        rates_bpm: defaultdict[tuple[str, float], dict[int, float]] = defaultdict(dict)
        with (folder / "parts.csv" if has_own else public.WINDOW_RATES).open(encoding="utf-8") as table:
            for row in csv.DictReader(table):
                rates_bpm[row["file"], float(row["from_s"])][int(row["end_s"])] = float(row["rate_bpm"])
        parts = [Part(folder / file, from_s, rates) for (file, from_s), rates in rates_bpm.items() if keep(file)]
        ends_s = range(WINDOW_S, PACED_UNTIL_S + 1, HOP_S)
        paced = [label for label in labels if label.set_name == "paced"]
        return cls(labels, parts + [Part(one.path, 0, dict.fromkeys(ends_s, one.span.rates_bpm[0])) for one in paced])

    @property
    def set_names(self) -> list[str]:
        return list(dict.fromkeys(label.set_name for label in self.labels))
