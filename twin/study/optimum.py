"""The most that any controller could have earned, had it known the future."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from twin import runs
from twin.errors import InputError
from twin.model import (
    NO_ROAD,
    OPERATIONAL,
    Conditions,
    Costs,
    Dispatch,
    Observation,
    Order,
    Plan,
    World,
    whole_steps,
)
from twin.plan.rewards import Rewards, rewards
from twin.plan.routes import ARCS, moves, starts
from twin.risk import value_table
from twin.scenario import load_scenario
from twin.settings import Overrides, split_overrides
from twin.trace import refuse_existing

ARCS_TIMES_UNITS = 300_000_000
WORK_LIMIT = 10_000_000


@dataclass(frozen=True, eq=False)
class Bound:
    """No policy's mean profit is above `mean_profit`."""

    mean_profit: float
    exact: bool
    """Whether `schedule` earns it. If not, it is only an upper bound."""
    label: str
    """Says "exact optimum", or "upper bound" and why."""
    schedule: Plan | None = None
    trace: str | None = None

    def to_json(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("mean_profit", "exact", "label", "trace")}


@dataclass(frozen=True)
class Hindsight:
    """A controller that follows a schedule from step `first` on."""

    schedule: Plan
    first: int

    def step(self, observation: Observation) -> list[Order]:
        now, travel = observation.step - self.first, observation.travel
        return [self.schedule.order(unit, travel, now) for unit in observation.units if unit.free]


def bound(
    scenario: runs.ScenarioLike = "demo",
    *,
    overrides: Overrides = (),
    seed: int = 0,
    out: str | Path | None = None,
    force: bool = False,
) -> Bound:
    """The best mean profit possible with hindsight, or an upper bound on it.

    With `out`, write the optimal schedule, if any, as a trace; `force` lets it replace one.
    """
    for_scenario, for_policy = split_overrides(overrides)
    if for_policy:
        raise InputError(f"--set {for_policy[0].text}: the bound has no policy. Leave it out.")
    if out is not None and not force:
        refuse_existing(Path(out))
    scenario = load_scenario(scenario, for_scenario)
    world = scenario.world(seed)
    best = optimum(world)
    if out is None or best.schedule is None:
        return best
    controller = Hindsight(best.schedule, world.steps.start)
    summary = runs.run(scenario, controller, seed=seed, out=out, force=force)
    return replace(best, trace=summary.trace)


def optimum(world: World) -> Bound:
    """The optimum with hindsight or, where that is out of reach, an upper bound."""
    if not world.homes:
        nobody = np.empty((0, len(world.steps)), dtype=int)
        return Bound(_without_travel(world), True, "exact optimum", Plan(nobody, nobody))
    obstacles, travel = _obstacles(world), _least_travel(world)
    routable = np.count_nonzero(travel == 0) == len(travel) and _small_enough(world, travel)
    if obstacles or not routable:
        profit = _without_travel(world)
        if routable:
            profit = min(profit, _with_loose_steps(world, travel))
        return Bound(
            profit, False, f"upper bound ({', '.join(obstacles or ['a very large case'])})"
        )
    tables = [_by_step(spans, values) for spans, values in _tables(world, world.economics.costs)]
    schedule, profit, gap = _best_schedule(world, tables, world.economics.costs, travel)
    if gap:
        gap = min(gap, max(_without_travel(world) - profit, 0))
        return Bound(profit + gap, False, f"upper bound (work limit, at most {gap:.3g} too high)")
    return Bound(profit, True, "exact optimum", schedule)


def _obstacles(world: World) -> list[str]:
    """What keeps units from moving in whole, known steps."""
    happen = world.disturbances
    present = {
        "continuous timing": not world.timing.slotted,
        "breakdowns": happen.breakdowns,
        "traffic": happen.jams,
        "road closures": happen.detours,
        "late orders": happen.lags,
    }
    return [name for name, there in present.items() if there]


def _least_travel(world: World) -> np.ndarray:
    """`[from, to]`: the fewest whole steps between serving in one cell and in another."""
    travel, step = world.city.travel, world.timeline.step
    for detour in world.disturbances.detours:
        travel = np.minimum(travel, detour.travel)
    steps = whole_steps(travel, step) if world.timing.slotted else travel // step
    if world.disturbances.lags:  # a late order lets a unit serve on into the step it leaves in
        steps = np.maximum(steps - 1, 0)
    return np.where(travel < NO_ROAD, steps, NO_ROAD)


