from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from tests.towns import town
from twin import InputError
from twin.model import MINUTE
from twin.scenario.roads import read_roads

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


def test_cells_numbered_like_nodes_are_placed_by_their_centres():
    graph = nx.MultiGraph()
    for node, x in enumerate([0.0001, 0.0002, 0.0003, 0, 0.018, 0.036], 1):
        graph.add_node(node, x=x, y=0.0)
    graph.add_edges_from([(4, 1), (1, 2), (2, 3)], length=10)
    graph.add_edges_from([(3, 5, {"length": 1970}), (5, 6, {"length": 2000})])
    nx.write_graphml(graph, "roads.graphml")
    travel = town(QUIET, {"travel.graph": "roads.graphml"}, names="123").city.travel / MINUTE
    assert travel[0].tolist() == [0, 8, 16]


def test_nodes_named_after_the_cells_need_no_locations():
    graph = nx.Graph([("a", "b", {"length": 250}), ("b", "c", {"length": 500})])
    nx.write_graphml(graph, "roads.graphml")
    travel = town(QUIET, {"travel.graph": "roads.graphml"}).city.travel / MINUTE
    assert travel[0].tolist() == [0, 1, 3]


@pytest.mark.parametrize(
    "stub", [[(3, 4)], [(4, 3)], []], ids=["no way out", "no way in", "island"]
)
def test_a_cell_nearest_to_a_dead_end_stands_on_the_roads_beside_it(stub):
    graph = nx.DiGraph()
    for node, x in enumerate([0, 0.018, 0.0357, 0.036], 1):
        graph.add_node(node, x=x, y=0.0)
    graph.add_edges_from([(1, 2), (2, 1), (2, 3), (3, 2)], length=1100)
    graph.add_edges_from(stub, length=33)
    nx.write_graphml(graph, "roads.graphml")
    travel = town(QUIET, {"travel.graph": "roads.graphml"}).city.travel / 1000
    assert travel.tolist() == [[0, 264, 528], [264, 0, 264], [528, 264, 0]]


def test_distance_on_a_graph_is_that_of_the_quickest_path():
    changes = save_graph(RING) | {"costs.per_km": 2}
    spec, city = (scenario := town(QUIET, changes)).spec, scenario.city
    km = read_roads(spec, city.cells, city.timeline, (0, 1))[2]
    assert km.tolist() == [[0, 2.5, 11.5], [9.5, 0, 9], [0.5, 3, 0]]
