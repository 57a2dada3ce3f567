"""What should we buy?"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pandas as pd

from twin.report.markup import TextTable
from twin.study.briefs.charts import Study
from twin.study.briefs.invest_chart import options_figure
from twin.study.briefs.story import AVAILABILITY, INTERVALS, Chart, Story, availability_of, estimate
from twin.study.targets import Targets
from twin.words import amount, share

VARIED = ("fleet.size", "upgrade.cells")
OPTIONS = (
    "Each option is the best found of its kind: the cheapest that meets the target or, if none "
    "does, the nearest to it. Its cost includes the penalty for the overloads that remain. "
    f"{AVAILABILITY} {INTERVALS}"
)
MONEY = (
    "A year's cost is the price spread over its life, plus the cash, plus the penalty. The penalty "
    "is what overloads, delay and late demand are taken to be worth. Payback and net present value "
    "are against buying nothing, and count the penalty that is spared."
)
LATENCY = (
    "Unserved demand counts as late. The percentiles are of the demand that is served, in ordinary "
    "weeks."
)
EVENTS = "What each adds to the cost, when it comes. Each was simulated on purpose."
SENSITIVITY = (
    "The answer holds if it stays on target, and nothing else that was tried does better or saves "
    "over 2% of its cost. At another penalty, the trucks are taken to go where they went."
)
Columns = dict[str, Callable[[Any], str]]


def story(study: Study) -> Story:
    best = study.table.set_index("name").loc[study.recommended]
    places = study.places[study.places["option"] == study.recommended]
    owned = [f"Already owned: {study.owned}."] * (study.owned != "nothing")
    return Story(
        "What should we buy?",
        study.answer,
        [*owned, *study.findings],
        {"invest": Chart("The options", options_figure, OPTIONS), **dict(_sections(study))},
        _options(study),
        best["what"] + " added" * bool(owned),
        places.assign(upgrades=places["adds"]),
        varied=VARIED,
        notes=[f"Trucks are sent by the policy {study.policy}.", *study.notes],
    )


def _options(study: Study) -> TextTable:
    def more(row: Any) -> str:
        if row.name == study.recommended:
            return ""
        return "cannot be told apart" if row.tied else estimate(row.extra_cost)

    def worst(row: Any) -> str:
        return (
            ""
            if pd.isna(row.worst_cell)
            else f"{study.in_worst_cell(row._asdict())}\n{row.worst_cell}"
        )

    columns: Columns = {
        "option": lambda row: row.what,
        "chosen for": lambda row: row.chosen_for,
        study.labels.money_heading("cost a year"): lambda row: estimate(
            row.annual_cost, row.annual_cost_low, row.annual_cost_high
        ),
        f"more than the {'recommended' if study.meets_target else 'nearest'}": more,
        "availability": partial(availability_of, target=study.target),
        "worst cell": worst,
        "on target": lambda row: "yes" if row.meets_target else f"no\nmisses {row.missed}",
    }
    return _by_option(study, columns, repeats=True)._replace(left=(0, 1))


def _sections(study: Study) -> Iterator[tuple[str, Chart]]:
    money = study.labels.money_heading
    columns: Columns = {
        "option": lambda row: row.what,
        money("up front"): lambda row: amount(row.purchase),
        money("cash a year"): lambda row: amount(row.annual_cash),
        money("penalty a year"): lambda row: amount(row.annual_penalty),
    }
    note = MONEY.partition(" Payback")[0]
    if study.table["npv_years"].notna().any():
        note, columns["payback (years)"] = MONEY, payback
        columns[money("net present value")] = lambda row: (
            "" if row.what == "nothing" else f"{amount(row.npv)}\nover {row.npv_years:.3g} years"
        )
    yield "money", Chart("Cash and penalty", None, note, _by_option(study, columns))
    if "on_time" in study.table:
        yield "latency", Chart("Latency", None, *_latency(study))
    if len(study.events):
        yield "events", Chart("Rare events", None, EVENTS, _events(study))
    if len(study.sensitivity):
        yield "sensitivity", Chart("If we are wrong", None, SENSITIVITY, _sensitivity(study))


def payback(row: Any) -> str:
    if not row.purchase:
        return ""
    return "never" if math.isnan(row.payback_years) else amount(row.payback_years, 2)


def _latency(study: Study) -> tuple[str, TextTable]:
    text = partial(share, against=Targets.of(study.base).on_time or 1)
    columns: Columns = {
        "option": lambda row: row.what,
        "on time": lambda row: estimate(row.on_time, row.on_time_low, row.on_time_high, text),
        "median (ms)": lambda row: estimate(row.p50_ms),
        "95th percentile (ms)": lambda row: estimate(row.p95_ms),
        "99th percentile (ms)": lambda row: estimate(row.p99_ms),
    }
    deadline = f"On time is within {study.base.spec.latency.deadline:g} ms."
    return f"{deadline} {LATENCY}", _by_option(study, columns)


def _events(study: Study) -> TextTable:
    events, money = study.events, study.labels.money_heading
    without, best = (events[events["option"] == name] for name in ("nothing", study.recommended))
    columns = {
        "event": best["event"].tolist(),
        "times a year": list(map(amount, best["per_year"])),
        money("each, buying nothing"): list(map(amount, without["cost_each"])),
        money("each, with the answer"): list(map(amount, best["cost_each"])),
        money("a year, with the answer"): list(map(amount, best["annual_cost"])),
    }
    return TextTable(list(columns), list(zip(*columns.values(), strict=True)))


def _sensitivity(study: Study) -> TextTable:
    cost = study.labels.money_heading("its cost a year")
    rows = [
        (
            row.case,
            "yes" if row.holds else "no",
            amount(row.annual_cost),
            share(row.availability, study.target) + "\nmisses the target" * (not row.meets_target),
            ""
            if row.best_annual_cost == row.annual_cost
            else f"{row.best}: {study.labels.money(row.best_annual_cost, 'year')}",
        )
        for row in study.sensitivity.itertuples()
    ]
    return TextTable(
        ("with", "the answer holds", cost, "its availability", "better then"), rows, (0, 4)
    )


def _by_option(study: Study, columns: Columns, *, repeats: bool = False) -> TextTable:
    """Unless it `repeats`, a purchase that is the best of two kinds has one row."""
    table = study.table
    if not repeats:
        table = table[
            ~table.duplicated(["what", "annual_cost"]) | (table["name"] == study.recommended)
        ]
    rows = [[text(row) for text in columns.values()] for row in table.itertuples()]
    return TextTable(list(columns), rows, chosen=[table["name"].tolist().index(study.recommended)])
