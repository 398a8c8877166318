"""PresSense: the ablation of its features, presence beside two baselines, and the error of its rates.

Each simulated office is studied as the paper studies its own: a forest learns from one participant and the empty room,
and is tested on five others, while people sit and walk outside.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from sklearn.ensemble import RandomForestClassifier

from benchmarks.papers.presence_baselines import autofi, mofi
from benchmarks.papers.trials import Settings, Tables, default_reading, percent, rates_bpm
from benchmarks.tables import markdown
from multibreath._physics.scene import Occupant, Radio, Scene
from multibreath._physics.simulator import simulate
from multibreath._presence.pressense import FEATURE_GROUPS, FEATURE_NAMES, SELECTOR_ONLY, table_features
from multibreath._recording import Recording

_RATE_HZ, _WINDOW_S, _STEP_S, _STACKED = 20, 15, 2, 6
_ALL = "VM PDH PCA MDS PSD RNRxA"
_ABLATION = {  # Table V: accuracy when occupied and when empty
    "VM": (62.7, 63.5),
    "PDH": (35.7, 88.9),
    "VM PCA MDS": (84.1, 98.4),
    "VM PDH PCA MDS": (89.4, 98.4),
    "VM PDH PCA MDS PSD": (88.3, 100),
    "VM PCA MDS PSD RNRxA": (87.5, 100),
    _ALL: (91.1, 100),
}
_BASELINES = {"MoFi": (7.5, 81.0), "AutoFi": (73.3, 50.8)}  # Table IV
_RATE_ERRORS = {"fullbreathe": (10.3, 29.7), "farsense": (8.2, 15.4), "pressense": (5.9, 0.0)}  # Table II


@dataclass(frozen=True)
class LabelledSpan:
    recording: Recording
    rate_bpm: float  # 0 in the empty room
    features: np.ndarray  # (window, feature)


def tables(settings: Settings) -> Tables:
    verdicts: dict[str, list[bool]] = defaultdict(list)
    errors: dict[str, list[float]] = defaultdict(list)
    kinds: list[str] = []
    for office in settings.seeds(10):
        train = _takes(office, 0, range(24)) + _takes(office, None, range(28))
        test = [take for person in range(1, 6) for take in _takes(office, person, range(18))]
        test += _takes(office, None, range(28, 58))
        moved = _takes(office, None, range(58, 78), chair_moved=True)
        kinds += ["occupied" if take.rate_bpm else "empty" for take in test] + ["moved"] * len(moved)
        test += moved
        present = _presence(train, test)
        for name, found in present.items():
            verdicts[name] += found
        for take, gate in zip(test, present[_ALL], strict=True):
            for name in _RATE_ERRORS:
                rates = rates_bpm(name, take.recording) if gate or name != "pressense" else []
                errors[name].append(abs(sum(rates) - take.rate_bpm))

    occupied, empty, chair = (np.array(kinds) == kind for kind in ("occupied", "empty", "moved"))
    clear = occupied & (np.array(errors["farsense"]) <= 2)

    def accuracy(name: str) -> tuple[str, ...]:
        right = np.array(verdicts[name]) == occupied
        published = [f"{share:g}%" for share in (_ABLATION | _BASELINES).get(name, ())] or ["", ""]
        ours = [percent(right[kind]) for kind in (occupied, clear, empty, chair)]
        return published[0], *ours[:2], published[1], *ours[2:]

    def error(name: str, published: tuple[float, float]) -> tuple[str, ...]:
        ours = np.array(errors[name])
        return tuple(f"{bpm:.1f}" for bpm in (published[0], ours[occupied].mean(), published[1], ours[empty].mean()))

    header = ("Right verdicts", "Occupied: published", "ours", f"ours, the clear {clear.sum() / occupied.sum():.0%}")
    rows = [(name.replace(" ", ", ") if name in _ABLATION else name, *accuracy(name)) for name in verdicts]
    yield "pressense-presence", markdown((*header, "Empty: published", "ours", "ours, chair moved"), rows)
    rows = [(f"`{name}`", *error(name, published)) for name, published in _RATE_ERRORS.items()]
    header = ("Mean error (bpm)", "Occupied: published", "ours", "Empty: published")
    yield "pressense-rates", markdown((*header, "ours"), rows)


def _presence(train: list[LabelledSpan], test: list[LabelledSpan]) -> dict[str, list[bool]]:
    """Each detector's verdicts on the test takes."""
    labels = np.array([take.rate_bpm > 0 for take in train])
    verdicts = {}
    for groups in _ABLATION:
        forest = RandomForestClassifier(100, random_state=0).fit(_stacked(train, groups), labels)
        verdicts[groups] = list(forest.predict(_stacked(test, groups)))
    for name, baseline in (("MoFi", mofi), ("AutoFi", autofi)):
        verdicts[name] = list(baseline([one.recording for one in train], labels, [one.recording for one in test]))
    verdicts["default, not taught this office"] = [default_reading(one.recording, None).occupied for one in test]
    return verdicts


def _stacked(takes: list[LabelledSpan], groups: str) -> np.ndarray:
    names = [name for group in groups.split() for name in FEATURE_GROUPS[group] if name not in SELECTOR_ONLY]
    return np.array([take.features[:, [FEATURE_NAMES.index(name) for name in names]].ravel() for take in takes])


def _takes(office: int, participant: int | None, numbers: range, *, chair_moved: bool = False) -> list[LabelledSpan]:
    return [_take(office, participant, number, chair_moved) for number in numbers]


def _take(office: int, participant: int | None, number: int, chair_moved: bool) -> LabelledSpan:
    key = [office, 0 if participant is None else participant + 1]
    body, rng = np.random.default_rng(key), np.random.default_rng([*key, number + 1])
    people = [
        Occupant(rate_bpm=rng.uniform(12, 20), reflection=0.1, outside=True, walks=((rng.uniform(0, 20), 6.0),) * walks)
        for walks in rng.integers(2, size=rng.integers(1, 4))
    ]
    if chair_moved:
        people.append(Occupant(reflection=0.05, depth_mm=0))  # an echo that is new but does not move
    if participant is not None:
        people.append(
            Occupant(
                rate_bpm=body.uniform(13, 24) + rng.uniform(-2, 2),
                depth_mm=body.uniform(3, 7) * rng.choice([1, 0.7, 0.2]),  # facing the link, askew or sideways
                reflection=body.uniform(0.7, 1.3) * np.exp(rng.uniform(np.log(0.015), np.log(0.15))),
                sway_mm=rng.uniform(0, 2),
            )
        )
    scene = Scene(
        duration_s=30,
        people=tuple(people),
        radio=Radio(antennas=2, carrier_hz=2.437e9, packet_rate_hz=_RATE_HZ, timing_jitter=0, gain_steps_per_min=1),
        drift=np.exp(rng.uniform(np.log(0.001), np.log(0.02))),
        steps_per_min=0.5,
        room_seed=office,
    )
    room = simulate(scene, seed=int(rng.integers(2**31)))
    csi = room.recording.csi[..., 0]
    windows = (csi[k * _STEP_S * _RATE_HZ :][: _WINDOW_S * _RATE_HZ] for k in range(_STACKED))
    features = [table_features(window[..., 0], window[..., 1], sample_rate_hz=_RATE_HZ) for window in windows]
    rate_bpm = 0.0 if participant is None else room.truth.rates_bpm(0, 30)[0]
    return LabelledSpan(room.recording, rate_bpm, np.array(features))
