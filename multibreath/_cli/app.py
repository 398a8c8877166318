"""The entry point: gathers the commands and turns our errors into plain messages."""

import importlib
import io
import os
import pkgutil
import sys
import warnings
from typing import Annotated

import typer

import multibreath
from multibreath._cli import commands
from multibreath._cli.console import say
from multibreath._cli.option_groups import with_groups_spelt_out
from multibreath._errors import MultibreathError, MultibreathWarning


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Presence and each person's breathing rate from WiFi channel state information. Not a medical device.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    app.callback()(_options)
    for module in pkgutil.iter_modules(commands.__path__):
        command = importlib.import_module(f"{commands.__name__}.{module.name}").command
        app.command(module.name)(with_groups_spelt_out(command))
    return app


def _show_version(asked: bool) -> None:
    if asked:
        print(f"multibreath {multibreath.__version__}")
        raise typer.Exit


def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Typer reads the options that come before a command from this signature."""


def main() -> None:
    # The matrices are small: extra BLAS threads only fight each other and our workers.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    warnings.simplefilter("always", MultibreathWarning)
    warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a file's name need not fit the terminal's encoding
    try:
        try:
            build_app()(prog_name="multibreath")
        finally:
            sys.stdout.flush()
    except MultibreathError as error:
        say(f"error: {error}")
        sys.exit(1)
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            say(f"error: {error}")
        # Python flushes once more as it exits, and would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
