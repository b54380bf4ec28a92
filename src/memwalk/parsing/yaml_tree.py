"""From YAML or JSON text to dicts and lists that know the place of each item.

They are built from the parser's events, so that the limits hold before anything is expanded. Scalars stay
text: only the key can tell whether 1e5 or 01:30:00 is a number.
"""

import re
from collections.abc import Callable, Iterator
from itertools import islice

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.reader import ReaderError

from memwalk.errors import ConfigError
from memwalk.parsing.limits import MAX_DEPTH, MAX_NODES
from memwalk.parsing.number import CALL
from memwalk.parsing.refusal import Key, brief, refuse, repeated

_NULLS = {"", "~", "null", "Null", "NULL"}
_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "seq", "map")}
_TOO_MANY = f"past the limit of {MAX_NODES} values in a file, with aliases expanded; use ranges"
_SLIPS = {
    r"\s*\w+(\s*=|:\S)": "write key: value, with a colon and a space",
    r"\s*(//|/\*|;)": "start a comment with #",
    r"\s*```": "remove this Markdown fence",
}
_NUMBERS = r"\([-+−\d.eE_, ]*\)"
_PYTHON = re.compile(rf"((?P<tuple>{_NUMBERS}|\(({_NUMBERS}[, ]*)+\))|{CALL})(?= *([],}}#\n]|$))")
_BEFORE_COMMA = re.compile(r"[-+]?[0-9][0-9,]*")
_AFTER_COMMA = re.compile(r"[0-9]+([eE][-+]?[0-9]+)?")


class PlacedDict(dict[str, object]):
    places: dict[str, str]


class PlacedList(list[object]):
    """With the clues to whether a comma in it separates items or is part of a number."""

    places: dict[int, str]
    glued: list[int]  # i, where items i - 1 and i are typed like 0,5
    spaced: bool  # some other comma has a space after it


def parse_yaml(text: str, place: Callable[[int], str]) -> tuple[object, str]:
    """The one document in `text`, and its place. `place` names a line, given its number."""
    text = _plain_spaces(text, place)
    _check_separators(text, place)
    try:
        return _Builder(_mend_python(text), place).document()
    except MarkedYAMLError as error:
        # A bracket or quote that is left open, or a key with no colon, is noticed only further down.
        earlier = re.search("flow (seq|map)|quoted|simple key", error.context or "")
        mark = error.context_mark if earlier else error.problem_mark
        lines = text.split("\n")
        number = min(mark.line + 1, len(lines))
        cause = f"not valid YAML ({error.problem}); check the indentation, colons, brackets and quotes"
        for near in range(number, max(number - 3, 0), -1):
            if hint := next((h for form, h in _SLIPS.items() if re.match(form, lines[near - 1])), None):
                number, cause = near, hint
                break
        raise refuse(place(number), (brief(lines[number - 1]),), cause) from None
    except ReaderError as error:
        number = text.count("\n", 0, error.position) + 1
        raise refuse(place(number), (), f"remove the control character U+{error.character:04X}") from None
    except ConfigError:
        raise
    except (AssertionError, OverflowError, ValueError) as error:
        # The parser lets these out for an unknown %YAML version or an impossible escape.
        raise refuse(place(1), (), f"not valid YAML ({brief(error)})") from None


def _mend_python(text: str) -> str:
    """Make a list of (1, 2), and one value of linspace(0, 1, 3), which YAML may split at their commas."""
    tokens = YAML(typ="safe", pure=True).scan(text) if _PYTHON.search(text) else ()
    plain = {token.start_mark.index for token in tokens if getattr(token, "plain", False)}

    def mend(match: re.Match[str]) -> str:
        if match.start() not in plain:
            return match[0]
        return match[0].replace("(", "[").replace(")", "]") if match["tuple"] else f"'{match[0]}'"

    return _PYTHON.sub(mend, text)


def _plain_spaces(text: str, place: Callable[[int], str]) -> str:
    """SubmittedJob tabs and pasted no-break spaces into spaces, except where the width of a tab would matter."""
    text = re.sub("[\xa0\u2009\u202f]", " ", text).replace("\u200b", "")
    if not text.lstrip().startswith("{"):
        for number, line in enumerate(text.split("\n"), 1):
            content = line.lstrip()
            if content and content[0] != "#" and "\t" in line[: -len(content)]:
                raise refuse(place(number), (content.partition(":")[0],), "indented with a tab; use spaces")
    return text.replace("\t", " ")


