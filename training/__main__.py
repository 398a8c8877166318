"""`python -m training`"""

import argparse
import hashlib
import json
import sys
from functools import partial
from itertools import chain
from pathlib import Path

import torch

from multibreath._presence.features import FEATURE_NAMES
from multibreath._presence.model import DEFAULT_FILE, PresenceModel
from multibreath._separation.rate_map import MAP_FILE, MapNetwork
from multibreath._tracking.parameters import TRACKER_FILE
from multibreath._tracking.pauses import PAUSES_FILE
from training.cache import ROOT, hash_code, simulate_shards
from training.episodes import play_episodes
from training.forest import WITHOUT_PDH_FILE, simulate_evaluations, train_forest
from training.map_examples import simulate_examples
from training.rate_map import train_map
from training.tracker import fit_confidence, train_pause_classifier

PROVENANCE_FILE = "provenance.json"
MAP_SCENES, MAP_STEPS, FOREST_SCENES, TRACKER_SCENES = 32_000, 24_000, 4500, 2800
# Each stage has scenes of its own: it must learn how far to trust the ones before on scenes that they have not seen.
_FIRST_SEEDS = {"map": 0, "forest": 600_000, "tracker": 700_000}
# The code that a stage's results depend on. A change to the tracker leaves the map's long training in the cache.
_MAP_CODE = (
    *(f"multibreath/{folder}/*.py" for folder in ("_dsp", "_physics", "_separation", "_signal")),
    *("multibreath/_recording.py", "multibreath/_settings.py", "datasets/channels/*.py", "datasets/scenes.py"),
    *(f"training/{name}.py" for name in ("map_examples", "network", "rate_map", "rooms")),
)
_ALL_CODE = (
    *_MAP_CODE,
    *(f"multibreath/{folder}/*.py" for folder in ("_engine", "_presence", "_tracking")),
    *("datasets/episodes.py", "training/*.py"),
)


def main() -> None:
    options = _options()
    options.out.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)  # the network is too small to gain from more, and one gives the same sums every time
    network = _make_map(options) if "map" in options.stages else MapNetwork.load(ROOT / "models" / MAP_FILE)
    model = _make_forest(options, network) if "forest" in options.stages else PresenceModel.default()
    if "tracker" in options.stages:
        play = partial(play_episodes, network=network, model=model, real_chests=options.chests)
        seeds, folder = _plan_stage(options, "tracker", TRACKER_SCENES)
        episodes = list(chain(*simulate_shards(play, seeds, folder, jobs=options.jobs, per_shard=50)))
        fit_confidence(episodes).save(options.out / TRACKER_FILE)
        train_pause_classifier(episodes, seed=options.seed).save(options.out / PAUSES_FILE)
        _record_provenance(options, folder, TRACKER_FILE, PAUSES_FILE)


def _make_map(options: argparse.Namespace) -> MapNetwork:
    seeds, folder = _plan_stage(options, "map", MAP_SCENES)
    examples = simulate_shards(partial(simulate_examples, real_chests=options.chests), seeds, folder, jobs=options.jobs)
    steps = max(round(MAP_STEPS * options.share), 1)
    train_map(examples, folder / f"{steps}-steps.pt", steps=steps, seed=options.seed).save(options.out / MAP_FILE)
    _record_provenance(options, folder, MAP_FILE)
    return MapNetwork.load(options.out / MAP_FILE)  # as it is stored, in half precision


def _make_forest(options: argparse.Namespace, network: MapNetwork) -> PresenceModel:
    seeds, folder = _plan_stage(options, "forest", FOREST_SCENES)
    rows = list(
        chain(*simulate_shards(partial(simulate_evaluations, network=network), seeds, folder, jobs=options.jobs))
    )
    pdh = [name for name in FEATURE_NAMES if "pdh" in name or "peak_distance" in name]
    train_forest(rows, seed=options.seed, jobs=options.jobs, without=pdh).save(options.work / WITHOUT_PDH_FILE)
    model = train_forest(rows, seed=options.seed, jobs=options.jobs)
    model.save(options.out / DEFAULT_FILE)
    _record_provenance(options, folder, DEFAULT_FILE)
    return model


def _plan_stage(options: argparse.Namespace, stage: str, scenes: int) -> tuple[range, Path]:
    """Its seeds, and its folder in the cache, whose name holds all that its results depend on."""
    code = hash_code(_MAP_CODE if stage == "map" else _ALL_CODE)
    name = (
        f"{stage}-code-{code}-seed-{options.seed}-share-{options.share:g}-{'real' if options.chests else 'made'}-chests"
    )
    for earlier, file in {"map": MAP_FILE, "forest": DEFAULT_FILE}.items():
        if earlier not in options.stages and _FIRST_SEEDS[earlier] < _FIRST_SEEDS[stage]:
            name += f"-{earlier}-{hashlib.sha256((ROOT / 'models' / file).read_bytes()).hexdigest()[:8]}"
    return range(_FIRST_SEEDS[stage], _FIRST_SEEDS[stage] + round(scenes * options.share)), options.work / name


def _record_provenance(options: argparse.Namespace, folder: Path, *files: str) -> None:
    path = options.out / PROVENANCE_FILE
    earlier = json.loads(path.read_text()) if path.exists() else {}
    path.write_text(json.dumps(earlier | dict.fromkeys(files, folder.name), indent=1, sort_keys=True) + "\n")


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description="Rebuild the shipped models from simulated rooms.")
    parser.add_argument("--out", type=Path, default=ROOT / "models", help="folder to write to")
    parser.add_argument("--work", type=Path, default=ROOT / "build" / "training", help="folder to resume from")
    parser.add_argument("--chests", type=Path, default=ROOT.parent / "shared" / "chests", help="recorded breathing")
    parser.add_argument(
        "--stages",
        nargs="+",
        choices=_FIRST_SEEDS,
        default=list(_FIRST_SEEDS),
        help="the others' shipped models are used",
    )
    parser.add_argument("--share", type=float, default=1, help="use this share of scenes and steps, for a quick trial")
    parser.add_argument("--seed", type=int, default=0, help="of the learners; the scenes are always the same")
    parser.add_argument("--jobs", type=int, default=-1, help="processes; all cores by default")
    options = parser.parse_args()
    if not 0 < options.share <= 3:
        parser.error("--share must be above 0 and at most 3")
    if not any(options.chests.glob("*.npz")):
        print(f"There is no recorded breathing in {options.chests}, so every chest is simulated.", file=sys.stderr)
        options.chests = None
    return options


if __name__ == "__main__":
    main()
