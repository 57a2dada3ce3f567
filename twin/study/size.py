"""How many trucks are worth having."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from twin.errors import InputError
from twin.model import DAY
from twin.runs import ScenarioLike
from twin.scenario import Labels, ScenarioSpec
from twin.settings import Overrides
from twin.study.cases import Case, Policies, Sweep, command_line, load_cases, seeds_from, swept
from twin.study.findings import service
from twin.study.fleets import Fleets, Mix, Sizes
from twin.study.picks import CHEAPEST, RECOMMENDED, SMALLEST, answers, chosen
from twin.study.replications import DEFAULT_RUNS, Replications
from twin.study.results import Row, Study, check_folder, frame, frame_of
from twin.study.statistics import Estimate
from twin.workers import Runner, check_count

AVERAGED = ("violations", "driving", "decision_ms")


@dataclass(frozen=True, eq=False, repr=False)
class Sizing(Study):
    """`table` has a row for each policy, swept value and fleet.

    Its figures are means over the runs, and columns ending in _low and _high are 95% intervals.
    The three fleets below are by `label`, which without a sweep is the policy's name.
    """

    target: float
    random: bool = field(default=False, kw_only=True)
    """Whether the scenario draws anything from the seed."""

    crews: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    """With `fleet.crews`, what one more is worth to the fleet chosen under each label."""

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

    @property
    def recommended_types(self) -> dict[str, dict[str, int]]:
        """How many of each type the recommended fleet has, where there is one."""
        rows = chosen(self.table)[RECOMMENDED].set_index("label").filter(regex=r"^units\.")
        counts = rows.rename(columns=lambda name: name.removeprefix("units."))
        return {label: row.astype(int).to_dict() for label, row in counts.iterrows()}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"table": self.table} | ({"crews": self.crews} if len(self.crews) else {})

    def facts(self) -> Row:
        names = ("target", "random", "smallest_fleet", "best_fleet", "recommended_fleet")
        return {name: getattr(self, name) for name in (*names, "recommended_types")}

    def _by_label(self, reason: str) -> dict[str, int | None]:
        fewest = chosen(self.table)[reason].set_index("label")["units"]
        return {name: int(fewest[name]) if name in fewest else None for name in self.table["label"]}


def size(
    scenario: ScenarioLike = "demo",
    policies: Policies = "joint",
    *,
    units: Sizes | Mapping[str, Sizes] | None = None,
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
    pay for owning them. With types, it seeks the best mix of each size, or tries just the counts
    given, as in `units={"van": range(4)}`.

    `runs` is 20 if the scenario is random, and otherwise 1. Runs that fail
    are listed in the result's `failures`. With `out`, save it in that folder.
    """
    seeds = seeds_from(seed, 1 if runs is None else runs)
    check_folder(out)
    with Runner(jobs, scheduler, fresh) as runner:
        lines = load_cases(scenario, policies, overrides, sweep)
        fleets = Fleets(lines[0].scenario.spec, units)
        for key in set(fleets.keys) & set(lines[0].sweep):
            raise InputError(f"--sweep {key}: size varies that itself. Use --units.")
        if (random := any(line.scenario.random for line in lines)) and runs is None:
            seeds = seeds_from(seed, DEFAULT_RUNS)
        done = Replications(runner, seeds)
        table, cases = _search(lines, fleets, done, bound)
        crews = _another_crew(table, cases, done)
    done.warn_of_few_runs(random)
    for sentence in _past_budget(table, lines[0].scenario.labels):
        done.warn(sentence)
    picks = chosen(table).items()
    table["chosen_for"] = [
        ", ".join(why for why, rows in picks if n in rows.index) for n in table.index
    ]
    flags = {"--units": fleets.flag, "--runs": runs, "--seed": seeds[0]}
    result = Sizing(
        table=table,
        target=lines[0].scenario.spec.targets.availability,
        random=random,
        crews=crews,
        command=command_line("size", lines, flags | {"--no-bound": not bound}),
        **done.common(cases, lines[0].scenario),
    )
    if out is not None:
        result.save(out)
    return result


