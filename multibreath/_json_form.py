"""The JSON form of a dataclass, read from its annotations. Both `to_dict` and the API's schemas are made from it.

It needs only the standard library, so that printing a reading does not wait for pydantic to load.
"""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, dataclass, fields, is_dataclass
from datetime import UTC, date, datetime
from types import UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin, get_type_hints


@dataclass(frozen=True)
class Json:
    """In `Annotated`, how a field is shown. A field needs none, but a property is shown only if it has one.

    Attributes:
        description: For OpenAPI.
        digits: Decimal places to round to.
        unix_time: The value is a Unix time, shown as ISO 8601 in UTC.
        key: Its name in JSON, if that differs.
        after: For a property, the key that it follows.
    """

    description: str | None = None
    digits: int | None = None
    unix_time: bool = False
    key: str | None = None
    after: str | None = None
    hidden: bool = False


HIDDEN = Json(hidden=True)


class JsonField(NamedTuple):
    key: str
    attribute: str
    type: Any
    form: Json


def to_json_dict(record: Any) -> dict[str, Any]:
    """A dataclass as plain values."""
    record_type: type = type(record)
    values = {}
    for key, attribute, convert in _converters(record_type):
        value = getattr(record, attribute)
        values[key] = value if convert is None or value is None else convert(value)
    return values


def from_json_dict(record_type: Any, values: object) -> Any:
    """A dataclass from the values of its fields, by their names. Other keys are ignored, as later releases add some.

    Raises:
        ValueError: A value is missing, or is not of its field's type.
    """
    if not isinstance(values, Mapping):
        raise ValueError(f"expected a dictionary, not {type(values).__name__}")
    given = {}
    for name, parse, required in _list_parsers(record_type):
        if name in values:
            given[name] = parse(values[name])
        elif required:
            raise ValueError(f"{name} is missing")
    return record_type(**given)


def json_fields(record_type: type) -> list[JsonField]:
    """The fields and properties that are shown, in order."""
    hints = get_type_hints(record_type, include_extras=True)
    for name, member in inspect.getmembers(record_type, lambda member: isinstance(member, property)):
        if get_origin(hint := member.fget.__annotations__.get("return")) is Annotated:
            hints[name] = hint
    shown: list[JsonField] = []
    for name, hint in hints.items():
        value_type, form = get_args(hint) if get_origin(hint) is Annotated else (hint, Json())
        if not form.hidden:
            position = len(shown) if form.after is None else [one.key for one in shown].index(form.after) + 1
            shown.insert(position, JsonField(form.key or name, name, value_type, form))
    return shown


def item_type(value_type: Any) -> Any:
    """What a sequence holds; None for any other type."""
    return get_args(value_type)[0] if get_origin(value_type) in (tuple, list, Sequence) else None


def iso_time(unix_time: float) -> str:
    moment = datetime.fromtimestamp(round(unix_time, 3), UTC)  # rounded as in the store
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


@functools.cache
def _converters(record_type: type) -> list[tuple[str, str, Callable[[Any], Any] | None]]:
    return [(field.key, field.attribute, _choose_converter(field)) for field in json_fields(record_type)]


def _choose_converter(field: JsonField) -> Callable[[Any], Any] | None:
    if field.form.unix_time:
        return iso_time
    if (digits := field.form.digits) is not None:
        return lambda number: round(number, digits)
    if (item := item_type(field.type)) is not None:
        return (lambda records: list(map(to_json_dict, records))) if is_dataclass(item) else list
    is_record = any(map(is_dataclass, (field.type, *get_args(field.type))))  # also `Record | None`
    return to_json_dict if is_record else None


@functools.cache
def _list_parsers(record_type: Any) -> list[tuple[str, Callable[[Any], Any], bool]]:
    """Each field's name and parser, and whether it is required. Those that are no part of the value are left out."""
    hints = get_type_hints(record_type)
    return [
        (one.name, _choose_parser(one.name, hints[one.name]), one.default is one.default_factory is MISSING)
        for one in fields(record_type)
        if one.compare
    ]


def _choose_parser(name: str, value_type: Any) -> Callable[[Any], Any]:
    origin, arguments = get_origin(value_type), get_args(value_type)

    def check(value: Any, kind: Any) -> Any:
        if not (value in arguments if origin is Literal else isinstance(value, kind)):
            raise ValueError(f"{name} cannot be {value!r:.80}")
        return value

    if origin in (Union, UnionType):  # always of a type and None
        parse = _choose_parser(name, arguments[0])
        return lambda value: None if value is None else parse(value)
    if origin is tuple:
        parse = _choose_parser(name, arguments[0])
        return lambda value: tuple(map(parse, check(value, list | tuple)))
    if is_dataclass(value_type):
        return functools.partial(from_json_dict, value_type)
    if value_type in (date, datetime):
        return lambda value: value_type.fromisoformat(check(value, str))
    return functools.partial(check, kind=(int, float) if value_type is float else origin or value_type)
