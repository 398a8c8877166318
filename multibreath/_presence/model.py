"""The presence model that gates every rate."""

import copy
import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np

from multibreath._errors import MultibreathError, MultibreathWarning
from multibreath._files import replacing, shipped_model
from multibreath._presence import model_file
from multibreath._presence.archive import MAX_BYTES
from multibreath._presence.classifier import Classifier
from multibreath._presence.corrections import Corrections
from multibreath._presence.device import Device
from multibreath._presence.features import DEFAULT_AGES_S, FEATURE_NAMES, ages_of
from multibreath._presence.forest import Forest
from multibreath._presence.residents import Resident
from multibreath._presence.room_fit import RoomFit, Weights
from multibreath._recording import Recording

DEFAULT_FILE = "presence.model"


class PresenceModel:
    """Tells an occupied room from an empty one, and its residents apart. Get one from `default`, `load` or `train`.

    The interface is `default`, `load`, `save` and `describe`. The constructor and the other methods serve the engine,
    and may change.
    """

    def __init__(
        self,
        forest: Forest,
        summary: dict[str, Any],
        devices: Sequence[Device] = (),
        corrections: Corrections | None = None,
        residents: Sequence[Resident] = (),
        lessons: bytes = b"",
        room_fit: RoomFit | None = None,
    ) -> None:
        self.residents = tuple(residents)
        self._stored = model_file.Stored(
            forest, FEATURE_NAMES, tuple(devices), summary, corrections, self.residents, lessons, room_fit
        )
        self._room_fit = room_fit or RoomFit()
        forests = filter(None, [forest, corrections.forest if corrections else None, self._room_fit.forest])
        self._ages_s = ages_of({int(column) for one in forests for column in one.columns})

    def __repr__(self) -> str:
        return f"<PresenceModel of {len(self._stored.forest.roots)} trees>"

    @staticmethod
    @cache
    def default() -> "PresenceModel":
        """The model that ships, learnt from simulated rooms alone."""
        return PresenceModel.load(shipped_model(DEFAULT_FILE))

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "PresenceModel":
        """Read a model. Loading runs no code from the file.

        Raises:
            MultibreathError: The file is missing, damaged, of another kind or from a newer release.
        """
        try:
            stored = model_file.decode(_content_of(Path(path)))
            names, corrections, fit = stored.feature_names, stored.corrections, stored.room_fit
            if corrections:
                corrections = replace(corrections, forest=_on_our_columns(corrections.forest, names))
            if fit and fit.forest:
                fit = replace(fit, forest=_on_our_columns(fit.forest, names))
            forest = _on_our_columns(stored.forest, names)
            return PresenceModel(
                forest, stored.summary, stored.devices, corrections, stored.residents, stored.training_set, fit
            )
        except MultibreathError as error:
            raise MultibreathError(f"cannot use the model {os.fspath(path)}: {error}") from error

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model. A failure leaves what was at `path` as it was."""
        with replacing(path) as file:
            file.write(model_file.encode(self._stored))

    def describe(self) -> dict[str, Any]:
        """As plain values: the file's `format` and `version`, a `training` summary, `devices` and `features`.

        A trained model also has `calibration` and `residents`, and lists its `lessons` under `training`.
        """
        return copy.deepcopy(self._stored.header())

    def chances(self, features: np.ndarray, shapes: np.ndarray | None = None) -> np.ndarray:
        """The forest's probability, before calibration, for each row of (decision, feature)."""
        probabilities, corrections = self._stored.forest.predict(features), self._stored.corrections
        if corrections is None:
            return probabilities
        shapes = np.full((len(features), 1), np.inf) if shapes is None else shapes
        return corrections.apply(probabilities, features, shapes)

    def ignores(self, rate_bpm: float, loudness: float) -> bool:
        """Whether the room was trained that such a breather does not count."""
        corrections = self._stored.corrections
        return (corrections.mistakes if corrections else self._room_fit).ignores(rate_bpm, loudness)

    def check_device(self, packets: Recording) -> None:
        """Warn if the model was trained on another device."""
        device = Device.of(packets)
        if differences := min((device.differences(known) for known in self._stored.devices), key=len, default=[]):
            warnings.warn(
                f"the packets come from another device than the model was trained on: {'; '.join(differences)}."
                " Presence may be wrong; train on this room, or use the default model",
                MultibreathWarning,
                stacklevel=2,
            )


class FittedClassifier(Protocol):
    def predict(self, X: Any) -> Any: ...


ModelChoice: TypeAlias = PresenceModel | str | os.PathLike[str] | FittedClassifier


class _ClassifierModel(PresenceModel):
    """The classifier alone decides, with no calibration, so that its scores are its own."""

    def __init__(self, classifier: Classifier) -> None:
        default = stored_of(PresenceModel.default())
        super().__init__(default.forest, {"data": "classifier"}, room_fit=RoomFit(Weights(slow_change=0.0)))
        self._classifier = classifier

    def chances(self, features: np.ndarray, shapes: np.ndarray | None = None) -> np.ndarray:
        return self._classifier.predict(features)


def resolve_model(model: ModelChoice | None) -> PresenceModel:
    if model is None:
        return PresenceModel.default()
    if isinstance(model, PresenceModel):
        return model
    if isinstance(model, str | os.PathLike):
        return PresenceModel.load(model)
    if hasattr(model, "predict") and not isinstance(model, type):
        return _ClassifierModel(Classifier.wrap(model))
    raise MultibreathError(
        f"the model must be a PresenceModel, the path of one, or a fitted classifier, not {type(model).__name__}"
    )


def room_fit_of(model: PresenceModel) -> RoomFit:
    return model._room_fit


def sub_window_ages_of(model: PresenceModel) -> tuple[int, ...]:
    """The sub-windows that it tests, and those that are kept for training."""
    return tuple(sorted({*model._ages_s, *DEFAULT_AGES_S}))


def stored_of(model: PresenceModel) -> model_file.Stored:
    """A model's insides, for our own modules."""
    return model._stored


def _content_of(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise MultibreathError("it is not an ordinary file" if path.exists() else "there is no such file")
        with path.open("rb") as file:
            return file.read(MAX_BYTES + 1)
    except OSError as error:
        raise MultibreathError(f"it cannot be read: {error.strerror or error}") from error


def _on_our_columns(forest: Forest, names: Sequence[str]) -> Forest:
    """Columns are matched by name, so a model outlives releases that add or reorder features."""
    ours = {name: column for column, name in enumerate(FEATURE_NAMES)}
    tested = (names[column] for column in forest.columns)
    if unknown := [name for name in tested if name not in ours]:
        raise MultibreathError(f"this release has no feature {unknown[0][:80]!r}; upgrade multibreath or train again")
    columns = np.array([ours.get(name, 0) for name in names], np.int32)
    return replace(forest, features=np.where(forest.leaves, 0, columns[forest.features]).astype(np.int32))
