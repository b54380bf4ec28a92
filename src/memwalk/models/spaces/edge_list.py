"""The edges of a graph, as people export them from a spreadsheet, Gephi or networkx, or give them in Python."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from memwalk.parsing.refusal import Refusal, brief
from memwalk.parsing.sites import COORDINATE
from memwalk.parsing.tables import Packed, Row, is_number, load_npy, read_table

MOST_NODES, MOST_EDGES = 2**20, 2**21

_ENDS = (("source", "target"), ("from", "to"), ("src", "dst"))
_REMARKS = ("", "id", "label", "name", "key", "timeset", "interval")  # columns that do not change a walk
_NO_WEIGHTS = "a step goes to every neighbour alike, so remove the weights"


@runtime_checkable
class NetworkxGraph(Protocol):
    """What is used of one, so that networkx need not be installed."""

    def is_directed(self) -> bool: ...

    def adjacency(self) -> Iterator[tuple[object, Mapping[object, Mapping[object, object]]]]: ...


Edges = ArrayLike | NetworkxGraph


def _node(value: object, place: str) -> int:
    text = str(value).strip()
    if text.isascii() and text.isdigit() and len(text) < 10:
        return int(text)
    if re.fullmatch(r"-?[1-9]\d{0,2}([.,]\d{3})+", text):
        raise Refusal(f"{place}: {text} is ambiguous; write the number of a node without separators")
    if is_number(text):
        number = Decimal(text.replace(",", "."))
        if number.is_finite() and abs(number) <= COORDINATE.high and number == int(number):
            return int(number)
        raise Refusal(f"{place}: {brief(text)} is no node; nodes are {COORDINATE.allowed}")
    raise Refusal(f"{place}: the node {brief(text)} has a name; number the nodes, with 0 for the origin")


def _columns_of_the_ends(header: list[str]) -> tuple[int, int]:
    names = [name.lower() for name in header]
    for first, second in _ENDS:
        if first in names and second in names:
            return names.index(first), names.index(second)
    return (1, 2) if len(names) > 2 and not names[0] else (0, 1)  # pandas numbers the rows in a first column


def _check_other_field(column: str, text: str, place: str) -> None:
    """Refuse what would make the graph another than the plain one that is read."""
    if column in _REMARKS or text in ("", "{}"):
        return
    if column == "type":
        if text.lower() != "undirected":
            raise Refusal(
                f"{place}: this edge is {brief(text)}, and a graph here is undirected; export it so"
            )
    elif text.startswith("{"):  # networkx writes the attributes of an edge as a dict
        weight = re.search(r"""['"]weight['"]: *([^,}]+)""", text)
        if weight and not (is_number(weight[1]) and float(weight[1]) == 1):
            raise Refusal(f"{place}: this edge has the weight {brief(weight[1])}; {_NO_WEIGHTS}")
    elif not is_number(text) and not re.search("weight|direct", column):
        return  # a remark, in a column of its own
    elif not (is_number(text) and float(text.replace(",", ".")) == 1):
        raise Refusal(
            f"{place}: besides its two nodes this edge has {brief(text)}, taken for a weight; {_NO_WEIGHTS}"
        )


def _edge_in(row: Row, header: list[str], ends: tuple[int, int], width: int, path: Path) -> tuple[int, int]:
    place, fields = f"{path}:{row.line}", row.fields
    nodes = [fields[column] for column in ends if column < len(fields) and fields[column]]
    if len(nodes) < 2:
        lone = f"the node {brief(nodes[0])} has no neighbour" if nodes else "there are no nodes"
        raise Refusal(f"{place}: {lone} in this row; an edge is two nodes, as in 0,1")
    edge = _node(nodes[0], place), _node(nodes[1], place)
    if not header and len(fields) != width and not fields[-1].startswith("{"):
        raise Refusal(
            f"{place}: this row has {len(fields)} values, and the first has {width}; give one edge a row"
        )
    for column, text in enumerate(fields):
        if column not in ends:
            _check_other_field(header[column].lower() if column < len(header) else "weight", text, place)
    return edge


def _from_file(path: Path) -> list[tuple[int, int]]:
    header, rows, _ = read_table(path)
    _check_count(len(rows))
    ends = _columns_of_the_ends(header)
    return [_edge_in(row, header, ends, len(rows[0].fields), path) for row in rows]


def _from_networkx(graph: NetworkxGraph) -> Iterator[tuple[int, int]]:
    if graph.is_directed():
        raise Refusal("is directed, and a graph here is not; pass graph.to_undirected()")
    for node, neighbours in graph.adjacency():
        if not neighbours:
            raise Refusal(f"the node {brief(node)} has no neighbour; remove it")
        for other, attributes in neighbours.items():
            place = f"the edge ({brief(node)}, {brief(other)})"
            parallel = [each for each in attributes.values() if isinstance(each, Mapping)]  # of a multigraph
            if any(each.get("weight", 1) != 1 for each in (attributes, *parallel)):
                raise Refusal(f"{place} has a weight; {_NO_WEIGHTS}")
            yield _node(node, place), _node(other, place)


def _from_pairs(pairs: object) -> Iterator[tuple[int, int]]:
    if not isinstance(pairs, Iterable) or isinstance(pairs, Mapping):
        raise Refusal(f"{brief(pairs)} is not a file of edges, a list of pairs of nodes or a networkx graph")
    for number, pair in enumerate(pairs.to_numpy() if hasattr(pairs, "to_numpy") else pairs, 1):
        _check_count(number)
        nodes = [] if isinstance(pair, str) or not isinstance(pair, Iterable) else list(pair)
        if len(nodes) != 2:
            why = f"; {_NO_WEIGHTS}" if len(nodes) == 3 else ""
            raise Refusal(f"edge {number}: {brief(pair)} is not a pair of nodes{why}")
        yield _node(nodes[0], f"edge {number}"), _node(nodes[1], f"edge {number}")


def _check_count(edges: int) -> None:
    if edges > 2 * MOST_EDGES:  # each may be listed both ways
        raise Refusal(f"has more than the limit of {MOST_EDGES:,} edges")


def read_edges(value: object) -> Packed | None:
    """Each edge once, from its lower node, and in order. So two lists of one graph have the same digest."""
    if value is None:
        return None
    if packed := Packed.from_dump(value):
        return packed
    name = ""
    if isinstance(value, str | os.PathLike):
        path = Path(value).expanduser()
        name = path.name
        pairs = list(_from_pairs(load_npy(path))) if path.suffix.lower() == ".npy" else _from_file(path)
    elif isinstance(value, NetworkxGraph):
        pairs = list(_from_networkx(value))
    else:
        pairs = list(_from_pairs(value))
    edges = np.unique(np.sort(np.array(pairs, np.int64).reshape(-1, 2), axis=1), axis=0)
    nodes = np.unique(edges)
    if len(edges) > MOST_EDGES or len(nodes) > MOST_NODES:
        raise Refusal(
            f"has {len(nodes):,} nodes and {len(edges):,} edges; the limits are {MOST_NODES:,} and {MOST_EDGES:,}"
        )
    if 0 not in nodes:
        raise Refusal(
            f"{name or 'it'} has no edge at the node 0, which is the origin; number the nodes from 0"
        )
    return Packed.of(name, edges)
