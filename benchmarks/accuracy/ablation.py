"""What each part adds, measured by leaving it out. The shipped map was trained to do without each separator."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit

from benchmarks.accuracy.cases import mean_figure, run_set
from benchmarks.tables import ROOT, markdown
from multibreath import PresenceModel
from multibreath._presence.features import FEATURE_NAMES
from multibreath._presence.model import stored_of
from multibreath._separation.sources import Separators
from training.forest import WITHOUT_PDH_FILE

_SEPARATED = ("esp32_rate", "intel2", "intel3", "esp2", "esp3")
_SEPARATORS = {
    "Hankel CP": {"separators": Separators(hankel_cp=False)},
    "SOBI, as in `--method tensor`": {"separators": Separators(sobi=False)},
}
_PRESENCE_SETS = ("empty", "esp32_empty", "radio_empty", "esp32_still", "esp32_brief", "esp32_walking")


class _NoForest(PresenceModel):
    """Takes the likeliest track's word for whether anybody is there."""

    def chances(self, features: np.ndarray, shapes: np.ndarray | None = None) -> np.ndarray:
        return expit(features[:, FEATURE_NAMES.index("best_person_odds")])


def separators(shared: Path) -> str:
    rows = (
        [label, *(_format_figures(shared, name, ("hit", "ghost"), options) for name in _SEPARATED)]
        for label, options in _SEPARATORS.items()
    )
    return markdown(["left out", f"`{_SEPARATED[0]}`: hit; false positives", *map("`{}`".format, _SEPARATED[1:])], rows)


def lone_rate(shared: Path) -> str:
    """On several antennas, where the true rates are exact or paced, and where people counted their own."""
    names = ("manikin", "paced", "single")
    cells = (_format_figures(shared, name, ("hit", "mae"), {"farsense_rate": True}) for name in names)
    return markdown(
        ["a lone person's rate from", f"`{names[0]}`: hit; error", "`paced`", "`single`"], [["FarSense", *cells]]
    )


def gate(shared: Path) -> str:
    """The forest without PDH is left in its work folder by `python -m training`."""
    models: dict[str, PresenceModel] = {"the forest": _NoForest(stored_of(PresenceModel.default()).forest, {})}
    if (without_pdh := ROOT / "build" / "training" / WITHOUT_PDH_FILE).exists():
        models["PDH"] = PresenceModel.load(without_pdh)
    rows = (
        [label, *(_format_figures(shared, name, ("presence",), {"model": model}) for name in _PRESENCE_SETS)]
        for label, model in models.items()
    )
    return markdown(["left out", *map("`{}`".format, _PRESENCE_SETS)], rows)


def _format_figures(shared: Path, name: str, figures: tuple[str, ...], options: dict[str, Any]) -> str:
    return "; ".join(f"{mean_figure(run_set(shared, name, **options), figure):.2f}" for figure in figures)
