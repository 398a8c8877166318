"""The public recordings: where they are published, on what terms, and how they are labelled."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
RECORDINGS = HERE / "recordings"
LABELS = HERE / "labels.csv"
# The rate in each 30 s window of the long recordings of one person, timed from `from_s`. Mixtures are made of these.
WINDOW_RATES = HERE / "window_rates.csv"

_NONE_STATED = "no terms are stated: ask the publisher before any use beyond your own evaluation"
TERMS = {
    "AlbanyArmenta0711/CSIMonitor": _NONE_STATED,
    "JiamuLea/WiFi_CSI_Respiration": _NONE_STATED,
    "RadioPoints/Device-free_RF_Human_Sensing_Datasets": (
        "non-commercial research only, citing doi:10.1109/WiMOB.2016.7763227 and doi:10.1145/2935651.2935657"
    ),
    "liuminghui233/Wi-Fi-alarm": "MIT licence",
    "marcrubii/pulse-wifi-sensing": "MIT licence",
    "pinjen1123/MUSIC-Based-Breathing-Rate-Monitoring-Using-Wi-Fi-CSIs": _NONE_STATED,
    "qiang5love1314/CSI-data-for-human-activity-recognition": _NONE_STATED,
}


@dataclass(frozen=True)
class Download:
    """`file` is our name for it, as `set/name`. `path` is the publisher's, spelt as in a URL."""

    file: str
    repository: str
    commit: str
    path: str
    sha256: str

    @property
    def set_name(self) -> str:
        return self.file.partition("/")[0]

    @property
    def url(self) -> str:
        return f"https://raw.githubusercontent.com/{self.repository}/{self.commit}/{self.path}"


def list_downloads(names: Sequence[str] = ()) -> list[Download]:
    """Those of some sets or files, or all. Raises ValueError for a name that is neither."""
    with (HERE / "downloads.csv").open(encoding="utf-8") as table:
        downloads = [Download(**row) for row in csv.DictReader(table)]
    sets = dict.fromkeys(one.set_name for one in downloads)
    if unknown := [name for name in names if name not in (*sets, *(one.file for one in downloads))]:
        raise ValueError(f"{unknown[0]!r} is no set ({', '.join(sets)}) and no file in datasets/downloads.csv")
    return [one for one in downloads if not names or one.set_name in names or one.file in names]
