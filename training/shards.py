"""Simulates in shards that are kept on disk, so that a run that was stopped goes on where it was."""

import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from joblib import Parallel, delayed

from multibreath._files import replacing

Shard = TypeVar("Shard")
_SCENES_PER_SHARD = 250


def shards_of(name: str, simulate: Callable[[range], Shard], seeds: range, work: Path, *, jobs: int) -> list[Shard]:
    parts = [seeds[first : first + _SCENES_PER_SHARD] for first in range(0, len(seeds), _SCENES_PER_SHARD)]
    paths = {work / f"{name}-{part.start}-{part.stop}.pickle": part for part in parts}
    missing = {path: part for path, part in paths.items() if not path.exists()}
    print(f"{name}: {len(seeds):,} scenes, {sum(map(len, missing.values())):,} still to simulate", file=sys.stderr)
    Parallel(n_jobs=jobs)(delayed(_keep)(simulate, part, path) for path, part in missing.items())
    return [pickle.loads(path.read_bytes()) for path in paths]


def _keep(simulate: Callable[[range], object], seeds: range, path: Path) -> None:
    shard = simulate(seeds)
    with replacing(path) as file:
        pickle.dump(shard, file)
