"""Learns the judge of breathing lines from simulated scenes."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from joblib import Parallel, delayed
from scipy.linalg import block_diag
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from datasets.scenes import everyday_scene, group_scene
from multibreath._physics.bodies import Breaths, walks_of
from multibreath._physics.processes import within
from multibreath._physics.scene import Occupant, Scene
from multibreath._physics.simulator import Simulator
from multibreath._recording import concatenate
from multibreath._separation.line_classifier import LineClassifier, Network
from multibreath._separation.line_relations import Relations, rival_traits
from multibreath._separation.search import DEFAULT_BAND_BPM, HOPELESS_LOG_ODDS, Candidates, find_candidates
from multibreath._signal.room import Room
from multibreath._signal.signal import samples_in
from multibreath._signal.steps import Stepper

RIGHT_WITHIN_BPM = 2.0
_WINDOW_S = 30
_DECAY = 0.15
# The first network learns all three grades and gives their mean log odds, so that purer lines rank higher.
_PURITY_GRADES = np.array([0.0, 0.5, 0.7])
_ENDS_S = ((15, 30), (20, 30, 40), (30,), (25, 40, 55), (30, 45, 60), (15, 35, 50, 70))


@dataclass(frozen=True)
class Example:
    """One span's candidates; for each, whose breathing it is (-1 for nobody's) and how purely, from 0 to 1."""

    traits: np.ndarray
    relations: Relations
    owners: np.ndarray
    purities: np.ndarray
    half: int


def learn_classifier(examples: list[Example], *, seed: int, jobs: int) -> LineClassifier:
    """The second network must learn how far to trust the first on scenes that the first has not seen."""
    halves = [[example for example in examples if example.half == half] for half in (0, 1)]
    members = Parallel(n_jobs=jobs)(
        delayed(_fit)(
            np.concatenate([example.traits for example in half]),
            np.concatenate([example.purities for example in half])[:, None] > _PURITY_GRADES,
            seed + index,
        )
        for index, half in enumerate(halves)
    )
    rows, labels = [], []
    for example in examples:
        log_odds = members[1 - example.half].log_odds(example.traits)
        best = np.zeros(len(log_odds), dtype=bool)
        for owner in set(example.owners) - {-1}:
            best[np.where(example.owners == owner, log_odds, -np.inf).argmax()] = True
        # The hopeless lines are many and teach nothing.
        kept = log_odds > HOPELESS_LOG_ODDS
        rows.append(np.hstack([example.traits, rival_traits(example.relations, log_odds)])[kept].astype(np.float32))
        labels.append(best[kept])
    seconds = Parallel(n_jobs=jobs)(
        delayed(_fit)(np.concatenate(rows), np.concatenate(labels), seed + index) for index in range(2)
    )
    return LineClassifier(_averaged(members), _averaged(seconds))


def simulate_examples(seeds: range, *, jobs: int) -> list[Example]:
    scenes = Parallel(n_jobs=jobs, batch_size=20)(delayed(_examples_of)(seed) for seed in seeds)
    return [example for examples in scenes for example in examples]


def _examples_of(seed: int) -> list[Example]:
    ends_s = _ENDS_S[seed % len(_ENDS_S)]
    scene = _scene(seed, ends_s[-1])
    simulator = Simulator(scene, seed)
    recording = concatenate(list(simulator.pieces()))
    stepper, room, examples, half = Stepper(30, 5), Room(1, window_s=30, history_s=60), [], seed // len(_ENDS_S) % 2
    band_bpm = (5.0, 70.0) if seed % 19 == 0 else DEFAULT_BAND_BPM
    for step in [*stepper.feed(0, [recording]), *stepper.finish()]:
        stretch = room.take(step)
        if step.end_s in ends_s and not isinstance(stretch, str):
            first = stretch.first_after_walks(60)
            found = find_candidates(stretch.span(first), window_samples=samples_in(_WINDOW_S), band_bpm=band_bpm)
            people = list(zip(scene.people, simulator.breaths, strict=True))
            owners, purities = _owners(found, stretch.time_s[first:], people)
            relations = Relations(*(array.astype(np.float32) for array in vars(found.relations).values()))
            examples.append(Example(found.traits.astype(np.float32), relations, owners, purities, half))
    return examples


def _scene(seed: int, duration_s: float) -> Scene:
    if seed % 11 == 0:
        return group_scene(seed, 2 + seed // 11 % 4, duration_s=duration_s)
    scene = everyday_scene(seed, duration_s=duration_s)
    if seed % 23 == 0:
        return replace(scene, people=(Occupant(walks=((-10, 1000),)),))
    if seed % 19 == 0 and scene.people:
        rate_bpm = np.random.default_rng(seed).uniform(30, 70)
        infant = replace(scene.people[0], rate_bpm=rate_bpm, final_rate_bpm=None, depth_mm=3)
        return replace(scene, people=(infant, *scene.people[1:]))
    return scene


def _owners(
    found: Candidates, time_s: np.ndarray, people: list[tuple[Occupant, Breaths]]
) -> tuple[np.ndarray, np.ndarray]:
    """A line is a person's if it has their rate and keeps step with them, and they are breathing now."""
    latest_s = time_s[-samples_in(10) :]
    best, owners = np.full(len(found.rates_bpm), 0.55), np.full(len(found.rates_bpm), -1)
    purities = np.zeros(len(owners))
    if any(within(latest_s, walks_of(person)).mean() > 0.6 for person, _ in people):
        return owners, purities
    phasors = found.lines.steady_phasors
    for index, (person, breaths) in enumerate(people):
        away = (person.enter_s or -1) > latest_s[0] or (person.leave_s or np.inf) < latest_s[-1]
        if away or within(latest_s, breaths.pauses).mean() > 0.85:
            continue
        rate_bpm = breaths.mean_rate_bpm(max(time_s[0], time_s[-1] - _WINDOW_S), time_s[-1])
        undo = np.exp(-2j * np.pi * breaths.count(time_s))
        in_step = _in_halves(phasors * undo) / (np.abs(phasors).sum(axis=1) + 1e-9)
        mine = (np.abs(found.rates_bpm - rate_bpm) <= min(RIGHT_WITHIN_BPM, 0.2 * rate_bpm)) & (in_step > best)
        owners[mine], best[mine] = index, in_step[mine]
        purities[mine] = _in_halves(found.lines.sources[mine] * undo) * np.sqrt(2) / len(time_s)
    return owners, purities


