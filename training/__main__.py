"""`python -m training`"""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from itertools import chain
from pathlib import Path

import torch

from multibreath._presence.features import FEATURE_NAMES
from multibreath._presence.model import DEFAULT_FILE
from multibreath._separation.rate_map import MAP_FILE, MapNetwork
from multibreath._tracking.pauses import PAUSES_FILE
from multibreath._tracking.weights import BELIEF_FILE, Weights
from training.belief import learn_activity, learn_count, learn_trust
from training.followed import follow_channels, follow_packets
from training.gate import WITHOUT_PDH_FILE, learn_gate
from training.map_examples import Examples, simulate_examples
from training.pauses import learn_pauses, simulate_quiet_runs
from training.rate_map import learn_map, untrained_map
from training.shards import Shard, shards_of

ROOT = Path(__file__).parents[1]
# Scenes, steps and the peak learning rate. Each round's scenes are followed with the map of the round before.
MAP_ROUNDS = ((6000, 800, 4e-3), (7000, 3000, 3e-3), (22000, 17000, 3e-3))
COUNT_SCENES, GATE_SCENES, PAUSE_SCENES = 1000, 4500, 4000
# Each stage has scenes of its own: it must learn how far to trust the ones before on scenes that they have not seen.
_SEEDS_PER_STAGE, _COUNT_STAGE, _GATE_STAGE, _PAUSE_STAGE = 100_000, 5, 6, 7


def main() -> None:
    options = _options()
    out, seed, chests = options.out, options.seed, options.chests
    work = options.work / f"seed-{seed}-share-{options.share:g}-{'real' if chests else 'made'}-chests"
    for folder in (out, work):
        folder.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)  # the network is too small to gain from more, and one gives the same sums every time

    def simulated(name: str, simulate: Callable[[range], Shard], stage: int, scenes: int) -> list[Shard]:
        seeds = range(stage * _SEEDS_PER_STAGE, stage * _SEEDS_PER_STAGE + round(scenes * options.share))
        return shards_of(name, simulate, seeds, work, jobs=options.jobs)

    network, examples, before = untrained_map(seed), list[Examples](), None
    for stage, (scenes, steps, peak_rate) in enumerate(MAP_ROUNDS):
        simulate = partial(simulate_examples, network=network, real_chests=chests, sequences=stage > 0)
        examples += simulated(f"map{stage}", simulate, stage, scenes)
        checkpoint, steps = work / f"map{stage}.pt", max(round(steps * options.share), 1)
        network = learn_map(examples, checkpoint, before, steps=steps, peak_rate=peak_rate, seed=seed + stage)
        before = checkpoint
    examples.clear()
    network.save(work / MAP_FILE)
    network = MapNetwork.load(work / MAP_FILE)  # as it is stored, in half precision

    follow = partial(follow_channels, network=network, real_chests=chests)
    channel_rooms = list(chain(*simulated("count", follow, _COUNT_STAGE, COUNT_SCENES)))
    rooms = list(chain(*simulated("gate", partial(follow_packets, network=network), _GATE_STAGE, GATE_SCENES)))
    count = learn_count(channel_rooms + rooms)
    pdh = [name for name in FEATURE_NAMES if "pdh" in name or "peak_distance" in name]
    learn_gate(rooms, count, seed=seed, jobs=options.jobs, without=pdh).save(options.work / WITHOUT_PDH_FILE)
    gate = learn_gate(rooms, count, seed=seed, jobs=options.jobs)
    activity = learn_activity(rooms)
    weights = Weights(activity, count, learn_trust(rooms, activity, count))

    listen = partial(simulate_quiet_runs, network=network, weights=weights, gate=gate, real_chests=chests)
    pauses = learn_pauses(list(chain(*simulated("pauses", listen, _PAUSE_STAGE, PAUSE_SCENES))), seed=seed)
    for model, name in ((network, MAP_FILE), (gate, DEFAULT_FILE), (weights, BELIEF_FILE), (pauses, PAUSES_FILE)):
        model.save(out / name)


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description="Rebuild the shipped models from simulated rooms.")
    parser.add_argument("--out", type=Path, default=ROOT / "models", help="folder to write to")
    parser.add_argument("--work", type=Path, default=ROOT / "build" / "training", help="folder to resume from")
    parser.add_argument("--chests", type=Path, default=ROOT.parent / "shared" / "chests", help="recorded breathing")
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
