"""Lets several commands share a group of options, which Typer itself wants spelt out in each signature.

A parameter annotated `Annotated[T, OptionGroup(make)]` stands for the parameters of `make`, and receives its result.
"""

import functools
import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class OptionGroup:
    """`without` names the parameters of `make` that this command does not offer. They keep their defaults."""

    make: Callable[..., Any]
    without: tuple[str, ...] = ()


def expand_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer must see it: one parameter for each option."""

    @functools.wraps(command)
    def run(**values: Any) -> None:
        _call_group(OptionGroup(command), values)

    parameters = [one.replace(kind=one.KEYWORD_ONLY) for one in _list_options(OptionGroup(command))]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {one.name: one.annotation for one in parameters}
    return run


def _list_options(group: OptionGroup) -> Iterator[inspect.Parameter]:
    for parameter, inner in _list_members(group):
        yield from [parameter] if inner is None else _list_options(inner)


def _call_group(group: OptionGroup, values: dict[str, Any]) -> Any:
    return group.make(
        **{
            one.name: values[one.name] if inner is None else _call_group(inner, values)
            for one, inner in _list_members(group)
        }
    )


def _list_members(group: OptionGroup) -> Iterator[tuple[inspect.Parameter, OptionGroup | None]]:
    for parameter in inspect.signature(group.make).parameters.values():
        if parameter.name not in group.without:
            notes = getattr(parameter.annotation, "__metadata__", ())
            yield parameter, next((note for note in notes if isinstance(note, OptionGroup)), None)
