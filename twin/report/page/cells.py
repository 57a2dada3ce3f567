"""What the page shows of each cell through time."""

from typing import Any

import numpy as np

from twin.report.page.packing import pack, rounded
from twin.report.reading.chronicle import Chronicle
from twin.report.reading.loads import LOAN, loads, summed
from twin.trace import Trace

MOST_LOANS = 200_000
MOST_OVERLOADS = 100_000


def tables_of(trace: Trace, stride: int) -> dict[str, Any]:
    """`[cell, frame]`. Of a frame's steps each cell shows its worst, so no overload is lost."""
    pieces: dict[str, list[np.ndarray]] = {}
    wanted, lent = ["capacity", "fixed"], []
    wanted += ["handed_on", "taken"] * bool(trace.world.economics.neighbours)
    wanted += ["peak"] * (trace.world.bursts is not None)
    length = stride * max(1, 100_000 // (stride * len(trace.cells)))
    for first in range(0, max(len(trace.steps), 1), length):
        steps = trace.steps[first : first + length]
        tables = {name: trace.array(f"accounts/{name}", steps) for name in ("demand", "excess")}
        had, loans = loads(trace, steps)
        tables |= {name: had[name] for name in wanted}
        frame = (loans["step"] - trace.steps.start) // stride
        lent.append(summed(frame, loans["cell"], loans["lender"], loans["amount"] / stride))
        if trace.world.economics.offloads:
            tables["offloaded"] = trace.array("accounts/offloaded", steps)
        if trace.header.horizon:
            quantiles = trace.array("forecast/quantiles", steps, 0)
            tables |= {"low": quantiles[..., 0], "high": quantiles[..., -1]}
        load = (had["peak"] + had["taken"]) / np.maximum(tables["capacity"], 1e-12)
        badness = np.where(tables["excess"] > 0, 1 + tables["excess"], np.minimum(load, 1))
        badness = np.pad(badness, ((0, -len(steps) % stride), (0, 0)), constant_values=-1)
        worst = badness.reshape(-1, stride, len(trace.cells)).argmax(axis=1)
        worst += stride * np.arange(len(worst))[:, None]
        for name, table in tables.items():
            pieces.setdefault(name, []).append(rounded(np.take_along_axis(table, worst, axis=0)))
    loans = np.concatenate(lent)
    largest = loans[np.sort(np.argsort(-loans["amount"])[:MOST_LOANS])]
    largest["amount"] = rounded(largest["amount"])
    return {
        "tables": {name: pack(np.concatenate(parts).T) for name, parts in pieces.items()},
        "loans": {name: pack(largest[name].astype(np.float32)) for name in LOAN.names or ()},
        "loansLeftOut": len(loans) - len(largest),
    }


def overloads_of(run: Chronicle, stride: int) -> dict[str, Any]:
    """By cell and time, each to the minute. Of very many, a frame's worst stands for the frame."""
    rows = np.array([one[:5] for one in run.overloads]).reshape(-1, 5)
    cell, start, end, demand, ceiling = rows.T
    if stride > 1 or len(rows) > MOST_OVERLOADS:
        length = stride * run.world.timeline.step
        start -= (start - run.edges[0]) % length
        end[:] = np.minimum(start + length, run.edges[-1])
    rows = rows[np.lexsort((ceiling - demand, start, cell))]
    cell, start, end, demand, ceiling = rows[np.diff(rows[:, :2], axis=0, prepend=-1).any(axis=1)].T
    columns = {"cell": cell.astype(np.float32), "start": start, "end": end}
    columns |= {"demand": rounded(demand), "ceiling": rounded(ceiling)}
    return {name: pack(column) for name, column in columns.items()}
