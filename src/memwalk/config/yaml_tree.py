"""From YAML or JSON text to a tree.

The tree is built from the parser's events, so that the limits hold before anything is expanded. Scalars
stay text: only the key can tell whether 1e5 or 01:30:00 is a number.
"""

import re
from collections.abc import Callable, Container, Iterator
from itertools import islice
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.reader import ReaderError

from memwalk.config.hints import CALL
from memwalk.config.limits import MAX_DEPTH, MAX_NODES
from memwalk.config.tree import Items, Key, Node, brief, refuse
from memwalk.errors import ConfigError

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


def parse_yaml(text: str, place: Callable[[int], str]) -> Node:
    """The one document in `text`. `place` names a line, given its number."""
    text = _plain_spaces(text, place)
    _check_separators(text, place)
    try:
        builder = _Builder(text, place)
        root = builder.document()
        mended = _mend_python(text, builder.plain)
        return root if mended == text else _Builder(mended, place).document()
    except MarkedYAMLError as error:
        # A bracket or quote that is left open, or a key with no colon, is noticed only further down.
        earlier = re.search("flow (seq|map)|quoted|simple key", error.context or "")
        mark = error.context_mark if earlier else error.problem_mark
        lines = text.split("\n")
        number = min(mark.line + 1, len(lines))
        cause = f"not valid YAML ({error.problem}); check the indentation, colons, brackets and quotes"
        for near in (number, max(number - 1, 1)):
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


def _mend_python(text: str, plain: Container[int]) -> str:
    """Make a list of (1, 2), and one value of linspace(0, 1, 3), which YAML may split at their commas."""

    def mend(match: re.Match[str]) -> str:
        if match.start() not in plain:
            return match[0]
        return match[0].replace("(", "[").replace(")", "]") if match["tuple"] else f"'{match[0]}'"

    return _PYTHON.sub(mend, text)


def _plain_spaces(text: str, place: Callable[[int], str]) -> str:
    """Turn tabs and pasted no-break spaces into spaces, except where the width of a tab would matter."""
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
        self.events: Iterator[Any] = YAML(typ="safe", pure=True).parse(text)
        self.place = place
        self.anchors: dict[str, tuple[Node, int, int]] = {}  # with the node's size and height
        self.plain: set[int] = set()  # where the scalars without quotes start
        self.size = 0
        self.deepest = 0

    def document(self) -> Node:
        root = None
        for event in self.events:
            if isinstance(event, events.DocumentStartEvent):
                node = self.node(next(self.events), ())
                if node.value is None and node.pairs is None:
                    continue
                if root is not None:
                    raise refuse(node.where, (), "a second document after ---; keep one per file")
                root = node
        return root or Node(self.place(1))

    def node(self, event: Any, key: Key) -> Node:
        node = Node(self.place(event.start_mark.line + 1))
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self.anchors:
                raise refuse(node.where, key, f"*{brief(event.anchor)} has no complete anchor before it")
            target, size, height = self.anchors[event.anchor]
            self.count(size, height, node, key)
            return Node(node.where, target.value, target.pairs)
        if event.tag is not None and event.tag not in _TAGS:
            raise refuse(node.where, key, f"the tag {brief(event.tag)} is not supported")

        size, deepest, self.deepest = self.size, self.deepest, 0
        self.count(1, 0, node, key)
        if isinstance(event, events.ScalarEvent):
            node.value = None if not event.style and event.value in _NULLS else event.value
            if not event.style:
                self.plain.add(event.start_mark.index)
        elif isinstance(event, events.SequenceStartEvent):
            node.value = self.items(key)
        else:
            node.pairs = self.pairs(key)
        if event.anchor:
            self.anchors[event.anchor] = node, self.size - size, self.deepest - len(key)
        self.deepest = max(self.deepest, deepest)
        return node

    def count(self, size: int, height: int, node: Node, key: Key) -> None:
        self.size += size
        self.deepest = max(self.deepest, len(key) + height)
        if self.deepest > MAX_DEPTH:
            raise refuse(node.where, key[:2], f"nested deeper than the limit of {MAX_DEPTH} levels")
        if self.size > MAX_NODES:
            raise refuse(node.where, key[:2], _TOO_MANY)

    def items(self, key: Key) -> Items:
        items, last = Items(), None
        while not isinstance(event := next(self.events), events.SequenceEndEvent):
            if _glued(last, event):
                items.glued.append(len(items.nodes))
            elif last is not None and event.start_mark.index > last.end_mark.index + 1:
                items.spaced = True
            items.nodes.append(self.node(event, (*key, len(items.nodes))))
            last = event
        return items

    def pairs(self, key: Key) -> list[tuple[str, Node]]:
        pairs: list[tuple[str, Node]] = []
        last = None
        while not isinstance(event := next(self.events), events.MappingEndEvent):
            where = self.place(event.start_mark.line + 1)
            if not isinstance(event, events.ScalarEvent):
                raise refuse(where, key, "a key must be a plain name")
            following = next(self.events)
            node = self.node(following, (*key, event.value))
            if _glued(last, event) and node.value is None:
                # YAML reads {start: 0,5} as start: 0 and a key 5. Mended, it is refused for its comma.
                pairs[-1][1].value += f",{event.value}"
                last = event
            else:
                pairs.append((event.value, Node(where, node.value, node.pairs)))
                last = following
        return pairs


def _glued(left: Any, right: Any) -> bool:
    """Whether two scalars, with only a comma between them, look like one number."""
    return (
        all(isinstance(event, events.ScalarEvent) and not event.style for event in (left, right))
        and right.start_mark.index == left.end_mark.index + 1
        and bool(_BEFORE_COMMA.fullmatch(left.value) and _AFTER_COMMA.fullmatch(right.value))
    )
