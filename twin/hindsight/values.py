"""What cells were really worth, by the demand and the outages that happened."""

from collections.abc import Iterator

import numpy as np

from twin.model import Conditions, World
from twin.risk import value_table


def upsets(world: World) -> list[str]:
    """What keeps trucks from moving in whole, known steps."""
    happen = world.disturbances
    present = {
        "continuous timing": not world.timing.slotted,
        "breakdowns": happen.breakdowns,
        "traffic": happen.jams,
        "road closures": happen.detours,
        "late orders": happen.lags,
    }
    return [name for name, there in present.items() if there]


def batches(world: World, slot: int) -> Iterator[Conditions]:
    """The whole run, a few whole slots at a time."""
    steps, stop = max(1, slot // world.timeline.step), world.steps.stop
    batch = max(1, world.batch_steps // steps) * steps
    return (world.spans(first, min(first + batch, stop)) for first in world.steps[::batch])


def pieces(world: World, spans: Conditions, slot: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The spans, cut again at every slot's edge.

    For each piece its span and its length in steps, and for each slot its first piece.
    """
    end = world.timeline.start_of(spans.step[-1] + 1)
    slots = np.arange(spans.start[0], end, slot)
    edges = np.union1d(spans.start, slots)
    steps = np.diff(edges, append=end) / world.timeline.step
    return spans.start.searchsorted(edges, "right") - 1, steps, edges.searchsorted(slots)


def joined(parts: list[np.ndarray], rows: int) -> np.ndarray:
    """Tables one below another, each widened by its last column, and then rows of zeros."""
    columns = np.arange(max(part.shape[2] for part in parts))
    table = np.concatenate([part.take(columns, axis=2, mode="clip") for part in parts])
    return np.pad(table, [(0, rows - len(table)), (0, 0), (0, 0)])


def mean_values(world: World, slot: int) -> np.ndarray:
    """`[slot, cell, trucks serving]`, per step, for alike trucks and cells that lend nothing."""
    parts = []
    for spans in batches(world, slot):
        demand, (span, steps, firsts) = spans.demand[None], pieces(world, spans, slot)
        values = value_table(demand, demand, spans.economics, len(world.homes))
        shares = steps * (world.timeline.step / slot)
        parts.append(np.add.reduceat(values[span] * shares[:, None, None], firsts))
    return joined(parts, sum(map(len, parts)))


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
