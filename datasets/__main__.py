"""`python -m datasets fetch [NAME ...]`"""

import argparse
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from datasets.fetching import describe_terms, fetch, holds_other_labels, write_labels
from datasets.public import RECORDINGS, list_downloads


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m datasets", description="Public recordings of real rooms.")
    command = parser.add_subparsers(required=True).add_parser("fetch", help="show their terms, then download them")
    command.add_argument("names", nargs="*", metavar="NAME", help="sets or files of downloads.csv; by default all")
    command.add_argument("--to", type=Path, default=RECORDINGS, metavar="FOLDER", help="default: datasets/recordings")
    command.add_argument("--mirror", metavar="URL", help="a server that holds the files under our names")
    command.add_argument("--yes", action="store_true", help="do not ask after showing the terms")
    options = parser.parse_args(arguments)
    try:
        downloads = list_downloads(options.names)
    except ValueError as error:
        command.error(str(error))
    if find_spec("pooch") is None:
        sys.exit("error: fetching needs pooch: pip install pooch")
    if holds_other_labels(options.to):
        sys.exit(f"error: {options.to} has a labels.csv of its own; choose another folder")
    print(describe_terms(downloads), flush=True)
    if sys.stdin.isatty() and not options.yes and not _confirm():
        sys.exit("Nothing was downloaded.")
    faults = 0
    for count, download in enumerate(downloads, 1):
        print(f"{count} of {len(downloads)}: {download.file}", flush=True)
        try:
            fetch(download, options.to, options.mirror)
        except (OSError, ValueError) as error:
            faults += 1
            print(f"error: {download.file}: {error}", file=sys.stderr)
    if faults < len(downloads):
        print(f"Their labels are in {write_labels(options.to)}")
    if faults:
        sys.exit(f"error: {faults} of {len(downloads)} could not be fetched; run it again to retry those")


def _confirm() -> bool:
    try:
        return input("Download on these terms? [y/N] ").strip().lower() in ("y", "yes")
    except (EOFError, KeyboardInterrupt):
        return False


if __name__ == "__main__":
    main()
