"""A plan for a real fleet, from an observation and what the cells are worth."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from twin.model import MINUTE, NO_ROAD, Dispatch, Grid, Observation, Plan
from twin.plan import exhaustive
from twin.plan.dispatching import NEVER, Itineraries, dispatch_for
from twin.plan.grid import MANY_CELLS
from twin.plan.responses import Responses
from twin.plan.settings import WORK_LIMIT
from twin.plan.truck import Mover
from twin.plan.valuation import Tabled, Worth

DEPLOYMENTS = 16  # the most for which lending is worked out one by one
MARGIN = 3  # trucks are due home early by so many mean delays


class FleetPlan(NamedTuple):
    plan: Plan
    itineraries: Itineraries
    fallback: str | None
    gains: np.ndarray | None
    """As in `Reasoning`. None if the plan was made from a value table alone."""


def plan_fleet(
    observation: Observation,
    grid: Grid,
    worth: Worth,
    *,
    weights: np.ndarray | None = None,
    trouble: float = 0.0,
    drive_late: bool = True,
    work_limit: int = WORK_LIMIT,
    beyond: Mapping[int, np.ndarray] | None = None,
) -> FleetPlan:
    """What every truck does in every slot of a timed grid.

    `weights[slot]` multiplies the grid's own. A move is charged `trouble`, so that one which gains
    less is left out. `beyond[truck][set up, cell]` is what it is worth to leave a truck there.
    """
    fleet, share = observation.fleet, grid.slot / grid.step
    dispatches: dict[str, Dispatch] = {}
    trucks: list[Mover] = []
    home_hours = _home_hours(observation, grid)
    for unit in observation.units:
        if (kind := fleet.type_of(unit.index)).name not in dispatches:
            dispatch = dispatch_for(observation, grid, None, unit.index)
            if trucks or weights is not None:  # all types count a slot alike
                counts = trucks[0].dispatch.weights if trucks else dispatch.weights * weights
                dispatch = replace(dispatch, discount=counts)
            dispatches[kind.name] = _troubled(dispatch, trouble / share) if trouble else dispatch
        after = beyond[unit.index] / share if beyond and unit.index in beyond else None
        home = fleet.homes[unit.index]
        due = np.where(home_hours, home, -1) if home is not None and home_hours.any() else None
        trucks.append(Mover(unit.index, dispatches[kind.name], kind.size, due, after))
    crews = _free_crews(observation, trucks, worth.shape[0])
    plan, fallback, responses = solve_fleet(trucks, worth, crews, work_limit, drive_late)

    gains = further = None
    if responses and not isinstance(worth, Tabled):
        gains = np.zeros((len(fleet.types), *worth.shape, 2))
        kinds = [fleet.types.index(fleet.type_of(truck.index)) for truck in trucks]
        for index, truck in dict(zip(kinds, trucks, strict=True)).items():
            gains[index, ..., 1] = responses.deployment.gains(truck.size)
        for index, truck, *path in zip(kinds, trucks, *plan, strict=True):
            responses.deployment.settle(gains[index, ..., 0], Plan(*path), truck.size, -1)
        further = [gains[index, ..., 1] for index in kinds]
    dispatch = trucks[0].dispatch if trucks else dispatch_for(observation, grid)
    if isinstance(worth, Tabled):
        dispatch = replace(dispatch, values=worth.values)
    itineraries = Itineraries(plan, dispatch, observation, grid.slot, further)
    return FleetPlan(plan, itineraries, fallback, gains)


def solve_fleet(
    trucks: Sequence[Mover],
    worth: Worth,
    crews: np.ndarray | None = None,
    work_limit: int = WORK_LIMIT,
    drive_late: bool = True,
) -> tuple[Plan, str | None, Responses | None]:
    """The plan, its fallback if any, and the responses that led to it if any were needed.

    It is the best plan for like trucks that a flow describes, and for any small fleet.
    """
    from twin.plan.joint import solve  # loads scipy

    if not trucks:
        return Plan(*np.empty((2, 0, worth.shape[0]), dtype=np.int64)), None, None
    homing = any(truck.home is not None for truck in trucks)
    alike = all(truck.dispatch is trucks[0].dispatch for truck in trucks)
    flows, first, fallback = alike and not worth.lends and not homing, None, None
    if flows and isinstance(worth, Tabled):
        first = solve(replace(trucks[0].dispatch, values=worth.values), work_limit, drive_late)
        if _has_crews(trucks, first.plan, crews) and not _astray(trucks, first.plan):
            return first.plan, first.fallback, None

    responses = Responses(trucks, worth, crews, drive_late, work_limit)
    few = not worth.lends or (worth.shape[1] + 1) ** len(trucks) <= DEPLOYMENTS
    if few and len(trucks) > 1 and exhaustive.is_small(trucks, work_limit):
        values, scale = responses.deployment.values, (responses.tick, responses.must)
        responses.adopt(trucks, exhaustive.best_plan(trucks, values, *scale, crews, drive_late))
        return responses.plan, None, responses
    large = worth.shape[1] > MANY_CELLS
    if first:
        responses.adopt(trucks, first.plan)
        fallback = first.fallback
    elif crews is None or flows or not (homing or (large and 2 * crews.max() < len(trucks))):
        fallback = _flow_each_type(responses, worth, work_limit, drive_late)
    else:  # a flow that knows nothing of crews would be of little use
        responses.go_home()
    if not _has_crews(trucks, responses.plan, crews):
        responses.keep_to_crews()
        flows = False
    responses.improve(_astray(trucks, responses.plan) if flows else None)
    if worth.lends and not (large or homing):  # the flow took neighbours to have room
        responses.try_from_standing()
    return responses.plan, fallback, responses


def _flow_each_type(
    responses: Responses, worth: Worth, work_limit: int, drive_late: bool
) -> str | None:
    """Plan the trucks of a type together, given all others, the largest first. Gives a fallback."""
    from twin.plan.joint import solve

    trucks, deployment, fallback = responses.trucks, responses.deployment, None
    for kind in dict.fromkeys(one.dispatch for one in sorted(trucks, key=lambda one: -one.size)):
        own = [truck for truck in trucks if truck.dispatch is kind]
        for truck in own:
            responses.follow(truck, None)
        bays = len(trucks) if kind.bays is None else kind.bays
        room, rent = bays - deployment.count, kind.costs.operational - kind.costs.idle
        values = worth.table(own[0].size, deployment.serving, np.minimum(room, len(own)), rent)
        ready = np.array([truck.ready if truck.dispatch is kind else NEVER for truck in trucks])
        found = solve(replace(kind, values=values, ready_in=ready), work_limit, drive_late)
        responses.adopt(own, found.plan)
        fallback = fallback or found.fallback
    return fallback


def _has_crews(trucks: Sequence[Mover], plan: Plan, crews: np.ndarray | None) -> bool:
    moving = (truck.moving(Plan(*path)) for truck, *path in zip(trucks, *plan, strict=True))
    return crews is None or bool(np.all(sum(moving) <= crews))


def _home_hours(seen: Observation, grid: Grid) -> np.ndarray:
    """`[slot]`: whether any of it lies in the home hours, or so near that a delay would tell."""
    if not (hours := seen.fleet.home_hours):
        return np.zeros(len(grid.shares), dtype=bool)
    trips = seen.travel_time[seen.travel_time < NO_ROAD]
    span = grid.slot + round(MARGIN * seen.timing.delay * trips.mean())
    within = np.linspace(0, span - 1, 2 + span // (15 * MINUTE)).astype(np.int64)
    moments = seen.timeline.start_of(seen.step) + np.add.outer(grid.slots[:-1], within)
    return (hours.allows(moments) & (moments >= seen.now)).any(axis=1)


def _free_crews(seen: Observation, trucks: Sequence[Mover], slots: int) -> np.ndarray | None:
    """`[slot]`: the crews that are not busy with an order already given, if they can run short."""
    if (crews := seen.fleet.crews) is None or crews >= len(trucks):
        return None
    free = np.full(slots, crews)
    for unit, truck in zip(seen.units, trucks, strict=True):
        free[: truck.ready] -= unit.crew
    return free.clip(0)


def _astray(trucks: Sequence[Mover], plan: Plan) -> list[Mover]:
    """The trucks that are not always where they would best be left."""
    return [
        truck
        for truck, *path in zip(trucks, *plan, strict=True)
        if truck.beyond is not None and truck.left(*path)[truck.ready :].any()
    ]


def _troubled(dispatch: Dispatch, trouble: float) -> Dispatch:
    """The charge falls on setting up and packing up or, where those take no time, on trips."""
    stages = {"setup": dispatch.setup, "packup": dispatch.packup}
    if stages := {name: slots for name, slots in stages.items() if slots}:
        dearer = {
            name: getattr(dispatch.costs, name) + trouble / len(stages) / slots
            for name, slots in stages.items()
        }
        return replace(dispatch, costs=dispatch.costs._replace(**dearer))
    fares = trouble * (dispatch.travel > 0)
    return replace(dispatch, fares=fares if dispatch.fares is None else fares + dispatch.fares)