def _small_enough(world: World, travel: np.ndarray) -> bool:
    steps = len(world.steps)
    most = min(ARCS, ARCS_TIMES_UNITS // len(world.homes)) // steps  # moves at each step
    return int((travel <= 1).sum()) <= most and len(moves(travel, steps).head) <= most


def _tables(world: World, costs: Costs) -> Iterator[tuple[Conditions, np.ndarray]]:
    """Batches of spans, with their true `values[span, cell, units serving]`."""
    for spans in world.conditions(batch=max(1, 100_000 // len(world.cells))):
        economics, demand = replace(world.economics, costs=costs), spans.demand[None]
        if spans.intact.min() < 1:
            economics = economics.degraded(spans.intact)
        yield spans, value_table(demand, demand, economics, len(world.homes))


def _by_step(spans: Conditions, values: np.ndarray) -> np.ndarray:
    firsts = np.flatnonzero(np.diff(spans.step, prepend=-1))
    return np.add.reduceat(values * spans.share[:, None, None], firsts)


def _best_schedule(
    world: World, tables: list[np.ndarray], costs: Costs, travel: np.ndarray
) -> tuple[Plan, float, float]:
    """The schedule, its mean profit, and the most by which that may be short of the optimum."""
    from twin.plan.joint import solve  # loads scipy

    steps, columns = len(world.steps), max(table.shape[2] for table in tables)
    values = np.concatenate([t[..., np.minimum(range(columns), t.shape[2] - 1)] for t in tables])
    joins = np.array(world.joins) - world.steps.start
    dispatch = Dispatch(values, costs, travel, np.array(world.homes), joins)
    earn = rewards(dispatch, drive_late=False)
    if costs.transit < costs.idle:  # then it can pay to be on the road when the run ends
        travel = np.where(travel < NO_ROAD, np.minimum(travel, steps), NO_ROAD)
        after = (0, int(travel[travel < NO_ROAD].max()))
        earn = Rewards(
            np.pad(earn.serve, [after, (0, 0), (0, 0)]), np.pad(earn.idle, after), earn.tick
        )
    plan, gap = solve(earn, travel, starts(dispatch), WORK_LIMIT)
    cell, mode = plan.cell[:, :steps], plan.mode[:, :steps]
    serving = np.zeros(values.shape[:2], dtype=int)
    np.add.at(serving, (np.arange(steps), cell), mode == OPERATIONAL)
    earned = np.take_along_axis(values, np.minimum(serving, columns - 1)[..., None], axis=2).sum()
    spent = np.take(costs, mode)[np.arange(steps) >= joins[:, None]].sum()
    return Plan(cell, mode), float(earned - spent) / steps, gap / steps


def _cheapest(world: World) -> Costs:
    """The costs, with idling as cheap as any mode that a unit can be in."""
    costs, timing = world.economics.costs, world.timing
    possible = (True, True, True, timing.setup, timing.packup, world.disturbances.breakdowns)
    return costs._replace(idle=min(cost for cost, can in zip(costs, possible, strict=True) if can))


def _without_travel(world: World) -> float:
    """An upper bound: at every moment, each working unit is wherever it adds most."""
    costs, total = _cheapest(world), 0.0
    for spans, values in _tables(world, costs):
        gains = np.diff(values).reshape(len(values), -1) - (costs.operational - costs.idle)
        best = -np.sort(-gains)[:, : len(world.homes)]
        working = spans.present - spans.broken
        taken = (best > 0) & (np.arange(best.shape[1]) < working[:, None])
        profit = values[..., 0].sum(axis=1) + (best * taken).sum(axis=1)
        total += spans.share @ (profit - working * costs.idle - spans.broken * costs.broken)
    return float(total) / len(world.steps)


def _with_loose_steps(world: World, travel: np.ndarray) -> float:
    """An upper bound: trips take their least time, and units serve any part of a step they like.

    A breakdown stops whichever unit is missed least.
    """
    costs, tables, repairs = _cheapest(world), [], 0.0
    for spans, values in _tables(world, costs):
        serving = np.arange(values.shape[2])
        price = serving * (costs.operational - costs.idle)
        working = (spans.present - spans.broken)[:, None, None]
        net = np.where(serving <= working, values - price, -np.inf)
        tables.append(_by_step(spans, np.maximum.accumulate(net, axis=2)))
        repairs += spans.share @ spans.broken * (costs.broken - costs.idle)
    # The tables have paid for serving already.
    _, profit, gap = _best_schedule(world, tables, costs._replace(operational=costs.idle), travel)
    return profit + gap - float(repairs) / len(world.steps)
