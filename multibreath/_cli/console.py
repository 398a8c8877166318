"""Messages for the user, on standard error."""

import sys


def say(message: str) -> None:
    """Print a line with control characters made visible, since it may quote a user's file."""
    printable = "".join(char if char.isprintable() or char == "\n" else repr(char)[1:-1] for char in message)
    print(printable, file=sys.stderr)
