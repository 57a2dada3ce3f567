"""What `invest` found, in tables and in words."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from twin.scenario import Scenario
from twin.study.invest.appraisal import TurningPoint
from twin.study.results import Row, Study
from twin.study.statistics import Estimate
from twin.words import amount, share


@dataclass(frozen=True, eq=False, repr=False)
class Investment(Study):
    """`table` has a row for each option. Columns ending in _low and _high are 95% intervals.

    `places` has the `upgrades` of each `option` and `cell`.
    """

    target: float
    policy: str
    recommended: str
    """The cheapest option that meets the target or, if none does, the nearest to it."""
    scenarios: dict[str, Scenario]
    """For each option, the scenario with that purchase made."""
    break_even: Estimate | None
    """The daily price of owning a truck above which it is best to have none. It is infinite if only
    trucks meet the target, and None if they cannot."""
    fleet_break_even: Estimate | None
    """The same, for trucks alone against upgrades alone."""
    turning_points: list[TurningPoint]
    """The nearest daily prices of a truck, below and above its own, at which the answer changes."""
    notes: list[str]
    """How the answer was found."""

    kind = "invest"
    headline = ("name", "what", "annual_cost", "availability", "meets_target")

    @property
    def upgrades(self) -> dict[str, dict[str, int]]:
        """For each option, how many servers it adds to each cell that gets any."""
        found: dict[str, dict[str, int]] = {name: {} for name in self.table["name"]}
        for row in self.places[self.places["upgrades"] > 0].itertuples():
            found[row.option][row.cell] = int(row.upgrades)
        return found

    @property
    def options(self) -> list[Row]:
        upgrades = self.upgrades
        return [row | {"upgrades": upgrades[row["name"]]} for row in self.table.to_dict("records")]

    @property
    def meets_target(self) -> bool:
        return bool(self._option(self.recommended)["meets_target"])

    @property
    def answer(self) -> str:
        best, goal = self._option(self.recommended), f"{100 * self.target:.10g}%"
        cost = self.labels.money(best["annual_cost"], per="year")
        outcome = f"{cost} in all, with {share(best['availability'], self.target)} availability"
        if not self.meets_target:
            return (
                f"No option meets the target of {goal}. The nearest is {best['what']}: {outcome}."
            )
        return f"Buy {best['what']}: {outcome} against a target of {goal}."

    @property
    def findings(self) -> list[str]:
        found, money = [], self.labels.money
        for rival in self.table[self.table["tied"]].drop_duplicates("what").itertuples():
            low, high = rival.extra_cost_low, rival.extra_cost_high
            spread = f"may cost anything from {money(-low)} less to {money(high)} more a year"
            found.append(
                f"Buying {rival.what} cannot be told apart from this: it "
                f"{spread if low < high else 'costs the same'}."
            )
        if self.meets_target:
            found += self._doubts_on_target()
        trucks = self._option(self.recommended)["trucks"]
        for price, others, what in self.turning_points:
            if trucks and others:  # else it is the break-even price
                found.append(
                    f"If owning a truck cost {'under' if others > trucks else 'over'} "
                    f"{self._a_day(price)}, it would be cheaper to buy {what}."
                )
        found.append(self._price(self.break_even, "Trucks", "the best option without them"))
        if "upgrades" in self.scenarios and self.fleet_break_even != self.break_even:
            found.append(self._price(self.fleet_break_even, "Trucks alone", "upgrades alone"))
        return found

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"table": self.table, "places": self.places}

    def facts(self) -> Row:
        keys = ("recommended", "answer", "meets_target", "target", "policy", "options")
        prices = {"break_even": self.break_even, "fleet_break_even": self.fleet_break_even}
        facts = {key: getattr(self, key) for key in (*keys, "findings", "notes")}
        for name, price in prices.items():
            facts |= (price or Estimate()).named(f"{name}_per_day")
        facts["turning_points"] = [
            {"what": what, "trucks": trucks, **price.named("price_per_day")}
            for price, trucks, what in self.turning_points
        ]
        return facts

    def save(self, folder: str | Path) -> list[Path]:
        """Write the brief, the tables and a scenario file for each option, and name them."""
        written = super().save(folder)
        return written + [
            s.save(Path(folder) / f"{name}.toml") for name, s in self.scenarios.items()
        ]

    def _remarks(self) -> list[str]:
        return [self.answer, *self.findings, *super()._remarks()]

    def _option(self, name: str) -> Any:
        return self.table.set_index("name").loc[name]

    def _doubts_on_target(self) -> list[str]:
        best, found = self._option(self.recommended), []
        if best["availability_low"] < self.target - 1e-12:
            low = share(best["availability_low"], self.target)
            found.append(f"It may yet miss the target: its availability could be as low as {low}.")
        cheaper = self.table[(self.table["extra_cost"] < 0) & ~self.table["meets_target"]]
        for rival in cheaper.drop_duplicates("what").itertuples():
            found.append(
                f"Buying {rival.what} costs {self.labels.money(-rival.extra_cost, 'year')} less, "
                f"but reaches only {share(rival.availability, self.target)}."
            )
        return found

    def _price(self, price: Estimate | None, trucks: str, rival: str) -> str:
        if price is None:
            return (
                f"{trucks} lose to {rival} at any price: those tried do worse against the target."
            )
        if price.mean == math.inf:
            return f"{trucks} beat {rival} at any price: they do better against the target."
        if price.high <= 0:
            return f"{trucks} would not beat {rival} even if they cost nothing to own."
        if price.mean <= 0:
            return f"{trucks} would at best match {rival}, even if they cost nothing to own."
        return f"{trucks} beat {rival} while owning one costs under {self._a_day(price)}."

    def _a_day(self, price: Estimate) -> str:
        low, high = amount(price.low), amount(price.high)
        spread = f" (95% interval {low} to {high})" * (low != high)
        return self.labels.money(price.mean, per="day") + spread
