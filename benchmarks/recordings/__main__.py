"""`python -m benchmarks.recordings [SET ...]`"""

import argparse
import json
import math
from collections.abc import Sequence
from pathlib import Path

from benchmarks.recordings import composites, sets
from benchmarks.recordings.collection import Collection
from benchmarks.tables import markdown
from datasets.public import RECORDINGS
from multibreath._papers.table import METHODS


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.recordings",
        description="Score the recordings that `python -m datasets fetch` downloads. See docs/accuracy.md.",
    )
    parser.add_argument("names", nargs="*", metavar="SET", help="sets of recordings or of mixtures; all by default")
    parser.add_argument("--folder", type=Path, default=RECORDINGS, help="default: datasets/recordings")
    parser.add_argument("--known-count", action="store_true", help="give the number of people")
    parser.add_argument("--method", default="default", choices=["default", *METHODS])
    parser.add_argument("--files", action="store_true", help="a row for each recording too")
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args(arguments)

    collection = Collection.of(options.folder)
    paths = {name: [one.path for one in collection.labels if one.set_name == name] for name in collection.set_names}
    for name, composite in composites.COMPOSITES.items():
        if groups := composite.choose_groups(collection):
            paths[name] = [part.path for group in groups for part in group]
    names = options.names or list(paths)
    if unknown := [name for name in names if name not in paths]:
        parser.error(f"there is no set {unknown[0]}; choose from {', '.join(paths)}")
    if missing := sorted({path.parent.name for name in names for path in paths[name] if not path.is_file()}):
        parser.error(f"{options.folder} lacks recordings; run python -m datasets fetch {' '.join(missing)}")

    shared_options = {"known_count": options.known_count, "method": options.method}
    plain = sets.score_sets(collection, names, **shared_options)
    plain = {name: found for name, found in plain.items() if options.files or name in names}
    made = composites.score_composites(
        collection, [name for name in names if name in composites.COMPOSITES], **shared_options
    )
    if options.json:
        print(json.dumps(plain | made))
        return
    for heading, scores, figures in (("recordings", plain, sets.FIGURES), ("composites", made, composites.FIGURES)):
        if scores:
            rows = ([name, *(found.get(figure, math.nan) for figure in figures)] for name, found in scores.items())
            print(markdown([heading, *figures], rows), end="\n\n")


if __name__ == "__main__":
    main()
