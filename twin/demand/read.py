"""The table of demand in a user's file, at the step that a scenario wants."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from twin.errors import InputError
from twin.ingest.options import ReadOptions, Source, setting
from twin.ingest.read import read
from twin.ingest.readings import DemandTable
from twin.ingest.values.quantities import conversion
from twin.ingest.values.units import merging_rule
from twin.ingest.values.zones import utc_offsets
from twin.model import DAY
from twin.settings import format_duration
from twin.words import counted


def read_demand(
    source: Source,
    options: ReadOptions,
    zone: str | None,
    step: int | None,
    located: Sequence[str] = (),
    unit: str | None = None,
) -> DemandTable:
    """The demand in a file, folder or DataFrame, with cells in the natural order of their names.

    `zone` is the city's, or None for what the file tells. `step` is the wanted one in
    milliseconds, or None for the file's own. `located` are the names in a cells file: they name
    the cells of a bare array, and choose between columns that could each name the cells. Values are
    converted to `unit` if the file states another.
    """
    demand = read(source, options, zone, step, located)
    rule = options.resample or ("sum" if options.counter or "events" in demand.counts else None)
    demand = resample(demand, step or demand.timeline.step, rule)
    factor = conversion(demand.unit, unit or "")
    if factor not in (None, 1):
        demand.notes.append(f"Converted all values from {demand.unit} to {unit}.")
    elif factor is None and unit and demand.unit not in ("", unit):
        demand.warn(
            f"the file is in {demand.unit}, which does not convert to {unit}. "
            "The values are used as they are."
        )
    values = np.ascontiguousarray(demand.values) * (factor or 1) + 0.0  # no negative zero
    return replace(demand, values=values, recorded=None, unit=unit or demand.unit)


def resample(demand: DemandTable, step: int, rule: str | None) -> DemandTable:
    """Whole steps only, which start on the local clock's round times."""
    timeline, source = demand.timeline, demand.source
    if step == timeline.step:
        return demand
    own, wanted = format_duration(timeline.step), format_duration(step)
    if step % timeline.step:
        raise InputError(
            f"{source} has steps of {own}, which cannot make steps of {wanted}. "
            f"Choose a multiple of {own} for --step (time.step)."
        )
    if (rule := rule or merging_rule(demand.quantity, demand.unit)) is None:
        raise InputError(
            f"{source}: to make steps of {wanted} from {own}, say what the values are: "
            f"{setting('resample', 'sum')} for amounts such as bytes or visits, "
            "--resample mean for levels such as Mbit/s or users, or --resample max."
        )
    size = step // timeline.step
    local = timeline.origin + utc_offsets(np.array([timeline.origin]), timeline.zone)[0]
    skipped = int(-local % step // timeline.step) if DAY % step == 0 else 0
    steps = (len(demand.values) - skipped) // size
    if steps < 2:
        raise InputError(f"{source} is too short for steps of {wanted}. Choose a shorter --step.")
    whole = demand.part(slice(skipped, skipped + steps * size))
    finer = whole.values.reshape(steps, size, -1)
    unused = len(demand.values) - steps * size
    demand.notes.append(
        f"Each step of {wanted} is the {rule} of {size} steps of {own} (--resample)"
        + (f"; left out {counted(unused, 'step')} at the ends." if unused else ".")
    )
    values, timeline = getattr(finer, rule)(axis=1), replace(whole.timeline, step=step)
    return replace(whole, values=values, timeline=timeline, finer=finer, merged=rule)
