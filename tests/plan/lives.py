"""Tiny planning problems, and every life that a truck could lead in one."""

import numpy as np

from twin.model import IDLE, OPERATIONAL, PACKUP, SETUP, TRANSIT, Costs, Dispatch


def random_dispatch(seed, cells=2, horizon=5, units=2):
    rng = np.random.default_rng(seed)
    gains = rng.exponential(150, (horizon, cells, units)) * (rng.random((horizon, cells, 1)) < 0.6)
    bays = rng.integers(0, 3, cells) if seed % 5 == 0 else None
    if bays is not None:
        gains *= np.arange(units) < bays[:, None]
    off_diagonal = 1 - np.eye(cells, dtype=int)
    setup, packup = [(1, 1), (2, 1), (1, 0), (0, 1), (0, 0)][rng.integers(5)]
    return Dispatch(
        np.pad(gains.cumsum(axis=2), [(0, 0), (0, 0), (1, 0)]),
        Costs(*rng.uniform(0, 60, 6)) if seed % 2 else Costs(0, 10, 50, 10, 10),
        rng.choice([1, 1, 2, 3], (cells, cells)) * off_diagonal,
        rng.integers(cells, size=units),
        rng.choice([0, 0, 0, 1], units),
        rng.choice([1.0, 0.8]),
        setup,
        packup,
        (rng.random(units) < 0.5) & (bays is None),
        rng.uniform(0, 80, (cells, cells)) * off_diagonal if seed % 3 == 0 else None,
        rng.random(horizon) < 0.6 if seed % 4 == 0 else None,
        bays,
    )


def lives(dispatch, unit):
    """Everything a truck could do, each as its `(cell, mode)` by slot, and what that costs."""
    horizon, weights, found = len(dispatch.values), dispatch.weights, {}

    def extend(path, cell, set_up, paid, switched=False):
        if len(path) >= horizon:
            if len(path) == horizon:
                spent = paid + sum(dispatch.costs[m] * weights[n] for n, (_, m) in enumerate(path))
                found[path] = min(spent, found.get(path, np.inf))
            return
        extend((*path, (cell, OPERATIONAL if set_up else IDLE)), cell, set_up, paid)
        stage = ((cell, PACKUP),) * dispatch.packup if set_up else ((cell, SETUP),) * dispatch.setup
        if stage or not switched:
            extend(path + stage, cell, not set_up, paid, switched=not stage)
        if not set_up and (dispatch.may_drive is None or dispatch.may_drive[len(path)]):
            for to, slots in enumerate(dispatch.travel[cell]):
                fare = 0 if dispatch.fares is None else dispatch.fares[cell, to]
                if slots:
                    trip = ((to, TRANSIT),) * slots
                    extend(path + trip, to, False, paid + fare * weights[len(path)])

    cell = int(dispatch.cell[unit])
    extend(((cell, TRANSIT),) * dispatch.ready_in[unit], cell, dispatch.serving[unit], 0.0)
    return found


def as_life(plan, unit):
    return tuple(zip(plan.cell[unit].tolist(), plan.mode[unit].tolist(), strict=True))
