"""How many units are worth having."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from twin.errors import InputError
from twin.model import DAY, limits
from twin.runs import ScenarioLike
from twin.settings import Overrides
from twin.study.cases import Policies, check_seeds, load_cases, swept
from twin.study.comparison import run_cases
from twin.study.results import Row, Study, check_folder
from twin.study.statistics import meets
from twin.workers import Runner

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SPANS = 12  # by default, between the fleet sizes tried


@dataclass(frozen=True, eq=False, repr=False)
class Sizing(Study):
    """`table` has a row for each policy and fleet size."""

    target: float
    kind = "size"

    @property
    def smallest_fleet(self) -> dict[str, int | None]:
        """For each policy, the fewest units tried that meet the availability target."""
        met = self.table[self.table["meets_target"]].groupby("policy")["units"].min()
        return self._by_policy(met)

    @property
    def best_fleet(self) -> dict[str, int | None]:
        """For each policy, the fewest units tried that give its highest profit."""
        profits = self.table.dropna(subset="mean_profit").round({"mean_profit": 6})
        best = profits.loc[profits.groupby("policy")["mean_profit"].idxmax()]
        return self._by_policy(best.set_index("policy")["units"])

    def facts(self) -> Row:
        return {key: getattr(self, key) for key in ("target", "smallest_fleet", "best_fleet")}

    def figures(self) -> dict[str, Figure]:
        from twin.study.figures import sizing_figure

        return {"size": sizing_figure(self.table, self.target, self.title)}

    def _by_policy(self, units: pd.Series) -> dict[str, int | None]:
        return {name: int(units[name]) if name in units else None for name in self.table["policy"]}


def size(
    scenario: ScenarioLike = "demo",
    policies: Policies = "joint",
    *,
    units: str | Iterable[int] | None = None,
    overrides: Overrides = (),
    seed: int = 0,
    bound: bool = True,
    jobs: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
    out: str | Path | None = None,
) -> Sizing:
    """Run each policy with fleets of several sizes: by default, from none to twice the scenario's.

    Runs that fail are listed in the result's `failures`. With `out`, save it in that folder.
    """
    check_seeds(seed)
    check_folder(out)
    sizes = None if units is None else _sizes(units)
    with Runner(jobs, scheduler, fresh) as runner:
        cases = load_cases(scenario, policies, overrides)
        base = cases[0].scenario
        cases = swept(cases, {"fleet.size": sizes or _around(base.spec.fleet.size)})
        rows, summaries, failures = run_cases(runner, cases, seed, bound)
    target = base.spec.targets.availability
    table = pd.DataFrame(rows).drop(columns="label").rename(columns={"sweep.fleet.size": "units"})
    table = pd.concat([part for _, part in table.groupby("policy", sort=False)], ignore_index=True)
    changes = table.groupby("policy")[["units", "mean_profit", "bound"]].diff()
    per_unit_day = DAY / base.city.timeline.step / changes["units"]
    table["worth_per_day"] = changes["mean_profit"] * per_unit_day
    table["bound_worth_per_day"] = changes["bound"] * per_unit_day
    table["meets_target"] = meets(table["availability"], target)
    result = Sizing(
        base.name, base.city.synthetic, summaries, failures, runner.reused, table, target
    )
    if out is not None:
        result.save(out)
    return result


def _around(fleet: int) -> list[int]:
    most = min(max(2 * fleet, fleet + 3), limits.UNITS)
    return sorted({fleet, most, *range(0, most, -(-most // SPANS))})


def _sizes(units: str | Iterable[int]) -> list[int]:
    text = units if isinstance(units, str) else ",".join(map(str, units))
    sizes: set[int] = set()
    for part in text.split(","):
        found = re.fullmatch(r"\s*(\d{1,9})\s*(?:(?:-|\.\.)\s*(\d{1,9})\s*)?", part)
        if not found or (last := int(found[2] or found[1])) < int(found[1]):
            raise InputError(f"--units {text}: write fleet sizes as in 0-6 or 2,4,8.")
        if last > limits.UNITS:
            raise InputError(f"--units {text}: past the limit of {limits.UNITS} units. Use fewer.")
        sizes.update(range(int(found[1]), last + 1))
    return sorted(sizes)
