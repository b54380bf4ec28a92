"""From typed data to a validated model, with each refusal traced back to the place where it was typed."""

from collections.abc import Iterator, Mapping
from types import NoneType, UnionType
from typing import Generic, NamedTuple, TypeGuard, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ValidationError
from pydantic_core import ErrorDetails

from memwalk.errors import ConfigError
from memwalk.parsing.number import Number
from memwalk.parsing.refusal import Key, Refusal, brief, refuse, repeated
from memwalk.parsing.spelling import Spelling, some_keys
from memwalk.parsing.yaml_tree import PlacedDict, PlacedList

M = TypeVar("M", bound=BaseModel)
_ANY_INTEGER = Number(-(2**63 - 1), 2**63 - 1, whole=True)
_Tree = dict[str | int, object]


class Setting(NamedTuple):
    value: object
    where: str
    spelling: str  # of its key


class Settings(Generic[M]):
    """The settings for `model`. `moves` maps other places where a key may be typed to its own place."""

    def __init__(
        self, model: type[M], origin: str, spelling: Spelling, moves: Mapping[Key, Key] | None = None
    ) -> None:
        self.model, self.origin, self.moves = model, origin, moves or {}
        self.spelling = spelling
        self.types = dict(_fields(model))
        self.given: dict[Key, Setting] = {}

    def update(self, data: object, where: str) -> set[Key]:
        """Take the settings of one source, and tell which. Each replaces the whole of an earlier value."""
        found: dict[Key, Setting] = {}
        for key, setting in self._section(data, where, ()):
            if earlier := found.get(key):
                raise refuse(setting.where, key, repeated(earlier.spelling, earlier.where))
            found[key] = setting
            if not (self._is_section(key) and key in self.given):
                self.given[key] = setting
        return set(found)

    def _is_section(self, key: Key) -> bool:
        return _is_model(self.types.get(key)) or get_origin(self.types.get(key)) is dict

    def _section(self, data: object, where: str, path: Key) -> Iterator[tuple[Key, Setting]]:
        own = [str(key[-1]) for key in self.types if key[:-1] == path]
        names = own + [str(key[-1]) for key in self.moves if key[:-1] == path]
        if not isinstance(data, dict | None):
            among = f", with keys among {some_keys(own)}" if own else ""
            raise refuse(where, path, f"expected key: value lines{among}")
        for typed, value in (data or {}).items():
            place = getattr(data, "places", {}).get(typed, where)
            name = (
                self.spelling.find(typed, names) if names else typed
            )  # the keys of a dict are the user's own
            if name is None:
                others = [".".join(map(str, key)) for key in (*self.types, *self.given)]
                raise refuse(place, (*path, typed), self.spelling.unknown(typed, names, others))
            key = self.moves.get((*path, name), (*path, name))
            yield key, Setting(value, place, typed)
            if self._is_section(key):
                yield from self._section(value, place, key)

    def adapt_scalars(self) -> None:
        """For a model with no readers of its own: take 1e3 for an int, and one item for a list."""
        for key, setting in self.given.items():
            if isinstance(setting.value, str) and get_origin(self.types.get(key)) in (list, tuple):
                self.given[key] = setting._replace(value=[setting.value])
            elif isinstance(setting.value, str) and self.types.get(key) is int:
                try:
                    self.given[key] = setting._replace(value=_ANY_INTEGER.read(setting.value))
                except Refusal as error:
                    raise refuse(setting.where, key, str(error).partition(" (allowed")[0]) from None

    def validate(self) -> M:
        data: _Tree = {}
        for key, (value, _, _) in self.given.items():
            if value is None and self._is_section(key):
                continue
            parent = data
            for part in key[:-1]:
                section = parent.setdefault(part, {})
                assert isinstance(section, dict)
                parent = section
            parent.setdefault(key[-1], {} if self._is_section(key) else value)
        try:
            return self.model.model_validate(data)
        except ValidationError as error:
            raise self._explain(error.errors(include_url=False)) from None

    def _explain(self, errors: list[ErrorDetails]) -> ConfigError:
        error = next((e for e in errors if e["type"] != "missing"), errors[0])
        key, raised = error["loc"], error.get("ctx", {}).get("error")
        if error["type"] == "missing":
            absent = [e["loc"] for e in errors]
            inside = [k for k in self.types if k[:-1] in absent]
            rest = ", ".join(".".join(map(str, k)) for k in inside + absent[1:])
            cause = "is required but missing" + (f"; so are: {rest}" if rest else "")
        elif isinstance(raised, Exception):
            key, cause = (*key, *getattr(raised, "below", ())), str(raised)
        else:
            value = "an empty value" if error["input"] is None else brief(error["input"])
            cause = f"{value} is not allowed: {error['msg'].removeprefix('Input ')}"
        return refuse(self._place(key), key, cause)

    def _place(self, key: Key) -> str:
        """Where as much of the key as was typed stands."""
        value: object = None
        where = self.origin
        for depth, part in enumerate(key, 1):
            if key[:depth] in self.given:
                value, where, _ = self.given[key[:depth]]
            elif isinstance(value, PlacedList) and isinstance(part, int) and part in value.places:
                where, value = value.places[part], value[part]
            elif isinstance(value, PlacedDict):
                spellings = (typed for typed in value if self.spelling.find(typed, [str(part)]))
                if typed := str(part) if part in value else next(spellings, None):
                    where, value = value.places[typed], value[typed]
        return where


def _fields(model: type[BaseModel], path: Key = ()) -> Iterator[tuple[Key, object]]:
    """Every key of a model and of the models in it, with its type but without any `| None`."""
    for name, field in model.model_fields.items():
        key = (*path, field.alias or name)
        kind: object = field.annotation
        if get_origin(kind) in (Union, UnionType):
            options = [option for option in get_args(kind) if option is not NoneType]
            kind = options[0] if len(options) == 1 else kind
        if _is_model(kind) and any(isinstance(item, BeforeValidator) for item in field.metadata):
            kind = object  # it has a reader of its own, which takes its value whole
        yield key, kind
        if _is_model(kind):
            yield from _fields(kind, key)


def _is_model(kind: object) -> TypeGuard[type[BaseModel]]:
    return isinstance(kind, type) and issubclass(kind, BaseModel)
