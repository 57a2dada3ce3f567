from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from tests.towns import town
from twin import InputError
from twin.model import MINUTE

QUIET = np.zeros((6, 3))


def save_graph(edges, east=0):
    """As OSMnx does: a directed multigraph with every attribute as text. Node 9 is off the line."""
    graph = nx.MultiDiGraph()
    for node, x, y in ((1, 0, 0), (2, 0.018, 0), (3, 0.036, 0), (9, 0.02, 0.02)):
        graph.add_node(node, x=str(x + east), y=str(y))
    for a, b, attributes in edges:
        graph.add_edge(a, b, **{key: str(value) for key, value in attributes.items()})
    nx.write_graphml(graph, "roads.graphml")
    return {"travel.graph": "roads.graphml"}


RING = [
    (1, 2, {"length": 2500, "name": "High Street"}),
    (1, 2, {"length": 5000}),
    (2, 3, {"length": 9000, "travel_time": 60, "name": ["Bridge", "Quay"]}),
    (2, 9, {"length": 1000}),
    (9, 3, {"length": 1000}),
    (3, 1, {"length": 500}),
]


def test_quickest_paths_on_a_one_way_road_graph():
    travel = town(QUIET, save_graph(RING)).city.travel / MINUTE
    assert travel.tolist() == [[0, 10, 11], [3, 0, 1], [2, 12, 0]]


@pytest.mark.parametrize(
    ("closure", "minutes"),
    [({"road": "High Street"}, 21), ({"road": "Quay"}, 18), ({"between": [2, 3]}, 18)],
)
def test_a_closure_reroutes(closure, minutes):
    (detour,) = town(QUIET, save_graph(RING) | {"closures": [closure]}).city.detours
    assert detour.travel[0, 2] == minutes * MINUTE


@pytest.mark.parametrize(
    ("edges", "east", "message"),
    [
        (RING[:-1], 0, "no road leads from b to a"),
        ([*RING, (1, 3, {"length": "far"})], 0, "from 1 to 3 needs a length"),
        (RING, 10, "km away"),
    ],
)
def test_a_graph_that_cannot_serve_is_refused(edges, east, message):
    with pytest.raises(InputError, match=f"roads.graphml: .*{message}"):
        town(QUIET, save_graph(edges, east))


def test_a_file_that_is_not_graphml_is_refused():
    Path("roads.graphml").write_text("from,to\n")
    with pytest.raises(InputError, match="not GraphML"):
        town(QUIET, {"travel.graph": "roads.graphml"})


def test_a_matrix_is_matched_by_name():
    Path("minutes.csv").write_text(",c,a,b\nb,1,2,0\na,3,0,4\nc,0,5,6\n")
    travel = town(QUIET, {"travel.matrix": "minutes.csv"}).city.travel / MINUTE
    assert travel.tolist() == [[0, 4, 3], [2, 0, 1], [5, 6, 0]]