def _search(
    lines: list[Case], fleets: Fleets, done: Replications, bound: bool
) -> tuple[pd.DataFrame, list[Case]]:
    """The table, and the case of each row. It goes on while a fleet nearby might do better."""
    tried: dict[Mix, list[Case]] = {}
    mixes = fleets.first()
    while mixes:
        check_count((len(tried) + len(mixes)) * len(lines) * len(done.seeds))
        for mix in mixes:
            tried[mix] = swept(lines, {key: [n] for key, n in zip(fleets.keys, mix, strict=True)})
        done.run([case for mix in mixes for case in tried[mix]], bound=bound)
        order = sorted(tried, key=lambda mix: (sum(mix), mix))
        cases, rows = [], []
        for place, line in enumerate(lines):
            own = [tried[mix][place] for mix in order]
            cases += own
            rows += _rows(own, [line.columns | fleets.columns(mix) for mix in order], done)
        table = frame(rows)
        leaders = [order[n % len(order)] for picks in chosen(table).values() for n in picks.index]
        more = {mix for leader in leaders for mix in fleets.near(leader)}
        more.update(fleets.larger(sum(order[-1])) if _still_paying(table) else ())
        mixes = sorted(more - set(tried))
    return table, cases


def _rows(cases: list[Case], rows: list[Row], done: Replications) -> list[Row]:
    """Fill in the rows of one policy at one combination of swept values, by rising size.

    A fleet's worth is what it adds, for each truck more, to the cheapest of the size before.
    """
    world = cases[0].scenario.world()
    steps_a_day = DAY / world.timeline.step
    cheapest: dict[int, int] = {}  # for each size, its place
    for place, (case, row) in enumerate(zip(cases, rows, strict=True)):
        row |= done.measures(case) | done.regret(case)
        row |= {name: done.estimate(case, name).mean for name in AVERAGED}
        row |= _purchase(case.scenario.spec)
        worth, bound_worth, price = Estimate(), math.nan, world.economics.ownership * steps_a_day
        if smaller := [n for trucks, n in cheapest.items() if trucks < row["units"]]:
            other, before = cases[smaller[-1]], rows[smaller[-1]]
            per_truck = steps_a_day / (row["units"] - before["units"])
            price = round(done.estimate(case, "cost.ownership", other).mean * per_truck, 9)
            worth = done.estimate(case, "mean_profit", other).scaled(per_truck, price)
            bound_worth = (row["bound"] - before["bound"]) * per_truck + price
        row |= worth.named("worth_per_day") | {"bound_worth_per_day": bound_worth}
        row |= {"ownership_per_day": price, "warning": " ".join(done.warnings(case))}
        if row["mean_profit"] > rows[cheapest.setdefault(row["units"], place)]["mean_profit"]:
            cheapest[row["units"]] = place
    ranks = [(row["within_budget"], np.nan_to_num(row["mean_profit"], nan=-np.inf)) for row in rows]
    best = cases[ranks.index(max(ranks))]
    for row, case in zip(rows, cases, strict=True):
        row["near_best"] = done.estimate(case, "mean_profit", best).holds_zero
    return rows


def _purchase(spec: ScenarioSpec) -> Row:
    """What the trucks that are not yet owned cost to buy."""
    types, budget = spec.truck_types.values(), spec.money.budget if spec.money else None
    price = sum(max(kind.trucks - kind.owned, 0) * (kind.costs.purchase or 0.0) for kind in types)
    return {"purchase": price, "within_budget": budget is None or price <= budget}


def _past_budget(table: pd.DataFrame, labels: Labels) -> Iterator[str]:
    """Where the budget changes the answer, or no fleet keeps to it."""
    for _, row in table.loc[answers(table.assign(within_budget=True)).index].iterrows():
        if not row["within_budget"]:
            yield (
                f"Under {row['label']}, {row['fleet']} would do best, with {service(row)} at "
                f"{labels.money(row['cost_per_day'], 'day')}. But its "
                f"{labels.money(row['purchase'])} of purchases are past money.budget."
            )


def _another_crew(table: pd.DataFrame, cases: list[Case], done: Replications) -> pd.DataFrame:
    """For the recommended fleet or else the nearest, if its trucks outnumber its crews."""
    pairs = {}
    for place, row in answers(table).iterrows():
        if 0 < (crews := cases[place].scenario.spec.fleet.crews or 0) < row["units"]:
            (pairs[place],) = swept([cases[place]], {"fleet.crews": [crews + 1]})
    done.run(list(pairs.values()))
    rows = [
        table.loc[place, ["label", "policy", "units", "fleet"]].to_dict()
        | {"crews": case.sweep["fleet.crews"]}
        | done.estimate(cases[place], "cost_per_day", case).named("worth_per_day")
        | done.measures(case)
        for place, case in pairs.items()
    ]
    return frame_of(rows, "crews", "worth_per_day")


def _still_paying(table: pd.DataFrame) -> bool:
    """Whether the last truck tried earned more than the price of owning it, if there is one."""
    last = table[(table["units"] == table["units"].max()) & table["within_budget"]]
    return bool(last["ownership_per_day"].between(0, last["worth_per_day"], "neither").any())
