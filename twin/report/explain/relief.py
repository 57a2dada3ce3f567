"""Which cells a truck's planned service is for, where neighbours take on each other's demand."""

import numpy as np

from twin.model import OPERATIONAL, Economics, Fleet
from twin.report.reading.decisions import highs
from twin.report.reading.fleet import sizes_by_cell
from twin.trace import Decision
from twin.words import listed

NOTABLE = 0.2  # the least share of a truck's relief for which a cell is named


def relieved(
    decision: Decision, unit: int, slots: np.ndarray, economics: Economics, fleet: Fleet
) -> list[int]:
    """Those that would be left with more unserved demand without it, the most first.

    It is judged on the forecast's mean and its high level, with `economics` by slot. The list is
    empty if the truck is there for its own cell alone.
    """
    plan, grid, near = decision.plan, decision.policy.grid, economics.neighbours
    if not (near and grid and len(slots)) or plan is None or decision.mean is None:
        return []
    cell, leads = int(plan.cell[unit, slots[0]]), grid.lead_of[slots]
    askers = (near.links == cell).any(axis=1)
    # Whom they ask besides, and who else asks those: in a large city the rest matters little.
    asked = np.append(near.links[askers], [*near.links[cell], cell])
    asked = asked[asked >= 0]
    around = np.union1d(asked, np.flatnonzero(np.isin(near.links, asked).any(axis=1)))
    where = np.where(plan.mode == OPERATIONAL, plan.cell, -1)[:, slots].T
    serving = sizes_by_cell(where, fleet.sizes, len(askers))[:, around]
    demand = np.stack([decision.mean[leads], highs(decision, leads)])[..., around]
    trials = np.stack([serving - fleet.sizes[unit] * (around == cell), serving])[:, None]
    service = economics.select(around).serve(np.stack([demand, demand]), trials)
    without, left = (service.excess + service.offloaded).sum(axis=(1, 2))
    relief = (without - left) * (askers[around] | (around == cell))
    named = [n for n in np.argsort(-relief) if relief[n] > NOTABLE * relief.max() + 1e-9]
    return [] if around[named].tolist() == [cell] else around[named].tolist()


def purpose(cell: str, helped: list[str]) -> str:
    """As in ", to relieve B", after "serve A"."""
    others = [name for name in helped if name != cell]
    return f", to relieve {listed(others)}{' too' * (cell in helped)}" * bool(others)
