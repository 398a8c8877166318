"""What programs rely on may grow, but nothing that is pinned may go or change.

After adding to it on purpose, pin the additions with `python -m tests.test_public_surface`.
"""

import dataclasses
import inspect
from pathlib import Path
from typing import get_args

import typer.main

import multibreath
from multibreath._cli.app import build_app as build_command_line
from multibreath._readings import State
from tests.service.harness import PUSHED, serving

PINNED = Path(__file__).parent / "data/public_surface.txt"


def parameters(name, function):
    for position, one in enumerate(inspect.signature(function).parameters.values()):
        if one.name.startswith("_") or one.name == "self":
            continue
        if one.kind is not one.POSITIONAL_ONLY:
            yield f"{name}({one.name})"
        if one.kind in (one.POSITIONAL_ONLY, one.POSITIONAL_OR_KEYWORD):
            yield f"{name}({one.name}) at position {position}"
        if one.default is not one.empty:
            yield f"{name}({one.name}) is optional"
            if isinstance(one.default, int | float | str):
                yield f"{name}({one.name}) defaults to {one.default!r}"
        elif one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL):
            yield f"{name}({one.name}) is required"


def library():
    for name in multibreath.__all__:
        value = getattr(multibreath, name)
        yield name
        if inspect.isclass(value) and issubclass(value, Exception):
            yield from (f"{name} is a {base.__name__}" for base in value.__mro__[1:-2])
            continue
        yield from parameters(name, value)
        if dataclasses.is_dataclass(value):
            yield from (f"{name}.{one.name}" for one in dataclasses.fields(value) if not one.name.startswith("_"))
        for member_name, member in inspect.getmembers(value) if inspect.isclass(value) else ():
            if not member_name.startswith("_"):
                yield f"{name}.{member_name}"
                if inspect.isroutine(member):
                    yield from parameters(f"{name}.{member_name}", member)


def commands():
    for name, command in typer.main.get_command(build_command_line()).commands.items():
        yield f"multibreath {name}"
        arguments = [one for one in command.params if one.param_type_name == "argument"]
        yield from (f"multibreath {name} takes argument {position}" for position in range(1, len(arguments) + 1))
        for option in (one for one in command.params if one.param_type_name == "option"):
            for flag in (*option.opts, *option.secondary_opts):
                yield f"multibreath {name} {flag}"
                yield f"multibreath {name} {flag} is {'required' if option.required else 'optional'}"


def routes():
    with serving({"room": PUSHED}) as client:
        paths = client.json("/openapi.json")["paths"]
    for path, operations in paths.items():
        for method, operation in operations.items():
            yield (route := f"{method.upper()} {path}")
            yield from (f"{route} ?{one['name']}" for one in operation.get("parameters", ()) if one["in"] == "query")


def reading():
    people, pauses = (multibreath.Person(1, 12.0, 0.9),), (multibreath.Pause(1, 3.0, 12.0),)
    for key, value in multibreath.Reading("room", 0, 30, "breathing", people, pauses).to_dict().items():
        yield f"reading {key}"
        if isinstance(value, list) and value:
            yield from (f"reading {key}[].{inner}" for inner in value[0])
    yield f"reading state is one of {', '.join(sorted(get_args(State)))}"


def surface():
    return {*library(), *commands(), *routes(), *reading()}


def broken(pinned, now):
    """What is gone, and what has become required where a caller does not pass it. To stop requiring is no break."""
    gone = {fact for fact in pinned - now if not fact.endswith(" is required")}
    demands = {fact for fact in now - pinned if fact.endswith(" is required")}
    return sorted(gone | {fact for fact in demands if fact.split("(")[0].split(" --")[0] in pinned})


def test_nothing_public_is_removed_or_changed():
    assert broken(set(PINNED.read_text("utf-8").splitlines()), surface()) == []


def test_a_break_is_told_from_an_addition():
    def facts(function):
        return {"f", *parameters("f", function)}

    pinned = facts(lambda a, b=1: None)
    assert not broken(pinned, facts(lambda a=0, b=1, c=2, *, d=3: None))
    for changed in (lambda a: 0, lambda a, b=2: 0, lambda a, c=0, b=1: 0, lambda a, b=1, *, c: 0, lambda a, *, b=1: 0):
        assert broken(pinned, facts(changed))


if __name__ == "__main__":
    before, now = set(PINNED.read_text("utf-8").splitlines()), surface()
    if faults := broken(before, now):
        raise SystemExit("\n".join(["These would break programs, so nothing was pinned:", *faults]))
    PINNED.write_text("".join(f"{fact}\n" for fact in sorted(now)), "utf-8")
