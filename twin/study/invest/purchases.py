"""A purchase, and what it costs in the engine under a real policy."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from twin.control import Policy, load_policy
from twin.model import Records
from twin.scenario import Scenario
from twin.settings import YEAR
from twin.study.invest.samples import Half
from twin.study.results import Row
from twin.study.tasks import simulate
from twin.words import counted, listed
from twin.workers import Runner, Task

PARTS = ("delay", "penalty", "offload", "running")
"""What a run measures. Owning the trucks and the upgrades costs the same in every step."""


class Purchase(NamedTuple):
    trucks: int
    upgrades: tuple[int, ...]  # [cell]
    offload: bool = False

    def changes(self, scenario: Scenario) -> dict[str, Any]:
        """The keys that put this in place of the scenario's own trucks, upgrades and offload."""
        spec = scenario.spec
        changes: dict[str, Any] = {"fleet.size": self.trucks}
        if spec.fleet.reinforcements:
            changes["fleet.reinforcements"] = []
        if spec.upgrade:
            counts, own = (
                zip(scenario.city.cells.names, self.upgrades, strict=True),
                spec.upgrade.cells,
            )
            by_name = not own and "default" not in scenario.city.cells.names  # tables would merge
            changes["upgrade.cells"] = (
                {c: n for c, n in counts if n} if by_name else list(self.upgrades)
            )
        if spec.offload and not self.offload:
            changes["offload.limit"] = 0
        return changes

    def applied(self, scenario: Scenario) -> Scenario:
        return scenario.changed(self.changes(scenario))


def in_words(purchase: Purchase) -> str:
    """As in "3 trucks, 1 upgrade and cloud offload"."""
    counts = (purchase.trucks, "truck"), (sum(purchase.upgrades), "upgrade")
    parts = [counted(count, noun) for count, noun in counts if count]
    return listed(parts + ["cloud offload"] * purchase.offload) or "nothing"


@dataclass(frozen=True, eq=False)
class Measured:
    """A purchase on one half of the samples."""

    parts: np.ndarray  # [sample, part]: a year's cost
    overloaded: np.ndarray  # [sample]: the share of cell-steps
    runs: list[Row]  # [seed]: as `measure` gives them

    def serving(self, run: int, steps: int, cells: int) -> np.ndarray:
        """`[step, cell]`: the trucks that served, to the nearest whole one."""
        changes = np.zeros(steps * cells, dtype=np.int16)
        places, amounts = self.runs[run]["serving"]
        changes[np.array(places, dtype=int)] = amounts
        return changes.reshape(steps, cells).cumsum(axis=0)


def measure(scenario: Scenario, policy: Policy, seed: int, length: int) -> Row:
    """One run with free trucks and upgrades, totalled over each stretch of `length` steps."""
    world = scenario.world(seed)
    economics, cells = world.economics, len(world.cells)
    totals = np.zeros((-(-len(world.steps) // length), len(PARTS) + 1))
    by_cell, before = np.zeros((2, cells)), np.zeros((1, cells))
    places: list[int] = []
    amounts: list[int] = []

    def watch(records: Records) -> None:
        nonlocal before
        accounts, steps = records.accounts, np.array(records.steps) - world.steps.start
        cloud = accounts.offloaded @ economics.offload_cost
        running = accounts.cost - cloud
        delay, penalty = -accounts.utility.sum(axis=1), accounts.penalty.sum(axis=1)
        overloads = accounts.excess > 0
        rows = np.column_stack([delay, penalty, cloud, running, overloads.sum(axis=1)])
        np.add.at(totals, steps // length, rows)
        by_cell[:] += accounts.operational_units.sum(axis=0), overloads.sum(axis=0)
        serving = accounts.operational_units.round()
        changes, before = np.diff(serving, axis=0, prepend=before).ravel(), serving[-1:]
        places.extend((np.flatnonzero(changes) + steps[0] * cells).tolist())
        amounts.extend(changes[changes != 0].astype(int).tolist())

    summary = simulate(scenario.name, world, policy, watch)
    return {
        "summary": summary.to_json(),
        "totals": totals.tolist(),
        "by_cell": (by_cell / len(world.steps)).tolist(),
        "serving": [places, amounts],
    }


class Trials:
    """Runs purchases on the workers, each seed of each only once."""

    def __init__(self, runner: Runner, scenario: Scenario, policy: Policy) -> None:
        self._runner, self._policy, self._idle = runner, policy, load_policy("none")
        # No decision rests on these, so a kept run serves a later study at other prices too.
        moot = {"costs.ownership": 0, "targets.availability": 1}
        self._scenario = scenario.changed(
            moot | {"upgrade.cost": 0} if scenario.spec.upgrade else moot
        )
        self._runs: dict[tuple[Purchase, int], Row | None] = {}
        self.errors: list[tuple[Purchase, int, str]] = []

    def run(
        self, purchases: Iterable[Purchase], half: Half, description: str
    ) -> dict[Purchase, Measured]:
        """Those of the purchases whose runs all finish."""
        purchases = list(dict.fromkeys(purchases))
        new = [(p, seed) for p in purchases for seed in half.seeds if (p, seed) not in self._runs]
        scenarios = {one: one.applied(self._scenario) for one in {one for one, _ in new}}
        tasks = [
            Task(measure, (scenarios[p], self._policy if p.trucks else self._idle, s, half.length))
            for p, s in new
        ]
        for key, outcome in zip(new, self._runner.run(tasks, description), strict=True):
            self._runs[key] = outcome.result if outcome.error is None else None
            if outcome.error is not None:
                self.errors.append((*key, outcome.error))
        runs = {one: [self._runs[one, seed] for seed in half.seeds] for one in purchases}
        return {
            one: self._measured([row for row in rows if row], half)
            for one, rows in runs.items()
            if all(rows)
        }

    def _measured(self, runs: list[Row], half: Half) -> Measured:
        city = self._scenario.city
        totals = np.array([run["totals"][n] for run in runs for n in half.stretches]) / half.length
        a_year = totals[:, :-1] * (YEAR / city.timeline.step)
        return Measured(a_year, totals[:, -1] / len(city.cells), runs)
