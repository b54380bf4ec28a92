"""The types of keys. Each pairs a reader with its JSON schema, and goes into a field's `Annotated`."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, JsonValue, WithJsonSchema

from memwalk.parsing.axis import COUNT, read_axis, read_number_or_axis
from memwalk.parsing.number import Number
from memwalk.parsing.python_data import builtin
from memwalk.parsing.refusal import Refusal, brief

T = TypeVar("T")
Schema = dict[str, JsonValue]
KeyType = tuple[BeforeValidator, WithJsonSchema]

FILE_NAME = "file name"
"""Marks a key whose value names a file, which is looked for beside the config."""

_ONE_SWEEP_EACH = "this key is no axis, so run one sweep for each value, with --set and --name"


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


def optional(description: str, default: T) -> T:
    """A key that is absent from dumps unless it is used, so that adding one changes no stored sweep."""
    return Field(default, description=description, exclude_if=lambda value: value == default)


def allowed(text: str, form: Schema) -> WithJsonSchema:
    """A schema, with the words in which the table of keys says what it allows."""
    return WithJsonSchema(form | {"$comment": text})


def schema(number: Number, *forms: Schema) -> WithJsonSchema:
    """A number, or any of the other forms."""
    return allowed(number.allowed, {"anyOf": [number.schema, *forms]} if forms else number.schema)


def list_of(*forms: Schema) -> Schema:
    return {"type": "array", "items": {"anyOf": list(forms)} if len(forms) > 1 else forms[0]}


def mapping_of(keys: Mapping[str, Schema], *required: str) -> Schema:
    return {
        "type": "object",
        "properties": dict(keys),
        "required": list(required),
        "additionalProperties": False,
    }


def axis_schema(number: Number) -> WithJsonSchema:
    ends = {"start": number.schema, "stop": number.schema}
    spacing: dict[str, Schema] = {
        "num": COUNT.schema,
        "step": number.steps.schema,
        "log": {"type": "boolean"},
    }
    span = mapping_of(ends | spacing, *ends)
    return schema(number, span, list_of(number.schema, span))


def _reader(read: Callable[[object], object], nullable: bool) -> BeforeValidator:
    return BeforeValidator(lambda value: None if nullable and value is None else read(value))


def scalar(number: Number, several: str = _ONE_SWEEP_EACH, *, nullable: bool = False) -> KeyType:
    """One number. `several` is the advice to someone who gives more."""

    def read(value: object) -> float:
        if isinstance(value := builtin(value), list | range | Mapping):
            raise Refusal(f"{brief(value)} is not a number; {several}")
        return number.read(value)

    return _reader(read, nullable), schema(number)


def axis(number: Number, *, may_be_empty: bool = False, nullable: bool = False) -> KeyType:
    """A tuple of numbers, even if one alone is typed."""
    read = partial(read_axis, number=number, may_be_empty=may_be_empty)
    return _reader(read, nullable), axis_schema(number)


def number_or_axis(number: Number, *, nullable: bool = False) -> KeyType:
    """A number if one is typed, and a tuple for a list or a range."""
    return _reader(partial(read_number_or_axis, number=number), nullable), axis_schema(number)
