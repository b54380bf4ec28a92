"""An edge list is read as people export it, or refused with the line at fault."""

import re

import networkx
import numpy as np
import pytest

from memwalk.config import load_sweep
from memwalk.errors import ConfigError
from memwalk.models.spaces import edge_list
from memwalk.models.spaces.edge_list import read_edges
from memwalk.parsing.refusal import Refusal

EDGES = [[0, 1], [0, 12], [1, 12]]
GEPHI = "Source,Target,Type,Id,Label,timeset,Weight\n" + "".join(
    f"{a},{b},Undirected,{a + b},,,1.0\n" for a, b in EDGES
)


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "edges.csv").write_bytes(text.encode(encoding))
        (tmp_path / "s.yaml").write_text(
            "{graph: edges.csv, q: 0.1, gamma: 0.5, seed: 0, t_max: 10, walkers: 1}"
        )
        return load_sweep(tmp_path / "s.yaml").graph.values.tolist()

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "0,1\n1,12\n12,0",
        "départ;arrivée\r\n0;1\r\n;\r\n1;12\r\n12;0\r\n;\r\n",
        "sep=;\nMy network;\nfrom;to\n0;1\n1;12\n12;0\n",
        "# nodes: 3\n% by hand\n0\t1\n\n1\t12 # the long one\n12\t0\n1\t0\n0\t1\n",
        "0 1 {}\n1 12 {'weight': 1.0}\n12 0 {'colour': 'red'}\n",
        '"a", "b"\n"0", "1"\n"1", "12"\n"12", "0"\n',
        ",source,target\n0,0,1\n1,1,12\n2,12,0\n",
        "0.000000000000000000e+00 1.000000000000000000e+00\n1.0 12.0\n1.2e+01 0.0\n",
        "0|1|1\n1|12|1\n12|0|1\n",
        "source,target,status\n0,1,checked\n1,12,new\n12,0,\n",
        GEPHI,
    ],
)
def test_every_usual_form_is_the_same_graph(read, text, encoding):
    assert read(text, encoding) == EDGES


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,1,0.5\n1,2,2\n", "edges.csv:1: besides its two nodes this edge has 0.5, taken for a weight"),
        (GEPHI.replace("13,,,1.0", "13,,,2.0"), "edges.csv:4: besides its two nodes this edge has 2.0"),
        (GEPHI.replace("Undirected", "Directed"), "edges.csv:2: this edge is Directed"),
        ("0 1 {}\n1 2 {'weight': 3}\n", "edges.csv:2: this edge has the weight 3"),
        ("a,b\nb,c\nc,a\n", "edges.csv:1: the node a has a name"),
        ("source,target\n0,1\n1,hub\n", "edges.csv:3: the node hub has a name"),
        ("0,1\n#REF!,2\n", "edges.csv:2: the node #REF! has a name"),
        ("0,hub\n0,1\n", "edges.csv:1: the node hub has a name"),
        ("hub,0\n0,1\n", "edges.csv:1: the node hub has a name"),
        ("0,1\n2\n1,3\n", "edges.csv:2: the node 2 has no neighbour"),
        ("0,1\n1,3\n2\n", "edges.csv:3: the node 2 has no neighbour"),
        ("0 1\n1 2 1\n", "edges.csv:2: this row has 3 values"),
        ("0;1\n1;1.200\n", "edges.csv:2: 1.200 is ambiguous"),
        ("0,1\n1,2.5\n", "edges.csv:2: 2.5 is no node"),
        ("1,2\n2,3\n", "edges.csv has no edge at the node 0"),
        ("# empty\n", "edges.csv has no rows"),
    ],
)
def test_what_would_be_misread_is_refused(read, text, cause):
    with pytest.raises(ConfigError, match=re.escape(cause)):
        read(text)


def test_pairs_and_networkx_graphs_are_the_same_graph():
    for graph in (
        [(12, 0), (0, 1), (1, 12), (1, 0)],
        np.array(EDGES),
        networkx.Graph(EDGES),
        networkx.MultiGraph(EDGES),
    ):
        assert read_edges(graph).values.tolist() == EDGES
    lonely, weighted = networkx.Graph(EDGES), networkx.Graph([(0, 1, {"weight": 2})])
    lonely.add_node(5)
    for graph, cause in [
        (lonely, "the node 5 has no neighbour"),
        (weighted, "has a weight"),
        (networkx.DiGraph(EDGES), "is directed"),
        (networkx.grid_2d_graph(2, 2), "has a name"),
        ([(0, 1, 0.5)], "remove the weights"),
    ]:
        with pytest.raises(Refusal, match=cause):
            read_edges(graph)


def test_a_graph_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(edge_list, "MOST_EDGES", 2)
    with pytest.raises(Refusal, match="3 edges; the limits are"):
        read_edges(EDGES)
    with pytest.raises(Refusal, match="more than the limit of 2 edges"):
        read_edges((0, node) for node in range(10**9))
