"""The entry point: gathers the commands and turns our errors into plain messages."""

import io
import os
import sys
import warnings
from collections.abc import Callable
from typing import Annotated

import typer

import multibreath
from multibreath._cli.commands import (
    analyze,
    demo,
    info,
    methods,
    models,
    plan,
    reports,
    service,
    transfer,
)
from multibreath._cli.console import say
from multibreath._cli.option_groups import expand_groups
from multibreath._errors import MultibreathError, MultibreathWarning

_COMMANDS: dict[str, Callable[..., None]] = {
    "agree": reports.run_agree,
    "analyze": analyze.run_analyze,
    "breaths": reports.run_breaths,
    "check": service.run_check,
    "compare": methods.run_compare,
    "convert": transfer.run_convert,
    "demo": demo.run_demo,
    "evaluate": models.run_evaluate,
    "explain": reports.run_explain,
    "forward": transfer.run_forward,
    "info": info.run_info,
    "methods": methods.run_methods,
    "plan": plan.run_plan,
    "record": transfer.run_record,
    "replay": transfer.run_replay,
    "report": reports.run_report,
    "serve": service.run_serve,
    "setup": service.run_setup,
    "train": models.run_train,
}


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Presence and each person's breathing rate from WiFi channel state information. Not a medical device.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    app.callback()(_take_global_options)
    for name, command in _COMMANDS.items():
        app.command(name)(expand_groups(command))
    return app


def _show_version(asked: bool) -> None:
    if asked:
        print(f"multibreath {multibreath.__version__}")
        raise typer.Exit


def _take_global_options(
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
