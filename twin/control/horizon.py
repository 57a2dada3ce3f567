"""How far a policy looks ahead in a given city, and whether that is far enough."""

import math

import numpy as np

from twin.control.policy import AUTO, PolicySpec
from twin.errors import InputError
from twin.model import NO_ROAD, Briefing, limits
from twin.model.decision import Grid
from twin.plan.grid import fit_grid, fitting_discount, fitting_horizon, time_to_serve
from twin.settings import format_duration
from twin.settings.fields import parse_duration

COARSE_HORIZON = 10_080  # the most steps ahead where far leads span several: a week of minutes
FITTED = ("ridge", "gp", "lstm", "blstm")  # the forecasters that learn each lead from history
SPARE_HISTORY = 12  # steps that they need beyond the horizon


def horizon_steps(spec: PolicySpec, briefing: Briefing, most: int = limits.HORIZON) -> int:
    """The policy's horizon as a number of steps."""
    step = briefing.timeline.step
    if isinstance(spec.horizon, int):
        return spec.horizon
    if spec.horizon == AUTO:
        if spec.forecast and spec.forecast.kind in FITTED:
            most = min(most, max(1, (len(briefing.history) - SPARE_HISTORY) // 2))
        return min(fitting_horizon(briefing), most)
    if (steps := math.ceil(parse_duration(spec.horizon) / step)) > most:
        raise InputError(
            f"policy.horizon: {spec.horizon} is {steps:,} steps of {format_duration(step)}, and "
            f"this policy can look {most:,} ahead. Set {format_duration(most * step)} or less."
        )
    return steps


def grid_for(spec: PolicySpec, briefing: Briefing, timed: bool) -> Grid:
    """The leads and slots of a planning policy. A `timed` planner knows a truck's real life."""
    discount = fitting_discount(briefing) if isinstance(spec.discount, str) else spec.discount
    if not timed:
        return Grid.of_steps(briefing.timeline.step, horizon_steps(spec, briefing), discount)
    steps = horizon_steps(spec, briefing, COARSE_HORIZON)
    return fit_grid(briefing, steps, discount, coarse=isinstance(spec.horizon, str))


def short_sighted(spec: PolicySpec, grid: Grid, briefing: Briefing) -> tuple[str, ...]:
    """A warning if some move takes so long that the policy never sees what it would gain."""
    ones = {briefing.fleet.type_of(truck): truck for truck in range(briefing.units)}.values()
    needed = np.max([time_to_serve(briefing, grid, truck) for truck in ones or [0]], axis=0)
    ahead = grid.slots[-1]
    needed[:, briefing.cells.with_demand :] = 0
    needed[briefing.travel_time >= NO_ROAD] = 0
    if needed.max() < ahead:
        return ()
    origin, target = (briefing.cells.names[n] for n in divmod(int(needed.argmax()), len(needed)))
    share = f"{np.count_nonzero(needed >= ahead):,} of {np.count_nonzero(needed):,}"
    fix = f"Set policy.horizon={AUTO}."
    if spec.horizon == AUTO:
        fix = 'It is held back by a short history or by its limit: start later, or use "joint".'
    return (
        f"The horizon of {format_duration(ahead)} is too short for {share} moves between cells, "
        f"so no serving truck is sent on them. From {origin}, it takes "
        f"{format_duration(int(needed.max()))} to be serving in {target}. {fix}",
    )
