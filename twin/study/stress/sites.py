"""What it costs to lose a site without warning: its servers, and its link to the cloud."""

from typing import Any

import numpy as np

from twin import progress
from twin.control import Policy
from twin.runs import Simulation
from twin.scenario import Scenario
from twin.study.stress.branches import Branches
from twin.study.stress.probes import warm_up


def outage(surge: dict[str, Any]) -> dict[str, Any]:
    """The keys that put a site down for the time of a probe."""
    window = {key: surge[key] for key in ("cells", "start", "duration")}
    return {"outages": [window | {"loss": 1, "backhaul": "down"}]}


def lost_sites(
    calm: Scenario, policy: Policy, seed: int, surges: list[dict[str, Any]]
) -> list[dict[str, Any]]:
    """For the cell and time of each probe, in order: what its loss adds to the whole city's bill.

    That runs on past the repair for as long as trucks may need to get back.
    """
    branches, whole, found = Branches(calm, policy, seed), calm.world(seed), []
    with progress.shown(False):
        for surge in surges:
            world = calm.changed(outage(surge)).world(seed)
            (down,), step_at = world.disturbances.outages, world.timeline.step_at
            stop = min(step_at(down.end - 1) + 1 + warm_up(world), world.steps.stop)
            steps = range(step_at(down.start), stop)
            start = branches.before(steps.start) if policy.built_in else branches.from_the_start
            cost, excess = _totals(start(world), steps) - _totals(start(whole), steps)
            found.append({"cost": cost, "excess_demand": excess})
    return found


def _totals(run: Simulation, steps: range) -> np.ndarray:
    totals = np.zeros(2)
    for step in steps:
        run.run_to(step + 1)
        accounts = run.latest().accounts
        totals += -accounts.profit[-1], accounts.excess[-1].sum()
    return totals
