"""The integer programme, for when a later truck in a cell can add more than an earlier one.

It starts from the best flow under the rewards' concave hull. At that flow's prices, any plan falls
short of what the hull promises by a sum of regrets, one for each arc, and none is negative. A plan
in hand falls short by some gap, so whatever costs more regret than that is in no better plan.
Few choices remain for HiGHS.
"""

from itertools import count
from typing import NamedTuple

import highspy
import numpy as np
from scipy.sparse import coo_array, csc_array, csr_array
from scipy.sparse.csgraph import dijkstra

from twin.plan.flow import Flow
from twin.plan.network import Network
from twin.plan.routes import Route

ROOT = 100  # solving the root counts as this many branch-and-bound nodes
CUTS = 15  # and a round of cuts there, of which there may be hundreds, as this many


class _Choices(NamedTuple):
    """A trip moves one truck, any number of times. A staying arc takes one choice of head count."""

    arc: np.ndarray
    units: np.ndarray
    regret: np.ndarray
    most: np.ndarray


def improve(
    net: Network,
    stay: np.ndarray,
    hull: np.ndarray,
    fees: np.ndarray,
    relaxed: Flow,
    routes: list[Route],
    gap: float,
    work_limit: int,
) -> tuple[list[Route], float]:
    """Better routes than those `gap` short, if there are any, and the gap that is left to prove.

    Work is counted as variables times branch-and-bound nodes, so a machine's speed changes no plan.
    """
    choices = _choices(net, stay, hull, fees, relaxed, gap, len(routes))
    if (nodes := work_limit // len(choices.arc) - ROOT + 1) < 1:
        return routes, gap
    scale = 1e4 / max(gap, 1)  # HiGHS's tolerances are absolute
    matrix, wanted = _constraints(net, choices, relaxed.units)
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_ = choices.regret * scale
    model.col_lower_, model.col_upper_ = np.zeros_like(choices.most), choices.most
    model.row_lower_ = model.row_upper_ = wanted
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
    model.a_matrix_.value_ = matrix.data
    model.integrality_ = [highspy.HighsVarType.kInteger] * len(choices.arc)
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", 0.0)
    solver.setOptionValue("mip_max_nodes", min(nodes, 2**31 - 1))
    rounds = count(work_limit // (CUTS * len(choices.arc)), -1)
    solver.cbMipInterrupt.subscribe(
        lambda now: now.interrupt(not now.data_out.mip_node_count and next(rounds) <= 0)
    )
    solver.passModel(model)
    solver.run()

    taken = np.rint(solver.getSolution().col_value)
    if solver.getSolution().value_valid and choices.regret @ taken < gap:
        flow = relaxed.units.copy()
        flow[choices.arc] = 0
        np.add.at(flow, choices.arc, (taken * choices.units).astype(int))
        routes, gap = net.routes(flow, [route[0] for route in routes]), choices.regret @ taken
    if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
        return routes, 0.0
    return routes, gap - float(np.clip(solver.getInfo().mip_dual_bound / scale, 0, gap))


def _choices(
    net: Network,
    stay: np.ndarray,
    hull: np.ndarray,
    fees: np.ndarray,
    relaxed: Flow,
    gap: float,
    fleet: int,
) -> _Choices:
    drop = relaxed.price[net.tail] - relaxed.price[net.head]
    toll = drop + fees
    columns = np.minimum(np.arange(fleet), stay.shape[1] - 1)
    profit = np.zeros((net.end, fleet + 1))
    profit[:, 1:] = (stay[:, columns] - toll[net.stay, None]).cumsum(axis=1)
    promised = np.maximum(hull[:, columns] - toll[net.stay, None], 0).sum(axis=1)
    regret = promised[:, None] - profit  # [node, head count]
    overstated = regret[np.arange(net.end), relaxed.units[net.stay]] > 0

    # A better plan differs from the flow by round trips in the residual graph, each of which
    # passes a node that the hull overstates. Arcs on no cheap round trip keep their flow.
    graph, sources = net.residual.graph(relaxed.cost, relaxed.price), np.flatnonzero(overstated)
    back, out = (_distance(each, sources, net.end, gap) for each in (graph, graph.T))
    one_more = out[net.tail] + (relaxed.cost[: net.arcs] + drop) + back[net.head]
    one_fewer = out[net.head] + (relaxed.cost[net.arcs :] - drop) + back[net.tail]
    open_ = np.minimum(one_more, one_fewer) <= gap

    node, heads = np.nonzero((open_[net.stay] | overstated)[:, None] & (regret <= gap))
    open_[net.stay] = False
    trips = np.flatnonzero(open_)
    return _Choices(
        arc=np.append(trips, net.stay[node]),
        units=np.append(np.ones(len(trips)), heads),
        regret=np.append(toll[trips], regret[node, heads]),
        most=np.append(np.full(len(trips), fleet), np.ones(len(node))),
    )


def _distance(graph: csr_array, sources: np.ndarray, end: int, limit: float) -> np.ndarray:
    """From the nearest source. The horizon counts as one node, since a route may end anywhere."""
    direct, onward = (
        dijkstra(graph, indices=nodes, min_only=True, limit=limit)
        for nodes in (sources, np.arange(end, graph.shape[0]))
    )
    return np.minimum(direct, direct[end:].min() + onward)


def _constraints(net: Network, choices: _Choices, flow: np.ndarray) -> tuple[csc_array, np.ndarray]:
    """Each node sends on as many trucks as under `flow`, and its staying arc takes one choice."""
    tail, head = net.tail[choices.arc], net.head[choices.arc]
    column = np.arange(len(tail))
    inner, stays = column[head < net.end], column[net.stay[tail] == choices.arc]
    rows = np.concatenate([tail, head[inner], net.nodes + tail[stays]])
    entries = np.concatenate([choices.units, -choices.units[inner], np.ones(len(stays))])
    used, rows = np.unique(rows, return_inverse=True)
    matrix = coo_array((entries, (rows, np.concatenate([column, inner, stays])))).tocsc()
    matrix.eliminate_zeros()
    arcs = np.unique(choices.arc)
    sent, got = (np.bincount(end[arcs], flow[arcs], net.nodes) for end in (net.tail, net.head))
    return matrix, np.append(sent - got, np.ones(net.end))[used]
