"""Writing files so that a failure never leaves half of one, and finding the files we ship."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from multibreath._errors import MultibreathError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only if the block ends without an error."""
    target = Path(path)
    draft = target.parent / f".{target.name[:100]}.{secrets.token_hex(4)}.part"
    try:
        if target.exists() and not target.is_file():
            raise MultibreathError(f"cannot write {target}: it is not an ordinary file")
        try:
            with draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise MultibreathError(f"cannot write {target}: {error.strerror or error}") from error


def shipped_model(name: str) -> Path:
    """A file of `models/`: inside the package when installed, beside it in a checkout."""
    package = Path(__file__).parent
    for folder in (package / "_models", package.parent / "models"):
        if (folder / name).is_file():
            return folder / name
    raise MultibreathError(f"the installation has no {name}; install multibreath again")
