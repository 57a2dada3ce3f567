"""What cells were really worth, by the demand and the outages that happened."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from twin.model import Conditions, Costs, World
from twin.risk import value_table


class Pieces(NamedTuple):
    """Consecutive times, each inside one slot, in which nothing changes but the fleet."""

    values: np.ndarray  # [piece, cell, trucks serving], per step
    steps: np.ndarray  # [piece]: its length
    working: np.ndarray  # [piece]: trucks that have joined the fleet and are not broken
    broken: np.ndarray  # [piece]
    firsts: np.ndarray  # [slot]: its first piece


def tables(world: World, costs: Costs) -> Iterator[tuple[Conditions, np.ndarray]]:
    """Batches of spans, with their true `values[span, cell, trucks serving]`."""
    for spans in world.conditions(batch=max(1, 100_000 // len(world.cells))):
        economics, demand = replace(spans.economics, costs=costs), spans.demand[None]
        yield spans, value_table(demand, demand, economics, len(world.homes))


def pieces(world: World, costs: Costs, slot: int) -> Pieces:
    """The whole run, cut at every change and at the edge of every `slot` of milliseconds."""
    batches, parts = zip(*tables(world, costs), strict=True)
    columns = np.arange(max(part.shape[2] for part in parts))
    values = np.concatenate([part.take(columns, axis=2, mode="clip") for part in parts])
    share, present, broken = (
        np.concatenate([getattr(batch, name) for batch in batches])
        for name in ("share", "present", "broken")
    )
    changes = np.append(0, np.rint(share * world.timeline.step).astype(np.int64).cumsum())
    slots = np.arange(0, changes[-1], slot)
    edges = np.union1d(changes, slots)
    span = changes.searchsorted(edges[:-1], "right") - 1
    steps, working = np.diff(edges) / world.timeline.step, (present - broken)[span]
    return Pieces(values[span], steps, working, broken[span], edges.searchsorted(slots))


def mean_values(world: World, slot: int) -> np.ndarray:
    """`[slot, cell, trucks serving]`, per step. Time past the run's end is worth nothing."""
    cut = pieces(world, world.fleet.types[0].costs, slot)
    shares = cut.steps * (world.timeline.step / slot)
    return np.add.reduceat(cut.values * shares[:, None, None], cut.firsts)


def capped(values: np.ndarray, loss: float) -> np.ndarray:
    """The table, with no truck adding more than twice `loss`, the whole loss of some plan.

    A plan that forgoes such a gain is worse than that one either way, so the best stays the best.
    Without the cap, a vast penalty would drown the trucks' costs in rounding.
    """
    gains = np.diff(values)
    if gains.max(initial=0) <= 2 * loss:
        return values
    forgone = np.minimum(gains, 2 * loss)[..., ::-1].cumsum(axis=2)[..., ::-1]
    return values[..., -1:] - np.pad(forgone, [(0, 0), (0, 0), (0, 1)])


def standing_cost(world: World) -> float:
    """The mean cost per step of owning the trucks and the upgrades, which no order changes."""
    return float(world.economics.standing_cost(mean_fleet(world)))


def mean_fleet(world: World) -> float:
    return sum(max(world.steps.stop - join, 0) for join in world.joins) / len(world.steps)