def _in_halves(products: np.ndarray) -> np.ndarray:
    """The size of each row's sum, allowing its sign or phase to change midway."""
    return np.sum([np.abs(half.sum(axis=1)) for half in np.array_split(products, 2, axis=1)], axis=0)


def _averaged(members: list[Network]) -> Network:
    """One wide network that gives the mean of its members' log odds."""
    firsts, *middles, lasts = zip(*(member.layers for member in members), strict=True)
    layers = [np.hstack(firsts)]
    for same in middles:
        layers.append(
            np.vstack([block_diag(*(layer[:-1] for layer in same)), np.hstack([layer[-1] for layer in same])])
        )
    layers.append(np.vstack([*(layer[:-1] for layer in lasts), sum(layer[-1] for layer in lasts)]) / len(members))
    return Network(members[0].limits, tuple(layers))


def _fit(traits: np.ndarray, labels: np.ndarray, seed: int) -> Network:
    limits = np.quantile(traits, [0.0005, 0.9995], axis=0)
    traits = np.clip(traits, *limits)
    centre, spread = traits.mean(axis=0), traits.std(axis=0) + 1e-6
    scaled = ((traits - centre) / spread).astype(np.float32)
    network = MLPClassifier((96, 48), alpha=_DECAY, batch_size=256, random_state=seed)
    with warnings.catch_warnings(category=ConvergenceWarning, action="ignore"):
        network.set_params(max_iter=10, learning_rate_init=2e-3).fit(scaled, labels)
        network.set_params(max_iter=4, learning_rate_init=2e-4, warm_start=True).fit(scaled, labels)
    layers = [np.vstack(layer).astype(float) for layer in zip(network.coefs_, network.intercepts_, strict=True)]
    layers[-1] = layers[-1].mean(axis=1, keepdims=True)
    layers[0][:-1] /= spread[:, None]
    layers[0][-1] -= centre @ layers[0][:-1]
    return Network(limits, tuple(layers))
