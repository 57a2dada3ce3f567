"""A recorded run cut at every change, with what became of its demand in between."""

from collections.abc import Iterator

import numpy as np

from twin.model import OPERATIONAL, Conditions, Service
from twin.trace.reader import Reader
from twin.trace.spells import spells


def spans(trace: Reader, steps: range | None = None) -> Iterator[tuple[Conditions, Service]]:
    """Some steps at a time. The service's arrays are `[span, cell]`."""
    world, stays = trace.world, spells(trace, steps)
    stays = stays[stays["mode"] == OPERATIONAL]
    steps, cuts = trace.steps if steps is None else steps, np.append(stays["start"], stays["end"])
    length = world.batch_steps
    for first in steps[::length]:
        held = world.spans(first, min(first + length, steps.stop), cuts)
        begins, ends = (held.start.searchsorted(stays[edge]) for edge in ("start", "end"))
        serving, some = np.zeros(held.demand.shape), begins < ends
        for stay, begin, end in zip(stays[some], begins[some], ends[some], strict=True):
            serving[begin:end, stay["cell"]] += world.fleet.sizes[stay["unit"]]
        yield held, held.economics.serve(held.demand, serving)
