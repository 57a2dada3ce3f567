"""What workers do for the evaluation."""

from dataclasses import replace
from typing import Any

import numpy as np

from twin.control import Policy
from twin.forecast import make_forecaster
from twin.model import DAY, TRANSIT, Records, World
from twin.paper.design import LEADS
from twin.runs import Simulation, start_controller
from twin.scenario import Scenario
from twin.study.tasks import simulate


def forecast(scenario: Scenario, policy: Policy, first: int, stop: int) -> dict[str, Any]:
    """Means and deviations `[step, lead, cell]` at Fig. 3's leads, from each of some steps."""
    assert policy.spec.forecast
    world, rows = scenario.world(), np.array(LEADS) - 1
    forecaster = make_forecaster(policy.spec.forecast, world.briefing(), max(LEADS))
    moments = []
    for step in range(first, stop):
        coming = forecaster.predict(world.city.demand[:step])
        moments.append((coming.mean[rows], coming.sigma[rows]))
    return dict(zip(("mean", "sigma"), np.swapaxes(moments, 0, 1), strict=True))


def operate(scenario: Scenario, policy: Policy) -> dict[str, Any]:
    """A run's summary, with its share of trucks in transit by hour and its violations by cell."""
    world = scenario.world()
    driving: list[float] = []
    violations = np.zeros(len(world.cells), dtype=int)

    def watch(records: Records) -> None:
        modes = records.accounts.units_in_mode
        driving.extend(modes[:, TRANSIT] / modes.sum(axis=1))
        violations[:] += (records.accounts.excess > 0).sum(axis=0)

    summary = simulate(scenario, world, policy, watch).to_json()
    by_cell = dict(zip(world.cells.names, violations.tolist(), strict=True))
    return {"summary": summary, "transit": by_hour(world, driving), "violations": by_cell}


def time_decisions(scenario: Scenario, policy: Policy, epochs: int) -> dict[str, float]:
    """Mean milliseconds by stage, without the first decision, in which the SDP is compiled."""
    world = scenario.world()
    midday = world.steps[min(len(world.steps) // 2, world.timeline.steps_per_day * 4 // 3) :]
    controller = start_controller(policy, world)
    world = replace(world, steps=midday[: epochs + 1], joins=(midday.start,) * len(world.homes))
    simulation = Simulation.of(world)
    simulation.hand_over(policy, controller)
    simulation.run_to(midday.start + 1)
    first, whole = simulation.summary().decision_ms, simulation.run()
    if (steps := whole.steps) == 1:
        return first
    return {
        stage: (ms * steps - first[stage]) / (steps - 1) for stage, ms in whole.decision_ms.items()
    }


def by_hour(world: World, values: Any) -> list[tuple[int, float]]:
    """The mean of one value a step, for each hour of the local day in which steps begin."""
    hours = world.timeline.wall_clock(world.steps.start, world.steps.stop) % DAY * 24 // DAY
    return [(hour, np.mean(values, where=hours == hour)) for hour in np.unique(hours)]
