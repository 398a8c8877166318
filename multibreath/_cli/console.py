"""Messages and progress for the user, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_QUIET_S = 1.0  # quick work shows no progress
_LOG_EVERY_S = 10.0


def printable(text: str) -> str:
    """With control characters made visible, since it may quote a user's file."""
    return "".join(char if char.isprintable() or char == "\n" else repr(char)[1:-1] for char in text)


def say(message: str) -> None:
    print(printable(message), file=sys.stderr)


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the share done. A terminal gets a bar; a log gets a line now and then."""
    label, next_s = printable(label), time.monotonic() + (_QUIET_S if sys.stderr.isatty() else _LOG_EVERY_S)
    if not sys.stderr.isatty():

        def log(share: float) -> None:
            nonlocal next_s
            if time.monotonic() > next_s and share < 1:
                next_s = time.monotonic() + _LOG_EVERY_S
                say(f"{label}: {share:.0%}")

        yield log
        return

    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    # Results on the same terminal must scroll above the bar, but those sent elsewhere must stay there.
    bar = Progress(console=Console(stderr=True, soft_wrap=True), transient=True, redirect_stdout=sys.stdout.isatty())
    task = bar.add_task(escape(label), total=1)

    def draw(share: float) -> None:
        bar.update(task, completed=share)
        if time.monotonic() > next_s:
            bar.start()

    try:
        yield draw
    finally:
        if bar.live.is_started:
            bar.stop()
