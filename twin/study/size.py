"""How many trucks are worth having."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from twin.errors import InputError, whole_number
from twin.model import DAY, limits
from twin.runs import ScenarioLike
from twin.settings import Overrides
from twin.study.cases import Case, Policies, Sweep, command_line, load_cases, seeds_from, swept
from twin.study.replications import DEFAULT_RUNS, Replications
from twin.study.results import Row, Study, check_folder, frame
from twin.study.statistics import Estimate
from twin.workers import Runner

SPANS = 12  # by default, between the fleet sizes tried
KEY = "fleet.size"
AVERAGED = ("violations", "driving", "decision_ms")
RECOMMENDED, CHEAPEST = "recommended", "cheapest"
SMALLEST, NEAREST = "smallest on target", "nearest the target"


@dataclass(frozen=True, eq=False, repr=False)
class Sizing(Study):
    """`table` has a row for each policy, swept value and fleet size.

    Its figures are means over the runs, and columns ending in _low and _high are 95% intervals.
    The three fleets below are by `label`, which without a sweep is the policy's name.
    """

    target: float
    random: bool = field(default=False, kw_only=True)
    """Whether the scenario draws anything from the seed."""

    kind = "size"
    headline = ("label", "units", "runs", "mean_profit", "worth_per_day", "availability")

    @property
    def smallest_fleet(self) -> dict[str, int | None]:
        """The fewest trucks tried whose means meet the targets."""
        return self._by_label(SMALLEST)

    @property
    def best_fleet(self) -> dict[str, int | None]:
        """The fewest trucks tried that give the highest profit, after the cost of owning them."""
        return self._by_label(CHEAPEST)

    @property
    def recommended_fleet(self) -> dict[str, int | None]:
        """The most profitable fleet that meets the target; the smallest, if owning has no price."""
        return self._by_label(RECOMMENDED)

    def facts(self) -> Row:
        names = ("target", "random", "smallest_fleet", "best_fleet", "recommended_fleet")
        return {name: getattr(self, name) for name in names}

    def _by_label(self, reason: str) -> dict[str, int | None]:
        fewest = chosen(self.table)[reason].set_index("label")["units"]
        return {name: int(fewest[name]) if name in fewest else None for name in self.table["label"]}


def size(
    scenario: ScenarioLike = "demo",
    policies: Policies = "joint",
    *,
    units: str | int | Iterable[int] | None = None,
    runs: int | None = None,
    sweep: Sweep = (),
    overrides: Overrides = (),
    seed: int = 0,
    bound: bool = True,
    jobs: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
    out: str | Path | None = None,
) -> Sizing:
    """Run each policy with fleets of several sizes, under `runs` seeds from `seed` up.

    By default the sizes go from none to twice the scenario's, and on for as long as more trucks
    pay for owning them. `runs` is 20 if the scenario is random, and otherwise 1. Runs that fail
    are listed in the result's `failures`. With `out`, save it in that folder.
    """
    seeds = seeds_from(seed, 1 if runs is None else runs)
    check_folder(out)
    given = None if units is None else _sizes(units)
    with Runner(jobs, scheduler, fresh) as runner:
        lines = load_cases(scenario, policies, overrides, sweep)
        if KEY in lines[0].sweep:
            raise InputError(f"--sweep {KEY}: size varies that itself. Use --units.")
        if (random := any(line.scenario.random for line in lines)) and runs is None:
            seeds = seeds_from(seed, DEFAULT_RUNS)
        done = Replications(runner, seeds)
        fleets: dict[Case, list[Case]] = {line: [] for line in lines}
        sizes = given or _around(lines[0].scenario.spec.fleet.size)
        while sizes:
            done.run(cases := swept(lines, {KEY: sizes}), bound=bound)
            for place, line in enumerate(lines):
                fleets[line] += cases[place :: len(lines)]
            table = frame([row for line in lines for row in _rows(line, fleets[line], done)])
            sizes = _beyond(sizes[-1]) if not given and _still_paying(table) else []
    done.warn_of_few_runs(random)
    picks = chosen(table).items()
    table["chosen_for"] = [
        ", ".join(why for why, rows in picks if n in rows.index) for n in table.index
    ]
    flags = {"--units": given and ",".join(map(str, given)), "--runs": runs, "--seed": seeds[0]}
    result = Sizing(
        table=table,
        target=lines[0].scenario.spec.targets.availability,
        random=random,
        command=command_line("size", lines, flags | {"--no-bound": not bound}),
        **done.common([case for line in lines for case in fleets[line]], lines[0].scenario),
    )
    if out is not None:
        result.save(out)
    return result


def _rows(line: Case, fleets: list[Case], done: Replications) -> list[Row]:
    """One policy at one combination of swept values, with each of these fleets."""
    world = line.scenario.world()
    steps_a_day = DAY / world.timeline.step
    ownership = world.economics.ownership * steps_a_day
    rows: list[Row] = []
    for place, case in enumerate(fleets):
        row = line.columns | {"units": case.sweep[KEY]} | done.measures(case)
        row |= {name: done.estimate(case, name).mean for name in AVERAGED} | done.regret(case)
        worth, bound_worth = Estimate(), math.nan
        if place:
            per_truck = steps_a_day / (row["units"] - rows[-1]["units"])
            worth = done.estimate(case, "mean_profit", fleets[place - 1]).scaled(
                per_truck, ownership
            )
            bound_worth = (row["bound"] - rows[-1]["bound"]) * per_truck + ownership
        row |= worth.named("worth_per_day") | {"bound_worth_per_day": bound_worth}
        rows.append(
            row | {"ownership_per_day": ownership, "warning": " ".join(done.warnings(case))}
        )
    best = fleets[int(np.argmax(np.nan_to_num([row["mean_profit"] for row in rows], nan=-np.inf)))]
    for row, case in zip(rows, fleets, strict=True):
        row["near_best"] = done.estimate(case, "mean_profit", best).holds_zero
    return rows


def chosen(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """For each reason to single a fleet out, the row of each label that has one."""
    ran = table.dropna(subset="mean_profit")
    enough = ran[ran["meets_target"]]
    priced = enough["label"].isin(ran["label"][ran["ownership_per_day"] > 0])
    short = ran[~ran["label"].isin(enough["label"])]
    nearest = short[short["shortfall"] == short.groupby("label")["shortfall"].transform("min")]
    picks = {
        RECOMMENDED: pd.concat([_most_profitable(enough[priced]), enough[~priced]]),
        SMALLEST: enough,
        NEAREST: _most_profitable(nearest),
        CHEAPEST: _most_profitable(ran),
    }
    return {
        reason: rows.sort_values(["units", "cost_per_day"]).drop_duplicates("label").sort_index()
        for reason, rows in picks.items()
    }


def _most_profitable(table: pd.DataFrame) -> pd.DataFrame:
    profits = table["mean_profit"].round(6)
    return table[profits == profits.groupby(table["label"]).transform("max")]


def _still_paying(table: pd.DataFrame) -> bool:
    """Whether the last truck tried earned more than the price of owning it, if there is one."""
    last = table[table["units"] == table["units"].max()]
    return bool(last["ownership_per_day"].between(0, last["worth_per_day"], "neither").any())


def _around(fleet: int) -> list[int]:
    most = min(max(2 * fleet, fleet + 3), limits.UNITS)
    return sorted({fleet, most, *range(0, most, -(-most // SPANS))})


def _beyond(largest: int) -> list[int]:
    stride = -(-largest // SPANS)
    return sorted({min(largest + more * stride, limits.UNITS) for more in (1, 2, 3)} - {largest})


def _sizes(units: str | int | Iterable[int]) -> list[int]:
    text = units
    if not isinstance(units, str):
        given = units if isinstance(units, Iterable) else [units]
        text = ",".join(str(whole_number("--units", one)) for one in given)
    sizes: set[int] = set()
    for part in str(text).split(","):
        found = re.fullmatch(r"\s*(\d{1,9})\s*(?:(?:-|\.\.)\s*(\d{1,9})\s*)?", part)
        if not found or (last := int(found[2] or found[1])) < int(found[1]):
            raise InputError(f"--units {text}: write fleet sizes as in 0-6 or 2,4,8.")
        if last > limits.UNITS:
            raise InputError(f"--units {text}: past the limit of {limits.UNITS} trucks. Use fewer.")
        sizes.update(range(int(found[1]), last + 1))
    return sorted(sizes)
