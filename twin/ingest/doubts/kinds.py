"""So-called cells that differ in kind, as the KPIs of one station do."""

import numpy as np

from twin.errors import InputError
from twin.ingest.readings import DemandTable
from twin.ingest.values.names import likeliest_demand
from twin.words import quoted

STEPS, MOST_KPIS = 2000, 60
_SIZES = "their sizes are far apart"


def check_one_kind(demand: DemandTable) -> None:
    """Real cells differ in size, so it takes two signs to stop."""
    origin, values = demand.origin, demand.values[:STEPS]
    if not (origin.keep_one and demand.names) or len(demand.names) > MOST_KPIS or len(values) < 12:
        return
    # A cell that is constant or nearly dead shows nothing.
    telling = [len(np.unique(column)) > 2 and np.median(column) > 0 for column in values.T]
    if sum(telling) < 2:
        return
    signs = _signs(values[:, telling])
    if sum(signs.values()) < 2 and (sum(telling) > 12 or not signs.keys() - {_SIZES}):
        return
    names = likeliest_demand(demand.names, list(values.T))
    doubt = (
        f"{quoted(names)} look like different KPIs rather than cells: {'; '.join(signs)}. "
        f"To take one as the demand, give {origin.keep_one[names[0]]}. "
        f"If they are cells, give {origin.keep_all}."
    )
    if sum(signs.values()) >= 2:
        raise InputError(f"{demand.source}: {doubt}")
    demand.warn(doubt)


def _signs(values: np.ndarray) -> dict[str, int]:
    """What sets the columns apart, each with its weight."""
    mean = values.mean(axis=0)
    spread, ratio = values.std(axis=0) / mean, mean[:, None] / mean
    signs = {}
    if ratio.max() >= 100:
        leaps = np.diff(np.log10(np.sort(mean)))
        signs[_SIZES] = 2 if (leaps > 1.5).sum() > 1 or leaps.max() > 6.5 else 1
    # One system writes all its cells to the same decimals, or else to as many digits.
    coarser = (finest := _resolution(values))[:, None] / finest
    leading = values / 10 ** np.floor(np.log10(np.where(values > 0, values, 1)))
    digits = _resolution(leading)
    unlike = (coarser > 5) & (ratio < np.minimum(coarser**0.5 * 1.5, coarser / 4))
    if unlike.any() and not (np.ptp(digits) == 0 and digits[0] > 1e-6):
        signs["they are written to different precision"] = 1
    # Shares and measures of quality stay within narrow bounds, while load comes and goes.
    bounded = values.max(axis=0) <= 100
    if (bounded & (spread < min(0.15, spread.max() / 4))).any() and spread.max() > 0.2:
        signs["some hardly vary"] = 1
    # Cells share the rhythm of the day, but not every jitter.
    jitter = np.diff(values / mean, 2, axis=0)
    with np.errstate(invalid="ignore"):
        twins = np.corrcoef(jitter.T) > 0.95
    if (twins & (ratio > 20)).any() and not twins.all():
        signs["some are others in another unit"] = 1
    return signs


def _resolution(values: np.ndarray) -> np.ndarray:
    """For each column, the place of its last decimal: 1, 0.1 and so on."""
    finest = np.full(values.shape[1], 1e-7)
    for decimals in range(6, -1, -1):
        scaled = values * 10**decimals
        whole = np.abs(scaled - scaled.round()) <= 1e-4 + 1e-13 * scaled
        finest[whole.mean(axis=0) > 0.95] = 10.0**-decimals
    return finest


def check_no_wider_total(demand: DemandTable) -> None:
    """The total of a whole network is a little more than that of the cells in the file."""
    values = demand.values[:STEPS]
    largest = int(values.sum(axis=0).argmax())
    others = np.delete(values, largest, axis=1)
    busy = (others.sum(axis=1) > 0) & (values[:, largest] > 0)
    if others.shape[1] < 2 or busy.sum() < 24:
        return
    whole, others = values[busy, largest], others[busy]
    ratio = whole / others.sum(axis=1)
    shares = others / others.sum(axis=1, keepdims=True)
    wander = (shares.std(axis=0) / (shares.mean(axis=0) + 1e-12)).min()
    steady = ratio.std() / ratio.mean() < 0.2 * wander and wander > 0.01
    if ratio.min() > 0.98 and ratio.mean() < 3 and steady:
        demand.warn(
            f"{demand.named(np.array([largest]))} follows the sum of the other cells, like a "
            "total. If it is one, delete it from the file."
        )
