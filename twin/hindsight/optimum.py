"""The bound: what no policy can beat, and a schedule that comes close to it."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from twin import paths, runs
from twin.control.schedule import Scheduled
from twin.errors import InputError
from twin.hindsight.ceiling import ceiling
from twin.hindsight.exact import PRECISION, as_schedule, at_once
from twin.hindsight.rolling import played, rolling
from twin.hindsight.values import upsets
from twin.model import Plan, World
from twin.model.chance import check_seed
from twin.model.schedule import Schedule
from twin.scenario import load_scenario
from twin.settings import Overrides, split_overrides
from twin.trace import refuse_existing


@dataclass(frozen=True, eq=False)
class Bound:
    """The best mean profit possible with hindsight lies from `achievable` to `mean_profit`."""

    mean_profit: float
    """No policy's mean profit is above this."""
    exact: bool
    """Whether a schedule earns it. If not, it is only an upper bound."""
    label: str
    """Says "exact optimum", or "upper bound" and why."""
    schedule: Plan | None = None
    """The optimal schedule, where the whole run could be planned in whole steps."""
    trace: str | None = None
    achievable: float | None = None
    """What the best schedule found earns in the engine."""
    timetable: Plan | Schedule | None = None
    """That schedule."""

    def __repr__(self) -> str:
        earned = "" if self.exact else f", achievable {self.achievable or 0:,.2f}"
        return f"<Bound: profit per step {self.mean_profit:,.2f}, {self.label}{earned}>"

    def _repr_html_(self) -> str:
        rows = {self.label: self.mean_profit, "achievable": self.achievable or 0}
        cells = "".join(f"<tr><td>{key}</td><td>{rows[key]:,.2f}</td></tr>" for key in rows)
        return f"<table><caption>Profit per step with hindsight</caption>{cells}</table>"

    def to_json(self) -> dict[str, Any]:
        """What `twin bound --json` prints."""
        keys = ("mean_profit", "achievable", "exact", "label", "trace")
        return {key: getattr(self, key) for key in keys}


class Hindsight(Scheduled):
    """Traces name a controller after its class."""


def bound(
    scenario: runs.ScenarioLike = "demo",
    *,
    overrides: Overrides = (),
    seed: int = 0,
    out: str | Path | None = None,
    force: bool = False,
) -> Bound:
    """The best mean profit possible with hindsight, or an upper bound and a schedule near it.

    With `out`, write that schedule as a trace; `force` lets it replace one.
    """
    for_scenario, for_policy = split_overrides(overrides)
    if for_policy:
        raise InputError(f"--set {for_policy[0].text}: the bound has no policy. Leave it out.")
    if out is not None and not force:
        refuse_existing(paths.as_path("out", out))
    scenario = load_scenario(scenario, for_scenario)
    world = scenario.world(check_seed(seed))
    best = optimum(world)
    if out is None or (found := best.timetable) is None:
        return best
    controller = Hindsight(as_schedule(found, world) if isinstance(found, Plan) else found)
    summary = runs.run(scenario, controller, seed=seed, out=out, force=force)
    return replace(best, trace=summary.trace)


def optimum(world: World) -> Bound:
    """The optimum with hindsight or, where that is out of reach, limits on both sides of it."""
    if not world.homes:
        nobody = np.empty((0, len(world.steps)), dtype=int)
        return _exact(Plan(nobody, nobody), played(Schedule(), world))
    obstacles = _obstacles(world)
    if not obstacles and (found := at_once(world)):
        schedule, profit, gap = found
        if not gap:
            return _exact(schedule, profit)
        gap = min(gap, max(ceiling(world, profit) - profit, 0))
        label = f"upper bound (work limit, at most {gap:.3g} too high)"
        return Bound(profit + gap, False, label, achievable=profit, timetable=schedule)
    timetable = rolling(world)
    profit = played(timetable, world)
    timetable = replace(timetable, mean_profit=profit)
    upper = ceiling(world, profit)
    if abs(upper - profit) <= PRECISION * abs(profit):
        return Bound(profit, True, "exact optimum", achievable=profit, timetable=timetable)
    label = f"upper bound ({', '.join(obstacles or ['a very large case'])})"
    return Bound(upper, False, label, achievable=profit, timetable=timetable)


def _exact(schedule: Plan, profit: float) -> Bound:
    return Bound(profit, True, "exact optimum", schedule, achievable=profit, timetable=schedule)


def _obstacles(world: World) -> list[str]:
    """What keeps the best schedule from being one flow of trucks."""
    fleet = world.fleet
    ties = {
        "neighbours": world.economics.neighbours,
        "truck types": fleet.mixed,
        "crews": fleet.crews is not None and fleet.crews < len(fleet.trucks),
        "home hours": fleet.home_hours,
    }
    return upsets(world) + [name for name, there in ties.items() if there]
