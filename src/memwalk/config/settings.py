"""From trees to a validated model, with each refusal traced back to the place where it was typed."""

import re
from collections.abc import Iterator, Mapping
from types import NoneType, UnionType
from typing import Any, Generic, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError

from memwalk.config.axis import TypedList
from memwalk.config.keys import find, unknown
from memwalk.config.number import Number
from memwalk.config.tree import Items, Key, Node, Refusal, brief, refuse
from memwalk.errors import ConfigError

M = TypeVar("M", bound=BaseModel)
_ANY_INTEGER = Number(-(2**63 - 1), 2**63 - 1, whole=True)


class Settings(Generic[M]):
    """The settings for `model`. `moves` maps other places where a key may be typed to its own place."""

    def __init__(self, model: type[M], origin: str, moves: Mapping[Key, Key] | None = None) -> None:
        self.model, self.origin, self.moves = model, origin, moves or {}
        self.types = dict(_fields(model))
        self.data: dict[str | int, Any] = {}
        self.places: dict[Key, str] = {}
        self.spellings: dict[Key, str] = {}

    def update(self, root: Node) -> set[Key]:
        """Take the settings of one source, and tell which. Each replaces the whole of an earlier value."""
        self._section(root, (), seen := dict[Key, str]())
        return set(seen)

    def validate(self) -> M:
        try:
            return self.model.model_validate(self.data)
        except ValidationError as error:
            raise self._explain(error.errors(include_url=False)) from None

    def _section(self, section: Node, path: Key, seen: dict[Key, str]) -> None:
        names = [str(key[-1]) for key in (*self.types, *self.moves) if key[:-1] == path]
        if section.pairs is None and section.value is not None:
            expected = ", ".join(str(key[-1]) for key in self.types if key[:-1] == path)
            raise refuse(section.where, path, f"expected key: value lines, with keys among {expected}")
        for typed, node in section.pairs or ():
            name = find(typed, names)
            if name is None:
                others = [".".join(map(str, key)) for key in self.types]
                others += [f"parameters.{name}" for name in self.data.get("parameters", ())]
                raise refuse(node.where, (*path, typed), unknown(typed, names, others))
            key = self.moves.get((*path, name), (*path, name))
            if key in seen:
                raise refuse(node.where, key, f"repeated key; it is already set {seen[key]}")
            seen[key] = f"as {typed}{_on_line(node)}"
            self.spellings[key] = typed
            parent = self.data
            for part in key[:-1]:
                parent = parent.setdefault(part, {})
            if _is_model(self.types[key]):
                self.places.setdefault(key, node.where)
                if node.pairs is not None:
                    parent.setdefault(key[-1], {})
                self._section(node, key, seen)
            elif get_origin(self.types[key]) is dict and node.value is None:
                self.places[key] = node.where
                named = self._plain(node, key)
                parent[key[-1]] = parent.get(key[-1], {}) | named if named else {}
            else:
                self.places = {k: where for k, where in self.places.items() if k[: len(key)] != key}
                parent[key[-1]] = self._plain(node, key)

    def _plain(self, node: Node, key: Key) -> Any:
        self.places[key] = node.where
        if node.pairs is not None:
            mapping = {}
            for name, child in node.pairs:
                if name in mapping:
                    raise refuse(child.where, (*key, name), "repeated key")
                mapping[name] = self._plain(child, (*key, name))
            return mapping
        if isinstance(node.value, Items):
            items = TypedList(self._plain(child, (*key, i)) for i, child in enumerate(node.value.nodes))
            items.glued, items.spaced = node.value.glued, node.value.spaced
            return items
        return node.value

    def adapt_scalars(self) -> None:
        """For a model with no readers of its own: take 1e3 for an int, and one item for a list."""
        for key, kind in self.types.items():
            parent = self.data
            for part in key[:-1]:
                parent = parent.get(part, {})
            if not isinstance(value := parent.get(key[-1]), str):
                continue
            if get_origin(kind) in (list, tuple):
                parent[key[-1]] = [value]
            elif kind is int:
                try:
                    parent[key[-1]] = _ANY_INTEGER.read(value)
                except Refusal as error:
                    raise refuse(self.places[key], key, str(error).partition(" (allowed")[0]) from None

    def _explain(self, errors: list[Any]) -> ConfigError:
        error = next((e for e in errors if e["type"] != "missing"), errors[0])
        key, raised = error["loc"], error.get("ctx", {}).get("error")
        if error["type"] == "missing":
            absent = [e["loc"] for e in errors]
            inside = [k for k in self.types if k[:-1] in absent]
            rest = ", ".join(".".join(map(str, k)) for k in inside + absent[1:])
            cause = "is required but missing" + (f"; so are: {rest}" if rest else "")
        elif error["type"] == "extra_forbidden":
            cause = "unknown key"
        elif error["type"] == "dict_type":
            cause = "expected key: value lines"
        elif isinstance(raised, Exception):
            key, cause = (*key, *getattr(raised, "below", ())), str(raised)
        else:
            value = "an empty value" if error["input"] is None else brief(error["input"])
            cause = f"{value} is not allowed: {error['msg'].removeprefix('Input ')}"
        known = (key[:n] for n in range(len(key), 0, -1) if key[:n] in self.places)
        return refuse(self.places.get(next(known, ()), self.origin), key, cause)


def _fields(model: type[BaseModel], path: Key = ()) -> Iterator[tuple[Key, Any]]:
    """Every key of a model and of the models in it, with its type less any `| None`."""
    for name, field in model.model_fields.items():
        key = (*path, field.alias or name)
        kind: Any = field.annotation
        if get_origin(kind) in (Union, UnionType):
            options = [option for option in get_args(kind) if option is not NoneType]
            kind = options[0] if len(options) == 1 else kind
        yield key, kind
        if _is_model(kind):
            yield from _fields(kind, key)


def _is_model(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, BaseModel)


def _on_line(node: Node) -> str:
    match = re.search(r":(\d+)$", node.where)
    return f" on line {match[1]}" if match else ""
