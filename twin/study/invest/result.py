"""What `invest` found, in tables and in words."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from twin.scenario import Scenario
from twin.study.invest.appraisal import DAYS_A_YEAR, TurningPoint
from twin.study.invest.purchases import Catalogue
from twin.study.results import Row, Study
from twin.study.statistics import Estimate
from twin.study.targets import Targets, meets, target_text
from twin.words import amount, counted, listed, share


@dataclass(frozen=True, eq=False, repr=False)
class Investment(Study):
    """`table` has a row for each option. Columns ending in _low and _high are 95% intervals.

    `places` has the `upgrades` of each `option` and `cell`, and how many of them it `adds`.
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
    owned: str = field(kw_only=True, default="nothing")
    """What the options add to, in words."""
    events: pd.DataFrame = field(kw_only=True, default_factory=pd.DataFrame)
    """What each kind of rare `event` costs under each `option`, each time and in a year."""
    sensitivity: pd.DataFrame = field(kw_only=True, default_factory=pd.DataFrame)
    """For each `case` of other growth or penalty: whether the answer `holds`, and the `best`."""
    cheaper: list[Row] = field(kw_only=True, default_factory=list)
    """Where an option was chosen to come near the target, the cheapest of its kind, as a row."""
    budget: float | None = field(kw_only=True, default=None)
    beyond_budget: Row | None = field(kw_only=True, default=None)
    """A better purchase that the budget rules out, as a row of the table."""
    priced_truck: str | None = field(kw_only=True, default=None)
    """In a mixed fleet, the type whose price is given. The others' go in proportion."""

    kind = "invest"
    headline = ("name", "what", "annual_cost", "availability", "on_time", "meets_target")

    @property
    def upgrades(self) -> dict[str, dict[str, int]]:
        """For each option, how many servers each cell then has, of those that have any."""
        return self._by_cell("upgrades")

    @property
    def options(self) -> list[Row]:
        """The table's rows, with their `upgrades` by cell, and what each `adds`."""
        upgrades, added, rows = self.upgrades, self._by_cell("adds"), self.table.to_dict("records")
        for row in rows:
            row["upgrades"] = upgrades[row["name"]]
            row["adds"] = {"trucks": row["adds_trucks"], "upgrades": added[row["name"]]}
            if self.priced_truck:
                row["types"], row["adds"]["types"] = (
                    {key.removeprefix(stem): row[key] for key in row if key.startswith(stem)}
                    for stem in ("trucks.", "adds_trucks.")
                )
        return rows

    @property
    def meets_target(self) -> bool:
        return bool(self._best["meets_target"])

    @property
    def answer(self) -> str:
        best, targets = self._best, Targets.of(self.base)
        goal = str(targets) if targets.several else target_text(self.target)
        outcome = f"{self._a_year(best['annual_cost'])} in all, with {self._reached(best)}"
        worst = ""
        if pd.notna(best["worst_cell"]):
            worst = f" The worst cell is {best['worst_cell']}, at {self.in_worst_cell(best)}."
        if not self.meets_target:
            within = " within the budget" * (self.budget is not None)
            nearest = f"The nearest is {best['what']}: {outcome}."
            return f"No option{within} meets the target of {goal}. {nearest}{worst}"
        more = " on top of what you own" * ("nothing" not in (self.owned, best["what"]))
        return f"Buy {best['what']}{more}: {outcome} against a target of {goal}.{worst}"

    @property
    def findings(self) -> list[str]:
        found = [*self._ties(), *self._money(), *self._on_targets(), *self._on_sensitivity()]
        truck = self.priced_truck or "truck"
        for price, others, what in self.turning_points:
            owned = self._best["trucks"] - self._best["adds_trucks"]
            if owned not in (others, self._best["trucks"]):  # else it is the break-even price
                side = "under" if price.mean <= self._today else "over"
                found.append(
                    f"If owning a {truck} cost {side} {self._a_day(price)}, it would be cheaper to "
                    f"buy {what}."
                )
        trucks = "More trucks" if self.table["trucks"].min() else "Trucks"
        within = " within the budget" * (self.budget is not None)
        found.append(self._price(self.break_even, trucks + within, "the best option without them"))
        if "upgrades" in self.scenarios and self.fleet_break_even != self.break_even:
            found.append(
                self._price(self.fleet_break_even, f"{trucks} alone{within}", "upgrades alone")
            )
        return found

    def tables(self) -> dict[str, pd.DataFrame]:
        extra = {"events": self.events, "sensitivity": self.sensitivity}
        some = {name: table for name, table in extra.items() if len(table)}
        return {"table": self.table, "places": self.places} | some

    def facts(self) -> Row:
        keys = ["recommended", "answer", "meets_target", "target", "policy", "options", "findings"]
        keys += ["notes", "owned", "budget", "beyond_budget", "cheaper"]
        prices = {"break_even": self.break_even, "fleet_break_even": self.fleet_break_even}
        facts = {key: getattr(self, key) for key in keys} | {"worst_cell": self._best["worst_cell"]}
        for name, price in prices.items():
            facts |= (price or Estimate()).named(f"{name}_per_day")
        facts["turning_points"] = [
            {"what": what, "trucks": trucks, **price.named("price_per_day")}
            for price, trucks, what in self.turning_points
        ]
        return facts | {"events": [], "sensitivity": []}

    def save(self, folder: str | Path, figures: str = "png") -> list[Path]:
        """Write the brief, the workbook, the tables and each option's scenario, and name them."""
        from twin.study.briefs.invest_workbook import write_workbook

        written = [
            *super().save(folder, figures),
            write_workbook(self, Path(folder) / "invest.xlsx"),
        ]
        return written + [
            s.save(Path(folder) / f"{name}.toml") for name, s in self.scenarios.items()
        ]

    def _remarks(self) -> list[str]:
        return [self.answer, *self.findings, *super()._remarks()]

    @property
    def _best(self) -> Any:
        return self.table.set_index("name").loc[self.recommended]

    @property
    def _today(self) -> float:
        """The daily price of owning a truck."""
        return Catalogue(self.base).truck_price / DAYS_A_YEAR

    def _by_cell(self, column: str) -> dict[str, dict[str, int]]:
        found: dict[str, dict[str, int]] = {name: {} for name in self.table["name"]}
        for row in self.places[self.places[column] > 0].to_dict("records"):
            found[row["option"]][row["cell"]] = int(row[column])
        return found

    def _ties(self) -> Iterator[str]:
        money = self.labels.money
        for rival in self.table[self.table["tied"]].drop_duplicates("what").itertuples():
            low, high = rival.extra_cost_low, rival.extra_cost_high
            spread = f"may cost anything from {money(-low)} less to {money(high)} more a year"
            yield (
                f"Buying {rival.what} cannot be told apart from this: it "
                f"{spread if low < high else 'costs the same'}."
            )

    def _money(self) -> Iterator[str]:
        best, money = self._best, self.labels.money
        if best["purchase"]:
            yield (
                f"It takes {money(best['purchase'])} up front and "
                f"{self._a_year(best['annual_cash'])} in cash, and leaves "
                f"{self._a_year(best['annual_penalty'])} in penalties."
            )
            back = best["payback_years"]
            pays = "never pays back" if math.isnan(back) else f"pays back in {_years(back)}"
            yield (
                f"Against buying nothing it {pays}, with a net present value of "
                f"{money(best['npv'])} over {_years(best['npv_years'])}. Both count the penalties "
                "that it spares."
            )
        if (more := self.beyond_budget) and self.budget is not None:
            extra = more["extra_cost"]
            change = f"{self._a_year(abs(extra))} {'more' if extra > 0 else 'less'}"
            verdict = "meets the target" if more["meets_target"] else f"has {self._reached(more)}"
            yield (
                f"The budget of {money(self.budget)} rules out the best option. Another "
                f"{money(more['purchase'] - self.budget)} would buy {more['what']}, which "
                f"{verdict} and costs {change} in all."
            )

    def _on_targets(self) -> Iterator[str]:
        best, table = self._best, self.table
        goals = {"availability": self.target, "on_time": Targets.of(self.base).on_time}
        for key, goal in goals.items() if self.meets_target else ():
            if goal and not meets(low := best[f"{key}_low"], goal):
                what = "availability" if key == "availability" else "share on time"
                least = share(low, goal)
                yield f"It may yet miss the target: its {what} could be as low as {least}."
        missing = table[(table["extra_cost"] < 0) & ~table["meets_target"]]
        for rival in missing.drop_duplicates("what").to_dict("records") * self.meets_target:
            yield (
                f"Buying {rival['what']} costs {self._a_year(-rival['extra_cost'])} less, "
                f"but reaches only {self._short(rival)}."
            )
        for other in self.cheaper:
            row = table.set_index("name").loc[other["name"]]
            elsewhere = " in other cells" * (other["what"] == row["what"])
            yield (
                f"The {other['name']} row shows {row['what']}, which does best against the target. "
                f"The cheapest of that kind is {other['what']}{elsewhere}: "
                f"{self._a_year(other['annual_cost'])}, with "
                f"{self._short(other) or self._reached(other)}."
            )

    def _on_sensitivity(self) -> Iterator[str]:
        rows = self.sensitivity.to_dict("records")
        if held := [row["case"] for row in rows if row["holds"]]:
            yield f"The answer holds with {listed(held, word='or')}."
        for row in (row for row in rows if not row["holds"]):
            if self.meets_target and not row["meets_target"]:
                verb = "meet it" if row["best_meets_target"] else "come nearer"
                change = f"it misses the target, and buying {row['best']} would {verb}"
                if row["best_annual_cost"] == row["annual_cost"]:
                    change = "it misses the target, and nothing else that was tried does better"
            elif (saved := row["annual_cost"] - row["best_annual_cost"]) > 0:
                change = f"buying {row['best']} would save {self._a_year(saved)}"
            else:
                change = f"buying {row['best']} would do better against the target"
            yield f"With {row['case']}, {change}."

    def _reached(self, row: Any) -> str:
        reached = f"{share(row['availability'], self.target)} availability"
        return f"{reached} and {self._on_time(row)}" if "on_time" in row else reached

    def _short(self, row: Any) -> str:
        """Its figures for the targets that it misses."""
        figures = {
            "availability": lambda: f"{share(row['availability'], self.target)} availability",
            "cell availability": lambda: f"{self.in_worst_cell(row)} in {row['worst_cell']}",
            "on time": lambda: self._on_time(row),
        }
        return listed([figures[kind]() for kind in filter(None, row["missed"].split(", "))])

    def _on_time(self, row: Any) -> str:
        return f"{share(row['on_time'], Targets.of(self.base).on_time or 1)} on time"

    def in_worst_cell(self, row: Any) -> str:
        """A row's availability there, with enough digits to show on which side of its target."""
        targets = Targets.of(self.base)
        goal = targets.levels[2 + targets.cells.index(row["worst_cell"])]
        return share(row["worst_cell_availability"], float(goal))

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
        one = f"a {self.priced_truck}" if self.priced_truck else "one"
        rest = ", and the other types in proportion" * bool(self.priced_truck)
        return f"{trucks} beat {rival} while owning {one} costs under {self._a_day(price)}{rest}."

    def _a_day(self, price: Estimate) -> str:
        low, high = amount(price.low), amount(price.high)
        spread = f" (95% interval {low} to {high})" * (low != high)
        return self.labels.money(price.mean, per="day") + spread

    def _a_year(self, cost: float) -> str:
        return self.labels.money(cost, per="year")


def _years(years: float) -> str:
    return counted(float(f"{years:.2g}"), "year")
