"""Keeps each stage's work on disk under a hash of its code: a stopped run resumes, and a changed one does not."""

import ast
import hashlib
import pickle
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from joblib import Parallel, delayed

from multibreath._files import replacing

ROOT = Path(__file__).parents[1]
Shard = TypeVar("Shard")
_SCENES_PER_SHARD = 250


def hash_code(patterns: Sequence[str], root: Path = ROOT) -> str:
    """Of the Python files that match. Comments, docstrings and layout do not count."""
    digest = hashlib.sha256()
    for path in sorted(path for pattern in patterns for path in root.glob(pattern)):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        for node in ast.walk(tree):
            if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node) is not None:
                node.body = node.body[1:]
        digest.update(ast.unparse(tree).encode())
    return digest.hexdigest()[:12]


def simulate_shards(
    simulate: Callable[[range], Shard], seeds: range, folder: Path, *, jobs: int, per_shard: int = _SCENES_PER_SHARD
) -> list[Shard]:
    folder.mkdir(parents=True, exist_ok=True)
    parts = [seeds[first : first + per_shard] for first in range(0, len(seeds), per_shard)]
    paths = {folder / f"{part.start}-{part.stop}.pickle": part for part in parts}
    missing = {path: part for path, part in paths.items() if not path.exists()}
    left = sum(map(len, missing.values()))
    print(f"{folder.name}: {len(seeds):,} scenes, {left:,} still to simulate", file=sys.stderr)
    Parallel(n_jobs=jobs)(delayed(_save_shard)(simulate, part, path) for path, part in missing.items())
    return [pickle.loads(path.read_bytes()) for path in paths]


def _save_shard(simulate: Callable[[range], object], seeds: range, path: Path) -> None:
    shard = simulate(seeds)
    with replacing(path) as file:
        pickle.dump(shard, file)
