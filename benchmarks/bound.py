"""How tight and quick the bound is with set-up times, and its speed beside one HiGHS call."""

import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import twin
from benchmarks.cities import REAL, bengaluru
from benchmarks.harness import Result, seconds
from twin.hindsight.optimum import optimum
from twin.model import World, whole_steps
from twin.scenario import load_scenario


def one_highs_call(world: World) -> tuple[float, float]:
    """Mean profit and the call's seconds: an integer flow, and a binary per number serving."""
    steps, cells, units = len(world.steps), len(world.cells), len(world.homes)
    costs, nodes = world.economics.costs, steps * cells
    travel = whole_steps(world.city.travel, world.timeline.step)
    length = np.maximum(travel, 1)  # on the diagonal, a step of idling
    step, origin, target = np.nonzero(np.arange(steps)[:, None, None] + length <= steps)
    driven = travel[origin, target]
    demand = world.city.demand[world.steps.start : world.steps.stop]
    value = np.stack([world.economics.value(demand, z) for z in range(units + 1)], axis=-1)
    node, serving = np.divmod(np.arange(value.size), units + 1)
    loss = np.append(
        np.where(driven > 0, driven * costs.transit, costs.idle),
        serving * costs.operational - value.ravel(),
    )
    tail = np.append(step * cells + origin, node)
    head = np.append((step + length[origin, target]) * cells + target, node + cells)
    moved, column = np.append(np.ones(len(step)), serving), np.arange(len(loss))
    shape = (nodes + cells, len(loss))
    leaving, arriving = (sparse.csr_array((moved, (end, column)), shape) for end in (tail, head))
    one_count = sparse.csr_array((np.ones(value.size), (node, column[len(step) :])))
    supply = np.bincount(world.homes, minlength=nodes)
    constraints = [
        LinearConstraint((leaving - arriving)[:nodes], supply, supply),
        LinearConstraint(one_count, 1, 1),
    ]
    most = np.append(np.full(len(step), units), np.ones(value.size))
    began = time.perf_counter()
    found = milp(
        loss,
        integrality=np.ones(len(loss)),
        bounds=Bounds(0, most),
        constraints=constraints,
        options={"mip_rel_gap": 1e-7},
    )
    return -found.fun / steps, time.perf_counter() - began


def tightness(name: str, scenario: str | Path, keys: dict[str, str]) -> Iterator[Result]:
    began = time.perf_counter()
    best = twin.bound(scenario, overrides=keys)
    yield Result(f"the bound on {name}", time.perf_counter() - began, "s", at_most=120)
    joint = twin.run(scenario, "joint", overrides=keys).mean_profit
    share = 100 * (best.mean_profit - best.achievable) / (best.mean_profit - joint)
    detail = f"upper {best.mean_profit:,.1f}, achievable {best.achievable:,.1f}, joint {joint:,.1f}"
    yield Result("  its gap, over the regret of joint", share, "%", at_most=10, detail=detail)


def with_neighbours(name: str, scenario: str | Path, keys: dict, known: float) -> Iterator[Result]:
    """`known` is the profit of a schedule that was made with hindsight by other means."""
    began = time.perf_counter()
    best = twin.bound(scenario, overrides=REAL | keys)
    yield Result(f"the bound on {name} with neighbours", time.perf_counter() - began, "s")
    yield Result("  upper figure", best.mean_profit, "a step", at_least=known)
    yield Result("  achievable", best.achievable, "a step", at_least=1.1 * known)


def measure() -> Iterator[Result]:
    yield from tightness("milan-real", "milan-real", {})
    with TemporaryDirectory() as folder:
        city = bengaluru(Path(folder))
        yield from tightness("Bengaluru, continuous", city, {"time.mode": "continuous"})
        yield from tightness("Bengaluru, real", city, REAL)
        near = {"neighbours.within_km": 2.5, "neighbours.share": 0.3}
        yield from with_neighbours("Bengaluru", city, near, -309)
    near = {"neighbours.within_km": 1, "neighbours.share": 0.2}
    week = {"time.end": "2013-12-08T04:00:00", "demand.scale": 1.2}
    yield from with_neighbours("a week of milan-lean", "milan-lean", near | week, -6908)
    bursts = {"bursts.length": "1min", "bursts.peak": 1.3}
    yield from tightness("milan-real with one-minute bursts", "milan-real", bursts)
    world = load_scenario("milan-lean").world()
    fast = seconds(lambda: optimum(world))
    yield Result("the bound on milan-lean, 3 trucks", fast, "s")
    profit, slow = one_highs_call(world)
    assert abs(profit - optimum(world).mean_profit) < 0.001, "the two should agree"
    yield Result("  speed-up over one HiGHS call", slow / fast, "x", 5, detail=f"{slow:.0f} s")
    city = ["demand.synthetic.cells=625", "fleet.size=50"]
    week = ["time.tune_end=2025-05-24", "time.start=2025-05-24"]
    large = load_scenario("demo", city + week).world()
    taken = seconds(lambda: optimum(large), repeats=1)
    yield Result("an upper bound on a week of 625 synthetic cells and 50 trucks", taken, "s")
