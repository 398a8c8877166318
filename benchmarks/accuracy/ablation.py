"""What each part adds, measured by leaving it out. The map is the shipped one, which was trained to do without each."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit

from benchmarks.accuracy.cases import checks_of, labelled, mixed
from benchmarks.accuracy.scoring import figures
from benchmarks.tables import ROOT, markdown
from multibreath import PresenceModel
from multibreath._presence.features import FEATURE_NAMES
from multibreath._presence.model import stored_of
from multibreath._separation.sources import Separators
from training.forest import WITHOUT_PDH_FILE

_MIXTURES = ("intel2", "intel3", "esp2", "esp3")
_SEPARATORS = {
    "nothing": Separators(),
    "Hankel CP": Separators(hankel_cp=False),
    "SOBI (this is `--method tensor`)": Separators(sobi=False),
}
_EMPTY, _OCCUPIED = ("empty", "esp32_empty", "radio_empty"), ("esp32_still", "esp32_brief", "esp32_walking")


class _NoForest(PresenceModel):
    """Takes the likeliest track's word for whether anybody is there."""

    def chances(self, features: np.ndarray, shapes: np.ndarray | None = None) -> np.ndarray:
        return expit(features[:, FEATURE_NAMES.index("best_person_odds")])


def separators(shared: Path) -> str:
    rows = []
    for label, chosen in _SEPARATORS.items():
        found = [checks_of(labelled(shared, ("esp32_rate",), separators=chosen))]
        found += [mixed(shared, name, separators=chosen) for name in _MIXTURES]
        rows.append([label, *("{hit:.2f}; {ghost:.2f}".format(**figures(checks)) for checks in found)])
    return markdown(["left out", "esp32_rate: hit; ghost", *_MIXTURES], rows)


def lone_rate(shared: Path) -> str:
    """On several antennas, where the true rates are exact or paced, and where people counted their own."""
    names, rows = ("manikin", "paced", "single"), []
    for label, farsense_rate in (("the track's phase", False), ("FarSense", True)):
        found = (figures(checks_of(labelled(shared, (name,), farsense_rate=farsense_rate))) for name in names)
        rows.append([label, *("{hit:.2f}; {mae:.2f}".format(**one) for one in found)])
    return markdown(["a lone person's rate from", f"{names[0]}: hit; mae", *names[1:]], rows)


def gate(shared: Path) -> str:
    """The forest without PDH is left in its work folder by `python -m training`."""
    default = PresenceModel.default()
    models = {"nothing": default, "the forest": _NoForest(stored_of(default).forest, {})}
    if (without_pdh := ROOT / "build" / "training" / WITHOUT_PDH_FILE).exists():
        models["PDH"] = PresenceModel.load(without_pdh)
    rows = [[label, *_presence(shared, model)] for label, model in models.items()]
    return markdown(["left out", *_EMPTY, *_OCCUPIED], rows)


def _presence(shared: Path, model: PresenceModel) -> list[Any]:
    right: dict[str, list[bool]] = {name: [] for name in (*_EMPTY, *_OCCUPIED)}
    for label, readings in labelled(shared, tuple(right), model=model):
        right[label["set"]] += [reading.occupied == (label["set"] in _OCCUPIED) for reading in readings]
    return [float(np.mean(answers)) for answers in right.values()]