def _check_separators(text: str, place: Callable[[int], str]) -> None:
    """Refuse a huge list by its commas and dashes: the parser would take seconds to reach the limit."""
    separators = re.finditer(r",|^ *- ", re.sub(r"#.*", "", text), re.MULTILINE)
    if excess := next(islice(separators, MAX_NODES, None), None):
        raise refuse(place(excess.string.count("\n", 0, excess.start()) + 1), (), _TOO_MANY)


class _Builder:
    def __init__(self, text: str, place: Callable[[int], str]) -> None:
        self.events: Iterator[events.Event] = YAML(typ="safe", pure=True).parse(text)
        self.place = place
        self.anchors: dict[str, tuple[object, int, int]] = {}  # with the value's size and height
        self.size = 0
        self.deepest = 0

    def where(self, event: events.Event) -> str:
        return self.place(event.start_mark.line + 1)

    def document(self) -> tuple[object, str]:
        root, where = None, self.place(1)
        for event in self.events:
            if isinstance(event, events.DocumentStartEvent):
                if (value := self.value(first := next(self.events), ())) is None:
                    continue
                if root is not None:
                    raise refuse(self.where(first), (), "a second document after ---; keep one per file")
                root, where = value, self.where(first)
        return root, where

    def value(self, event: events.Event, key: Key) -> object:
        where = self.where(event)
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self.anchors:
                raise refuse(where, key, f"*{brief(event.anchor)} has no complete anchor before it")
            value, size, height = self.anchors[event.anchor]
            self.count(size, height, where, key)
            return value
        assert isinstance(event, events.ScalarEvent | events.CollectionStartEvent)
        if event.tag is not None and event.tag not in _TAGS:
            raise refuse(where, key, f"the tag {brief(event.tag)} is not supported")

        size, deepest, self.deepest = self.size, self.deepest, 0
        self.count(1, 0, where, key)
        if isinstance(event, events.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else event.value
        else:
            value = self.items(key) if isinstance(event, events.SequenceStartEvent) else self.pairs(key)
        if event.anchor:
            self.anchors[event.anchor] = value, self.size - size, self.deepest - len(key)
        self.deepest = max(self.deepest, deepest)
        return value

    def count(self, size: int, height: int, where: str, key: Key) -> None:
        self.size += size
        self.deepest = max(self.deepest, len(key) + height)
        if self.deepest > MAX_DEPTH:
            raise refuse(where, key[:2], f"nested deeper than the limit of {MAX_DEPTH} levels")
        if self.size > MAX_NODES:
            raise refuse(where, key[:2], _TOO_MANY)

    def items(self, key: Key) -> PlacedList:
        items, last = PlacedList(), None
        items.places, items.glued, items.spaced = {}, [], False
        while not isinstance(event := next(self.events), events.SequenceEndEvent):
            if _glued(last, event):
                items.glued.append(len(items))
            elif last is not None and event.start_mark.index > last.end_mark.index + 1:
                items.spaced = True
            items.places[len(items)] = self.where(event)
            items.append(self.value(event, (*key, len(items))))
            last = event
        return items

    def pairs(self, key: Key) -> PlacedDict:
        pairs = PlacedDict()
        last: events.Event | None = None
        pairs.places = {}
        while not isinstance(event := next(self.events), events.MappingEndEvent):
            if not isinstance(event, events.ScalarEvent):
                raise refuse(self.where(event), key, "a key must be a plain name")
            name, following = event.value, next(self.events)
            value = self.value(following, (*key, name))
            if _glued(last, event) and value is None:
                # YAML reads {start: 0,5} as start: 0 and a key 5. Mended, it is refused for its comma.
                before = next(reversed(pairs))
                pairs[before] = f"{pairs[before]},{name}"
                last = event
            elif name in pairs:
                raise refuse(self.where(event), (*key, name), repeated(name, pairs.places[name]))
            else:
                pairs[name], pairs.places[name], last = value, self.where(event), following
        return pairs


def _glued(left: events.Event | None, right: events.Event) -> bool:
    """Whether two scalars, with only a comma between them, look like one number."""
    if not (isinstance(left, events.ScalarEvent) and isinstance(right, events.ScalarEvent)):
        return False
    return (
        not (left.style or right.style)
        and right.start_mark.index == left.end_mark.index + 1
        and bool(_BEFORE_COMMA.fullmatch(left.value) and _AFTER_COMMA.fullmatch(right.value))
    )
