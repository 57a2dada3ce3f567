"""Carry out a design on the shared runner."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from twin import progress
from twin.control import Policy, load_policy
from twin.errors import InputError, TwinError
from twin.model import World
from twin.paper import tasks
from twin.paper.design import LABELS, QUICK, Design, Setting
from twin.paper.levels import Levels
from twin.paper.reproduction import Reproduction
from twin.runs import ScenarioLike
from twin.scenario import Scenario, load_scenario
from twin.settings import Overrides, parse_overrides, split_overrides
from twin.study.results import Row, check_folder
from twin.study.tasks import find_bound
from twin.workers import Runner, Task

MEASURES = ("mean_profit", "mean_utility", "violations", "excess_demand", "driving")


def reproduce(
    scenario: ScenarioLike = "milan",
    *,
    quick: bool = False,
    overrides: Overrides = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
    out: str | Path | None = None,
) -> Reproduction:
    """Make the paper's figures and tables, reusing finished runs. With `out`, save them there."""
    check_folder(out)
    for change in (changes := parse_overrides(overrides)):
        if change.key[0] == "policy" or change.key == ("fleet", "size"):
            raise InputError(
                f"--set {change.text}: the paper fixes the policies and the fleet's sizes. "
                "Use `twin compare` to vary them."
            )
    with Runner(jobs, scheduler, fresh) as runner:
        design = QUICK if quick else Design()
        if cuts := design.cuts():
            progress.note(f"Quick: {'; '.join(cuts)}.")
        result = Evaluation(runner, load_scenario(scenario, changes), design).result()
    if out is not None:
        result.save(out)
    return result


class Evaluation:
    def __init__(self, runner: Runner, scenario: Scenario, design: Design) -> None:
        world = scenario.world()
        if design.days:
            stop = _first_days(world, world.steps, design.days).stop
            end = world.timeline.iso(world.timeline.start_of(stop))
            scenario = scenario.changed({"time.end": end})
        self._runner, self._scenario, self._design = runner, scenario, design
        self._world = scenario.world()
        self._variants: dict[str, Scenario] = {}

    def result(self) -> Reproduction:
        design, world = self._design, self._world
        unseen = range(world.train_end, world.steps.start)
        shown = _first_days(world, unseen, design.days_after_training)
        if not shown:
            raise InputError(
                "The paper's policies learn from the steps between time.train_end and the run's "
                "start, and there are none. Set an earlier time.train_end."
            )
        # Forecasts go first, a day a task. Every run then finds them in the forecast cache.
        levels = [self._levels("after training", shown), self._levels("run", world.steps)]
        compared, penalised = list(design.compared()), design.penalised()
        runs = self._operate([*penalised, *compared])
        demand = dict(tasks.by_hour(world, world.city.demand[world.steps].sum(axis=1)))
        transit = [
            _named(setting) | {"hour": hour, "transit": share, "demand": demand[hour]}
            for setting, run in runs.items()
            for hour, share in run["transit"]
            if setting.units == design.units[-1] and setting.horizon in (None, design.horizons[-1])
        ]
        bounds = self._bounds()
        return Reproduction(
            self._scenario.name,
            world.city.synthetic,
            [run["summary"] | {"sweep": setting.changes} for setting, run in runs.items()],
            [],
            table=_table([_row(one, runs[one]) | bounds[one.units] for one in compared]),
            penalties=_table([_row(one, runs[one]) for one in penalised]),
            transit=_table(transit),
            decision_time=_table(self._timings()),
            levels=levels,
            cuts=design.cuts(),
            reused=self._runner.reused,
            base=self._scenario,
            labels=self._scenario.labels,
            command=None,
        )

    def _levels(self, period: str, steps: range) -> Levels:
        day = self._world.timeline.steps_per_day
        days = [(first, min(first + day, steps.stop)) for first in steps[::day]]
        policies = load_policy("lstm-point"), load_policy("uranus")
        work = [Task(tasks.forecast, (self._scenario, p, *span)) for p in policies for span in days]
        found = self._all(work, f"Forecasts ({period})")
        return Levels.of(period, self._world.city, steps, found[: len(days)], found[len(days) :])

    def _operate(self, settings: list[Setting]) -> dict[Setting, Any]:
        """The scenario's own penalty is among those swept, and that run is made only once."""
        own = self._scenario.spec.economics.penalty
        same = {one: one._replace(penalty=None) if one.penalty == own else one for one in settings}
        distinct = list(dict.fromkeys(same.values()))
        found = self._all([Task(tasks.operate, self._load(one)) for one in distinct], "Runs")
        return {one: found[distinct.index(same[one])] for one in settings}

    def _bounds(self) -> dict[int, Row]:
        sizes = self._design.units
        work = [Task(find_bound, (self._load(Setting("none", units))[0], 0)) for units in sizes]
        return {
            units: {"bound": best["mean_profit"], "bound_exact": best["exact"]}
            for units, best in zip(sizes, self._all(work, "Bounds"), strict=True)
        }

    def _timings(self) -> list[Row]:
        """One at a time and with no forecast cache, as a live controller would decide."""
        rows = []
        for setting in self._design.timed():
            scenario, policy = self._load(setting)
            if getattr(policy.spec.forecast, "cache", False):
                policy = load_policy(policy, {"forecast.cache": False})
            work = Task(tasks.time_decisions, (scenario, policy, self._design.timed_epochs))
            with progress.shown(False):
                (stages,) = self._all([work], "Timing")
            parts = {f"{stage}_ms": ms for stage, ms in stages.items()}
            rows.append(_named(setting) | parts | {"total_ms": sum(stages.values())})
        return rows

    def _load(self, setting: Setting) -> tuple[Scenario, Policy]:
        for_scenario, for_policy = split_overrides(setting.changes)
        if (key := repr(for_scenario)) not in self._variants:
            self._variants[key] = self._scenario.changed(for_scenario)
        return self._variants[key], load_policy(setting.policy, for_policy)

    def _all(self, work: Sequence[Task], description: str) -> list[Any]:
        """Every result, since a figure with a hole in it would mislead."""
        outcomes = self._runner.run(work, description)
        if errors := [error for _, error in outcomes if error is not None]:
            raise TwinError(
                f"{description}: {len(errors)} of {len(work)} failed. The rest are kept, and the "
                f"same command tries these again. The first: {errors[0]}"
            )
        return [result for result, _ in outcomes]


def _first_days(world: World, steps: range, days: float) -> range:
    return steps[: round(days * world.timeline.steps_per_day)]


def _named(setting: Setting) -> Row:
    return {"label": LABELS[setting.policy], **setting._asdict()}


def _row(setting: Setting, run: Row) -> Row:
    by_cell = {f"violations.{cell}": count for cell, count in run["violations"].items()}
    return _named(setting) | {key: run["summary"][key] for key in MEASURES} | by_cell


def _table(rows: list[Row]) -> pd.DataFrame:
    table = pd.DataFrame(rows).astype({"horizon": "Int64", "agent_seed": "Int64"})
    return table.dropna(axis="columns", how="all")
