"""Calls the scorer that comes with the real recordings."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

Scores = dict[str, dict[str, float]]


def scores(shared: Path, *options: str, expected: re.Pattern[str] | None = None) -> Scores:
    """The figures of each set. `options` go to `score.py`, and those after `--` on to `analyze`.

    Every complaint is passed on unless it is `expected`.
    """
    command = shlex.join([sys.executable, "-m", "multibreath"])
    call = [sys.executable, str(shared / "score.py"), "--json", "--command", command, *options]
    done = subprocess.run(call, capture_output=True, text=True, check=False)
    for line in done.stderr.splitlines():
        if not (expected and expected.search(line)):
            print(line, file=sys.stderr)
    done.check_returncode()
    return json.loads(done.stdout)
