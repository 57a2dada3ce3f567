"""Running counters, which only rise until they wrap or restart."""

import numpy as np

from twin.errors import InputError
from twin.ingest.options import setting
from twin.ingest.readings import DemandTable

STEPS, CELLS, FEWEST = 3000, 200, 12  # looked at, and the fewest changes that tell


def check_not_running(demand: DemandTable) -> None:
    values = demand.values[:STEPS]
    changing = np.flatnonzero((np.nan_to_num(np.diff(values, axis=0)) != 0).sum(axis=0) >= FEWEST)
    cells = changing[:: len(changing) // CELLS + 1]
    running = cells[[_is_running(values[:, cell]) for cell in cells]]
    if 2 * len(running) > len(cells):
        raise InputError(
            f"{demand.source}: the values only rise, or fall back to near zero, like running "
            f"counters. To take the rise in each step as its demand, give {setting('counter')}. "
            "To take the values as they are, give --no-counter."
        )
    if len(running):
        demand.warn(
            f"the values of {demand.named(running[:5])} only rise, like running counters, while "
            "the others do not. They are used as they are."
        )


def _is_running(values: np.ndarray) -> bool:
    values = values[~np.isnan(values)]
    changes = np.diff(values)
    rises, falls = changes[changes > 0], changes < 0
    if len(values) > 50 and 0.95 * 2**32 < values.max() < 2**32 and not (values % 1).any():
        # One that wraps every few steps fills its 32 bits evenly.
        quartiles = np.quantile(values, (0.25, 0.5, 0.75)) / 2**32
        if np.abs(quartiles - (0.25, 0.5, 0.75)).max() < 0.1:
            return True
    if len(rises) < max(FEWEST, 3 * falls.sum()):
        return False
    # Demand that falls does so by degrees. A counter starts again from about one step's rise.
    restarts = values[1:][falls] <= np.minimum(1.5 * rises.max(), values[:-1][falls] / 2)
    if (~restarts).sum() > max(0.1 * falls.sum(), 0.01 * len(rises)):
        return False
    # Demand that grows smoothly does not fall either, but a counter's rises go up and down.
    turns, level = np.diff(rises), rises - rises.mean()
    swings = min(turns[turns > 0].sum(), -turns[turns < 0].sum())
    # With noise on a steep trend, a large rise is followed by a small one.
    rebounds = level[1:] @ level[:-1] < -0.3 * level @ level
    return bool(swings > 0.02 * rises.sum() and rises.std() > 0.03 * rises.mean() and not rebounds)
