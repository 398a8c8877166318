"""`python -m training`"""

import argparse
import sys
from pathlib import Path

import numpy as np

from multibreath._files import replacing
from multibreath._presence.model import DEFAULT_FILE
from multibreath._separation.line_classifier import CLASSIFIER_FILE
from training.breathers import learn_classifier, simulate_examples
from training.presence import learn_presence, simulate_windows

JUDGE_SCENES, PRESENCE_SCENES = 24_000, 4000
_FIRST_PRESENCE_SEED = 100_000  # the gate must learn how far to trust the judge on scenes that it has not seen


def main() -> None:
    parser = argparse.ArgumentParser(description="Rebuild the shipped models from simulated scenes alone.")
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "models", help="folder to write to")
    parser.add_argument("--share", type=float, default=1, help="use this share of the scenes, for a quick trial")
    parser.add_argument("--seed", type=int, default=0, help="of the learners; the scenes are always the same")
    parser.add_argument("--jobs", type=int, default=-1, help="processes; all cores by default")
    options = parser.parse_args()
    if not 0 < options.share <= 3:
        parser.error("--share must be above 0 and at most 3")
    options.out.mkdir(parents=True, exist_ok=True)

    seeds = range(round(JUDGE_SCENES * options.share))
    print(f"the judge of lines: {len(seeds):,} scenes", file=sys.stderr)
    judge = learn_classifier(simulate_examples(seeds, jobs=options.jobs), seed=options.seed, jobs=options.jobs)
    with replacing(options.out / CLASSIFIER_FILE) as file:
        np.savez_compressed(file, allow_pickle=False, **judge.arrays())

    seeds = range(_FIRST_PRESENCE_SEED, _FIRST_PRESENCE_SEED + round(PRESENCE_SCENES * options.share))
    print(f"the presence model: {len(seeds):,} scenes", file=sys.stderr)
    features, occupied = simulate_windows(seeds, judge, jobs=options.jobs)
    learn_presence(features, occupied, seed=options.seed, jobs=options.jobs).save(options.out / DEFAULT_FILE)


if __name__ == "__main__":
    main()
