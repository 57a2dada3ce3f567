"""From what is known now to the moves of the coming day, or week."""

from dataclasses import asdict, dataclass, replace
from numbers import Real

import numpy as np

from twin.control import PolicyLike, load_policy
from twin.dayplan.home import check_reach, times_away
from twin.dayplan.prospects import Prospects
from twin.dayplan.reasons import reason
from twin.dayplan.routing import route
from twin.dayplan.stays import Stay, Stays
from twin.errors import InputError
from twin.model import DAY, HOUR, MINUTE, Briefing, Observation, Order
from twin.model.schedule import Schedule
from twin.plan.grid import fitting_horizon
from twin.words import duration, listed

LONGEST = 7 * DAY + HOUR  # a week in which the clocks go back
BEYOND = 12 * HOUR  # the most that a plan looks past its end
TROUBLE = 30 * MINUTE  # by default, a move must gain what serving for this long costs


@dataclass(frozen=True)
class PlannedMove(Stay):
    gain: float
    """What the truck is expected to save the cells during its stay, before its own costs."""
    reason: str


@dataclass(frozen=True, eq=False)
class DayPlan:
    """Costs are expected totals from `start` to `end`."""

    start: int
    end: int
    moves: tuple[PlannedMove, ...]
    schedule: Schedule
    """The moves, after an order at `start` for each truck to be as the plan finds it."""
    cost: float
    cost_unmoved: float
    """If every truck stays as it is."""
    samples: np.ndarray
    """`[sample, step, cell]`: whole paths of demand from the first step on, surges included."""
    serving: np.ndarray
    """`[step, cell]`: the sum of the sizes that serve in the middle of each step."""
    serving_unmoved: np.ndarray
    least_gain: float
    warnings: tuple[str, ...]


def plan_ahead(
    briefing: Briefing,
    observation: Observation,
    until: int,
    policy: PolicyLike = "joint",
    least_gain: float | None = None,
) -> DayPlan:
    """The moves from `observation.now` to `until` with the least expected cost.

    Of the policy, only its forecast is used. A move must gain `least_gain` beyond its cost.
    """
    seen, timeline, now = observation, observation.timeline, observation.now
    if not 0 < until - now <= LONGEST:
        length = duration(max(until - now, 0))
        raise InputError(f"A plan lasts up to 7 days, and this one would last {length}.")
    if not (settings := (policy := load_policy(policy)).spec.forecast):
        raise InputError(f"A plan needs a forecast, and the policy {policy.name} has none.")
    if least_gain is None:
        cheapest = min(kind.costs.operational for kind in seen.fleet.types)
        least_gain = cheapest * TROUBLE / timeline.step
    elif not isinstance(least_gain, Real) or not 0 <= least_gain < np.inf:
        raise InputError(f"The least gain should be an amount from 0 up, not {least_gain!r:.40}.")

    check_reach(seen, until)
    # Looking past the end leaves the trucks well placed for the next plan.
    end = until + min(fitting_horizon(briefing) * timeline.step, BEYOND)
    prospects = Prospects(settings, briefing, seen, end)
    stays, unmoved = route(seen, prospects, until, least_gain), Stays(seen, end)
    warnings = times_away(stays, seen, until)
    if broken := [seen.fleet.name(unit.index) for unit in seen.units if unit.ready_at is None]:
        warnings.append(f"Broken trucks are left out of the plan: {listed(broken, len(broken))}.")

    moves = []
    for stay in (stay for stay in stays.moves if stay.at < until):
        gain, why = reason(stay, stays, prospects, seen, until)
        cut = replace(stay, until=max(min(stay.until, until), stay.ready))
        moves.append(PlannedMove(**asdict(cut), gain=gain, reason=why))
    made = [*(own[0] for own in stays.of.values()), *moves]
    steps = np.arange(seen.step, timeline.step_at(until - 1) + 1)
    middles = np.maximum(timeline.origin + (steps + 0.5) * timeline.step, now)
    return DayPlan(
        now,
        until,
        tuple(moves),
        Schedule.of(Order(one.unit, one.cell, one.serve, one.at) for one in made),
        prospects.cost(stays, until),
        prospects.cost(unmoved, until),
        prospects.samples[:, : len(steps)],
        stays.serving(middles),
        unmoved.serving(middles),
        least_gain,
        tuple(warnings),
    )
