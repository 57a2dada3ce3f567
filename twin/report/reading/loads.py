"""What each cell had and what it took from its neighbours, step by step."""

import numpy as np

from twin.model import Conditions
from twin.trace import Trace
from twin.trace.spans import spans

LOAN = np.dtype([("step", "<i8"), ("cell", "<i8"), ("lender", "<i8"), ("amount", "<f8")])


def step_means(held: Conditions, table: np.ndarray) -> np.ndarray:
    """From `[span, ...]` to `[step, ...]`."""
    table = np.broadcast_to(table, (len(held.step), table.shape[-1]))
    return np.add.reduceat(table * held.share[:, None], _firsts(held))


def loads(trace: Trace, steps: range) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Tables `[step, cell]`, and rows of LOAN. All but the `peak` of demand are means."""
    none = np.zeros((0, len(trace.cells)))
    tables = {name: [none] for name in ("capacity", "fixed", "handed_on", "taken", "peak")}
    loans = [np.zeros(0, dtype=LOAN)]
    for held, service in spans(trace, steps):
        tables["fixed"].append(step_means(held, held.economics.capacity(0)))
        for name in ("capacity", "handed_on", "taken"):
            tables[name].append(step_means(held, getattr(service, name)))
        tables["peak"].append(np.maximum.reduceat(held.demand, _firsts(held)))
        span, cell, lender, amount = service.loans
        loans.append(summed(held.step[span], cell, lender, amount * held.share[span]))
    return {name: np.concatenate(parts) for name, parts in tables.items()}, np.concatenate(loans)


def summed(
    step: np.ndarray, cell: np.ndarray, lender: np.ndarray, amount: np.ndarray
) -> np.ndarray:
    """Rows of LOAN in order, one for each step and pair of cells."""
    _, first, which = np.unique(
        step << 32 | cell << 16 | lender, return_index=True, return_inverse=True
    )
    rows = np.zeros(len(first), dtype=LOAN)
    rows["step"], rows["cell"], rows["lender"] = step[first], cell[first], lender[first]
    rows["amount"] = np.bincount(which, amount)
    return rows


def _firsts(held: Conditions) -> np.ndarray:
    return np.flatnonzero(np.diff(held.step, prepend=-1))
