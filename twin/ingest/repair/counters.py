"""From running counters to the amount in each step."""

from dataclasses import replace

import numpy as np

from twin.errors import InputError
from twin.ingest.readings import DemandTable
from twin.words import counted

_MODULI = [2.0**bits for bits in (16, 24, 31, 32, 40, 48, 63, 64)] + [10.0**n for n in range(3, 16)]


def from_counters(demand: DemandTable) -> DemandTable:
    """A step's demand is the next reading less its own. A fall is a wrap or a restart."""
    readings = demand.values
    if len(readings) < 3:
        raise InputError(f"{demand.source} has too few readings for --counter. Export more.")
    amounts, wraps, restarts = np.diff(readings, axis=0), 0, 0
    falling = amounts < 0
    for cell in np.flatnonzero(falling.any(axis=0)):
        falls, rises = np.flatnonzero(falling[:, cell]), np.flatnonzero(amounts[:, cell] > 0)
        usual = np.interp(falls, rises, amounts[rises, cell]) if len(rises) else np.ones(len(falls))
        drop, anew = amounts[falls, cell], readings[falls + 1, cell]

        def misfit(amount: np.ndarray, usual: np.ndarray = usual) -> np.ndarray:
            return np.abs(np.log(np.maximum(amount, 1e-9 * usual) / usual))

        # A counter never passes its limit, but a sum of counters, as of in and out, may.
        limits = [limit for limit in _MODULI if limit > np.nanmax(readings[:, cell]) / 4]
        wrapped = drop + min(limits, key=lambda m: np.median(misfit(drop + m)), default=np.inf)
        fits = misfit(wrapped) < np.log(2)
        is_wrap = fits & (fits.mean() >= 0.5)
        is_wrap |= (wrapped > 0) & (misfit(wrapped) < misfit(anew)) & (misfit(wrapped) < np.log(10))
        # A counter holds what came since its restart, unless it was read just then, or slipped.
        since = np.where((anew == 0) | (anew > 20 * usual) & (anew > -drop), np.nan, anew)
        amounts[falls, cell] = np.where(is_wrap, wrapped, since)
        wraps, restarts = wraps + is_wrap.sum(), restarts + (~is_wrap).sum()
    demand.counts.update(wraps=int(wraps), restarts=int(restarts))
    demand.notes.append(
        "Each step's demand is the rise of a running counter up to the next reading, through "
        f"{counted(wraps, 'wrap')} and {counted(restarts, 'restart')} (--counter)."
    )
    if restarts > 0.25 * (amounts > 0).sum():
        demand.warn("the values fall too often for running counters. Try without --counter.")
    return replace(demand, values=amounts)
