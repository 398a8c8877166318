"""Calls the scorer that comes with the real recordings."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

Scores = dict[str, dict[str, float]]

# A device that a method refuses counts as missed. Any other complaint is passed on.
_EXPECTED = re.compile(r"^analyze exited|^warning:|receive antennas|^$")


def scores(shared: Path, *options: str) -> Scores:
    """The figures of each set. `options` go to `score.py`, and those after `--` on to `analyze`."""
    command = shlex.join([sys.executable, "-m", "multibreath"])
    call = [sys.executable, str(shared / "score.py"), "--json", "--command", command, *options]
    done = subprocess.run(call, capture_output=True, text=True, check=False)
    for line in done.stderr.splitlines():
        if not _EXPECTED.search(line):
            print(line, file=sys.stderr)
    done.check_returncode()
    return json.loads(done.stdout)
