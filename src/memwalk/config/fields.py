"""The types of keys. Each pairs a reader with its JSON schema."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from types import GenericAlias
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema, create_model

from memwalk.config.axis import COUNT, read_axis, read_number_or_axis
from memwalk.config.number import Number
from memwalk.config.python_data import builtin
from memwalk.config.refusal import Refusal, brief
from memwalk.models.parameters import AXES, DEFAULTS, FIRST_AXES, SHARED, Lengths

_BEYOND = {
    "mu": "for nearest neighbours write 2",
    "tau": "for a trap that never runs out write 1",
    "t_max": "give a finite time, and the results have the theory for t = ∞ beside it",
    "history": "to keep every position, leave the key out",
    "forget_time": "for a walker that never forgets, leave the key out",
}
_EACH = "this key is no axis, so run one sweep for each value, with --set and --name"
_LARGEST = "give only the largest, since the results cover the earlier times too"
NUMBERS = {
    name: Number(key.low, key.high, key.whole, _BEYOND.get(name, "")) for name, key in (AXES | SHARED).items()
}


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


def optional(description: str, default: Any = None) -> Any:
    """A key that is absent from dumps unless it is used, so that adding one changes no stored sweep."""
    return Field(default, description=description, exclude_if=lambda value: value == default)


def schema(number: Number, *forms: dict[str, Any]) -> WithJsonSchema:
    """A number, or any of the other forms."""
    allowed = {"anyOf": [number.schema, *forms]} if forms else number.schema
    return WithJsonSchema(allowed | {"$comment": number.allowed})


def list_of(*forms: dict[str, Any]) -> dict[str, Any]:
    return {"type": "array", "items": {"anyOf": list(forms)} if forms[1:] else forms[0]}


def axis_schema(number: Number) -> WithJsonSchema:
    keys = {
        "start": number.schema,
        "stop": number.schema,
        "num": COUNT.schema,
        "step": number.steps.schema,
        "log": {"type": "boolean"},
    }
    span = {
        "type": "object",
        "properties": keys,
        "required": ["start", "stop"],
        "additionalProperties": False,
    }
    return schema(number, span, list_of(number.schema, span))


def _reader(read: Callable[[Any], Any], nullable: bool) -> BeforeValidator:
    return BeforeValidator(lambda value: None if nullable and value is None else read(value))


def scalar(
    number: Number, several: str = _EACH, *, nullable: bool = False
) -> tuple[BeforeValidator, WithJsonSchema]:
    """`several` is the advice to someone who gives more than one value."""

    def read(value: Any) -> Any:
        if isinstance(value := builtin(value), list | range | Mapping):
            raise Refusal(f"{brief(value)} is not a number; {several}")
        return number.read(value)

    return _reader(read, nullable), schema(number)


def axis(
    number: Number, read: Callable[..., Any] = read_axis, *, nullable: bool = False
) -> tuple[BeforeValidator, WithJsonSchema]:
    return _reader(partial(read, number=number), nullable), axis_schema(number)


def _key(name: str) -> Any:
    """The type and the field of a registered parameter."""
    parameter, number = (AXES | SHARED)[name], NUMBERS[name]
    kind = int if parameter.whole else float
    values: Any = GenericAlias(tuple, (kind, ...))
    meaning = parameter.meaning[0].upper() + parameter.meaning[1:]
    if hasattr(Lengths, name):  # it has a default, which is None
        return Annotated[kind | None, *scalar(number, nullable=True)], optional(meaning)
    if name in SHARED:
        return Annotated[kind, *scalar(number, _LARGEST if name == "t_max" else _EACH)], Field(
            description=meaning
        )
    if name not in DEFAULTS:
        return Annotated[values, *axis(number)], Field(description=meaning)
    meaning += "; a list adds a dimension"
    if name in FIRST_AXES:
        field = Field(parameter.default, description=meaning)
        return Annotated[kind | values, *axis(number, read_number_or_axis)], field
    return Annotated[kind | values | None, *axis(number, read_number_or_axis, nullable=True)], optional(
        meaning
    )


def with_keys(title: str, base: type[BaseModel], names: Iterable[str], doc: str | None = None) -> Any:
    """A model with a key for each of these registered parameters."""
    keys = {name: _key(name) for name in names}
    return create_model(title, __base__=base, __module__="memwalk.config.model", __doc__=doc, **keys)
