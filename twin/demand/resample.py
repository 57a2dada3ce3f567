"""Longer steps than the file's."""

from dataclasses import replace

import numpy as np

from twin.demand import words
from twin.demand.gaps import part
from twin.demand.options import setting
from twin.demand.readings import DemandTable
from twin.demand.zones import utc_offsets
from twin.errors import InputError
from twin.model import DAY
from twin.settings import format_duration


def resample(demand: DemandTable, step: int, rule: str | None, source: str) -> DemandTable:
    """Whole steps only, which start on the local clock's round times."""
    timeline = demand.timeline
    if step == timeline.step:
        return demand
    own, wanted = format_duration(timeline.step), format_duration(step)
    if step % timeline.step:
        raise InputError(
            f"{source} has steps of {own}, which cannot make steps of {wanted}. "
            f"Choose a multiple of {own} for --step (time.step)."
        )
    if rule is None:
        # An average volume is still a level, so that vocabulary goes first.
        if demand.quantity in words.LEVEL:
            rule = "mean"
        elif demand.quantity in words.AMOUNT:
            rule = "sum"
        else:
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
    whole = part(demand, slice(skipped, skipped + steps * size))
    values = getattr(whole.values.reshape(steps, size, -1), rule)(axis=1)
    unused = len(demand.values) - steps * size
    demand.notes.append(
        f"Each step of {wanted} is the {rule} of {size} steps of {own} (--resample)"
        + (f"; left out {words.count(unused, 'step')} at the ends." if unused else ".")
    )
    return replace(whole, values=values, timeline=replace(whole.timeline, step=step))
