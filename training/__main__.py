"""`python -m training`"""

import argparse
import sys
from pathlib import Path

from multibreath._presence.model import DEFAULT_FILE
from multibreath._separation.search import LINES_FILE
from multibreath._tracking.headcount import HEADCOUNT_FILE
from multibreath._tracking.occupancy import OCCUPANCY_FILE
from multibreath._tracking.pauses import PAUSES_FILE
from multibreath._tracking.track_classifier import PEOPLE_FILE, TRACKS_FILE
from training.followed import follow_scenes
from training.gate import learn_gate
from training.lines import learn_lines, simulate_lines
from training.occupancy import learn_occupancy
from training.pauses import Models, learn_pauses, simulate_quiet_runs
from training.tracks import learn_headcount, learn_tracks

# Each stage has scenes of its own: it must learn how far to trust the ones before on scenes that they have not seen.
LINE_SCENES, FOLLOWED_SCENES, PAUSE_SCENES = 7000, 6000, 1600
_FIRST_FOLLOWED_SEED, _FIRST_PAUSE_SEED = 100_000, 200_000


def main() -> None:
    parser = argparse.ArgumentParser(description="Rebuild the shipped models from simulated scenes alone.")
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "models", help="folder to write to")
    parser.add_argument("--share", type=float, default=1, help="use this share of the scenes, for a quick trial")
    parser.add_argument("--seed", type=int, default=0, help="of the learners; the scenes are always the same")
    parser.add_argument("--jobs", type=int, default=-1, help="processes; all cores by default")
    options = parser.parse_args()
    if not 0 < options.share <= 3:
        parser.error("--share must be above 0 and at most 3")
    out, seed, jobs = options.out, options.seed, options.jobs
    out.mkdir(parents=True, exist_ok=True)

    def seeds(name: str, first: int, count: int) -> range:
        print(f"{name}: {round(count * options.share):,} scenes", file=sys.stderr)
        return range(first, first + round(count * options.share))

    lines = learn_lines(*simulate_lines(seeds("lines", 0, LINE_SCENES), jobs=jobs), seed=seed, jobs=jobs)
    lines.save(out / LINES_FILE)

    scenes = follow_scenes(seeds("tracks, gate and room", _FIRST_FOLLOWED_SEED, FOLLOWED_SCENES), lines, jobs=jobs)
    tracks = learn_tracks(scenes, seed=seed, jobs=jobs)
    tracks.alone.save(out / TRACKS_FILE)
    tracks.among_others.save(out / PEOPLE_FILE)
    gate = learn_gate(scenes, seed=seed, jobs=jobs)
    gate.save(out / DEFAULT_FILE)
    headcount = learn_headcount(scenes, seed=seed)
    headcount.save(out / HEADCOUNT_FILE)
    occupancy = learn_occupancy(scenes)
    occupancy.save(out / OCCUPANCY_FILE)

    quiet_runs = simulate_quiet_runs(
        seeds("pauses", _FIRST_PAUSE_SEED, PAUSE_SCENES), Models(lines, tracks, headcount, gate, occupancy), jobs=jobs
    )
    learn_pauses(*quiet_runs, seed=seed).save(out / PAUSES_FILE)


if __name__ == "__main__":
    main()
