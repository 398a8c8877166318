"""`multibreath check`"""

from pathlib import Path
from typing import Annotated

import typer

from multibreath._cli.console import printable
from multibreath._errors import MultibreathError


def command(
    config: Annotated[Path, typer.Option(metavar="FILE", help="The file to check.")] = Path("multibreath.toml"),
    wait: Annotated[float, typer.Option(metavar="S", min=1, max=600, help="How long the sensors get to deliver.")] = 6,
    send: Annotated[bool, typer.Option("--send", help="Also send a test alert through each output.")] = False,
) -> None:
    """Validate a configuration file, try its sensors and outputs, and say what to mend."""
    from multibreath._service.config import load_settings

    settings = load_settings(config)

    from multibreath._service.setup.check import check

    print(printable(f"ok    {config}: valid"), flush=True)
    failed = []
    for subject, ok, message in check(settings, wait_s=wait, send=send):
        print(printable(f"{'ok  ' if ok else 'FAIL'}  {subject}: {message}"), flush=True)
        failed += [] if ok else [subject]
    if failed:
        raise MultibreathError(f"{len(failed)} to mend: {'; '.join(failed)}")
