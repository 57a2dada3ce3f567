"""How long a decision takes, beside the paper's Algorithm 1 taken literally."""

from collections.abc import Callable, Iterator
from functools import partial

import cvxpy as cp
import networkx as nx
import numpy as np

from benchmarks.harness import Result, seconds
from twin import runs
from twin.model import OPERATIONAL, Dispatch, Economics, Forecast, whole_steps
from twin.plan.greedy import Greedy
from twin.risk.measures import Guarded, closed_form
from twin.risk.sdp import Sdp
from twin.scenario import load_scenario

EPSILON, DISCOUNT, HORIZON = 0.05, 0.8, 12
BUSY_HOURS = ["time.start=2013-12-02T10:00:00", "time.end=2013-12-02T22:00:00"]


def literal_excess(
    mean: float, sigma: float, economics: Economics, cell: int, serving: int
) -> float:
    """Theorem 1 for one cell, lead and number of units. Standardised, or SCS would fail."""
    xi, nu, m = cp.Variable(), cp.Variable(), cp.Variable((2, 2), PSD=True)
    constraints = [nu + cp.trace(m) / EPSILON <= 0]
    room = economics.fixed[cell] + serving * economics.unit - economics.base[cell]
    for space, use in zip(room, economics.per_demand[cell], strict=True):
        if use > 0:
            gamma = (mean - space / use) / sigma - nu - xi
            constraints.append(m - cp.bmat([[0, 0.5], [0.5, gamma]]) >> 0)
    return max(sigma * cp.Problem(cp.Minimize(xi), constraints).solve(cp.SCS), 0)


def literal_epoch(
    forecast: Forecast, economics: Economics, travel: np.ndarray, places: np.ndarray
) -> np.ndarray:
    """A cvxpy solve for each unit, cell and lead, and a networkx graph for each unit.

    The algorithm needs the excess both with and without the unit. One is charged for here, as the
    other follows from it. Gives `serving[lead, cell]`.
    """
    horizon, cells = forecast.mean.shape
    costs, serving = economics.costs, np.zeros((horizon, cells), dtype=int)
    for place in places:
        graph, samples = nx.DiGraph(), forecast.samples
        utility = economics.utility(samples, serving + 1) - economics.utility(samples, serving)
        added = economics.capacity(serving + 1) - economics.capacity(serving)
        for (lead, cell), gain in np.ndenumerate(utility.mean(axis=0)):
            moments = forecast.mean[lead, cell], forecast.sigma[lead, cell]
            excess = literal_excess(*moments, economics, cell, serving[lead, cell])
            gain += economics.penalty[cell] * min(excess, added[lead, cell]) - costs.operational
            weight = -max(gain, -costs.idle) * DISCOUNT**lead
            graph.add_edge((lead, cell), (lead + 1, cell), weight=weight, serve=gain > -costs.idle)
            for target, steps in enumerate(travel[cell]):
                if 0 < steps <= horizon - lead:
                    weight = costs.transit * sum(DISCOUNT ** (lead + i) for i in range(steps))
                    graph.add_edge((lead, cell), (lead + steps, target), weight=weight, serve=False)
        graph.add_edges_from((((horizon, cell), "end") for cell in range(cells)), weight=0)
        path = nx.bellman_ford_path(graph, (0, place), "end")
        for node, after in nx.utils.pairwise(path[:-1]):
            serving[node] += graph.edges[node, after]["serve"]
    return serving


def against_algorithm_1() -> Iterator[Result]:
    """Algorithm 1 solves each programme from cold, so only the cold row compares like with like."""
    world = load_scenario("milan-lean", BUSY_HOURS).world()
    economics, travel = world.economics, whole_steps(world.city.travel, world.timeline.step)
    coming = world.city.demand[world.steps.start :][:HORIZON]
    samples = coming * np.random.default_rng(0).normal(1, 0.03, (100, *coming.shape))
    places, ready = np.array([0, 3, 6]), np.zeros(3, dtype=int)
    literal_excess(1, 1, economics, 0, 0)  # cvxpy's first solve loads more of it
    served = []
    slow = seconds(
        lambda: served.append(literal_epoch(Forecast(samples), economics, travel, places))
    )
    yield Result("Algorithm 1 taken literally: risk and plan", 1000 * slow, "ms")

    def epoch(assess: Callable) -> np.ndarray:
        values = assess(Forecast(samples), economics, len(places)).values
        plan = Greedy().plan(Dispatch(values, economics.costs, travel, places, ready, DISCOUNT))
        there = plan.cell[..., None] == np.arange(len(travel))
        return (there & (plan.mode == OPERATIONAL)[..., None]).sum(axis=0)

    cold, warm = Sdp(EPSILON, warm=False), Sdp(EPSILON)
    for name, worst_case, target in (
        ("the SDPs stacked, and solved from cold", cold, 100),
        ("the SDPs stacked, and started at the last optimum", warm, 100),
        ("the closed form", partial(closed_form, epsilon=EPSILON), 1500),
    ):
        assess = Guarded(lambda forecast, of=worst_case: of(forecast.mean, forecast.sigma)).assess
        assert np.array_equal(epoch(assess), served[0]), "the two should plan alike"
        fast = seconds(partial(epoch, assess), repeats=20)
        detail = f"{1000 * fast:.2f} ms"
        if isinstance(worst_case, Sdp):
            detail += f", {worst_case.iterations} iterations of SCS"
        yield Result(f"  speed-up with {name}", slow / fast, "x", target, detail=detail)


def decision_ms(scenario: str, policy: str, *overrides: str) -> tuple[float, str]:
    """The mean of a whole run, the better of two, and its parts."""
    tries = (runs.run(scenario, policy, overrides=overrides).decision_ms for _ in range(2))
    stages = min(tries, key=lambda each: sum(each.values()))
    return sum(stages.values()), ", ".join(f"{name} {ms:.2f}" for name, ms in stages.items())


def measure() -> Iterator[Result]:
    yield from against_algorithm_1()
    uranus, parts = decision_ms("milan-lean", "uranus", *BUSY_HOURS, "policy.forecast.cache=false")
    yield Result("a uranus decision, forecast uncached", uranus, "ms", detail=parts)
    joint, parts = decision_ms("milan-lean", "joint", *BUSY_HOURS)
    yield Result("a joint decision", joint, "ms", detail=parts)
    yield Result("  uranus over joint", uranus / joint, "x", at_least=20)
    city = ["demand.synthetic.cells=625", "fleet.size=50", "time.start=2025-05-30T16:00:00"]
    large, parts = decision_ms("demo", "joint", *city, "time.end=2025-05-30T20:00:00")
    yield Result("joint, 625 cells and 50 trucks", large, "ms", at_most=1000, detail=parts)
