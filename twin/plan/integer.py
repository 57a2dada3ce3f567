"""The integer programme, for when a second unit in a cell can add more than the first."""

import highspy
import numpy as np
from scipy.sparse import coo_array

from twin.plan.flow import Flow, Network
from twin.plan.routes import Route

ROOT = 100  # solving the root counts as this many branch-and-bound nodes


def improve(
    net: Network,
    stay: np.ndarray,
    hull: np.ndarray,
    relaxed: Flow,
    routes: list[Route],
    gap: float,
    work_limit: int,
) -> tuple[list[Route], float]:
    """Better routes if there are any, and the gap to the optimum that is left.

    `relaxed` is the best flow under `hull`, and `routes` earn `gap` less than it promises. At its
    prices, any plan falls short by a sum of regrets, one for each arc, and none is negative. So a
    choice whose regret alone passes the gap is in no better plan, and few choices remain.

    The work is counted as variables times branch-and-bound nodes, so it does not depend on the
    machine's speed.
    """
    origins = [route[0] for route in routes]
    arc, units, regret, most = _choices(net, stay, hull, relaxed, gap, len(routes))
    if len(arc) * ROOT > work_limit:
        return routes, gap
    # Rows: units are conserved at each node, and each node's staying arc takes one choice.
    column, whole = np.arange(len(arc)), np.flatnonzero(net.stay[net.tail[arc]] == arc)
    inner = np.flatnonzero(net.head[arc] < net.end)
    rows = np.concatenate([net.tail[arc], net.head[arc[inner]], net.end + net.tail[arc[whole]]])
    entries = np.concatenate([units, -units[inner], np.ones(len(whole))])
    shape = (2 * net.end, len(arc))
    matrix = coo_array((entries, (rows, np.concatenate([column, inner, whole]))), shape).tocsc()
    matrix.eliminate_zeros()
    supply = np.bincount(origins, minlength=net.end)[: net.end]
    wanted = np.append(supply, np.bincount(net.tail[arc[whole]], minlength=net.end) > 0)

    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = shape
    scale = 1e4 / max(gap, 1)  # HiGHS's tolerances are absolute
    model.col_cost_, model.col_lower_, model.col_upper_ = regret * scale, np.zeros(len(arc)), most
    model.row_lower_ = model.row_upper_ = wanted
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
    model.a_matrix_.value_ = matrix.data
    model.integrality_ = [highspy.HighsVarType.kInteger] * len(arc)
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", 0.0)
    solver.setOptionValue("mip_max_nodes", min(work_limit // len(arc) - ROOT + 1, 2**31 - 1))
    solver.passModel(model)
    solver.run()

    if solver.getSolution().value_valid:
        taken = np.rint(solver.getSolution().col_value)
        if regret @ taken < gap:
            flow = np.bincount(arc, taken * units, len(net.tail)).astype(np.int64)
            routes, gap = net.routes(flow, origins), regret @ taken
    if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
        return routes, 0.0
    return routes, gap - float(np.clip(solver.getInfo().mip_dual_bound / scale, 0, gap))


def _choices(
    net: Network, stay: np.ndarray, hull: np.ndarray, relaxed: Flow, gap: float, fleet: int
) -> tuple[np.ndarray, ...]:
    """For each choice: its arc, the units it moves, its regret and how often it can be taken.

    A trip moves one unit, any number of times. A staying arc has a choice for each head count.
    """
    toll = relaxed.price[net.tail] - relaxed.price[net.head]
    columns = np.minimum(np.arange(fleet), stay.shape[1] - 1)
    profit = np.zeros((net.end, fleet + 1))
    profit[:, 1:] = (stay[:, columns] - toll[net.stay, None]).cumsum(axis=1)
    promised = np.maximum(hull[:, columns] - toll[net.stay, None], 0).sum(axis=1)
    regret = promised[:, None] - profit
    possible = regret <= gap
    possible[:, 0] &= possible[:, 1:].any(axis=1) | (
        promised > 0
    )  # else there is nothing to choose
    node, count = np.nonzero(possible)
    toll[net.stay] = np.inf
    trips = np.flatnonzero(toll <= gap)
    return (
        np.append(trips, net.stay[node]),
        np.append(np.ones(len(trips)), count),
        np.append(toll[trips], regret[node, count]),
        np.append(np.full(len(trips), fleet), np.ones(len(node))),
    )
