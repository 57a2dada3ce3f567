"""How many trucks do we need?"""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from twin.report.markup import TextTable
from twin.study.briefs.charts import Study, sizing_figure
from twin.study.briefs.story import (
    Chart,
    Story,
    availability_of,
    cost_of,
    estimate,
    how_to_read,
    places_of,
    swept_keys,
    with_latency,
)
from twin.study.findings import another_crew, costing, service, tried, worst_cell
from twin.study.picks import CHEAPEST, RECOMMENDED, SMALLEST, answers, chosen, priced
from twin.words import counted, listed

MOST_OTHERS = 8
UNPRICED = (
    "The scenario puts no price on owning a truck, so this is the smallest fleet that meets the "
    "target. Set costs.ownership to weigh each truck against its price."
)


def story(study: Study) -> Story:
    labels, table = study.labels, study.table
    ran, advised = table.dropna(subset="cost_per_day"), chosen(table)[RECOMMENDED]
    shown = answers(table).sort_values(["shortfall", "cost_per_day"], kind="stable").iloc[0]
    answer, *details = _sentences(study, ran, advised, shown)
    details += another_crew(labels, study.crews, shown["label"])
    several = table["label"].nunique() > 1
    rows = [
        (
            row.fleet + f", {row.label}" * several,
            cost_of(row),
            estimate(row.worth_per_day),
            availability_of(row, row.target),
            _verdict(row),
        )
        for row in table.itertuples()
    ]
    money = map(labels.money_heading, ("cost a day", "the last truck saves a day"))
    return Story(
        "How many trucks do we need?",
        answer,
        details,
        {"size": Chart("The fleets tried", sizing_figure, how_to_read(study))},
        with_latency(
            TextTable(
                ("fleet", *money, "availability", "verdict"),
                rows,
                (0, 4),
                advised.index,
            ),
            table,
        ),
        f"{shown['fleet']} under {shown['label']}: {shown['chosen_for']}",
        places_of(study, shown.name),
        ("fleet.size", *swept_keys(table)),
        [UNPRICED] * bool(len(advised) and not priced(table[table["label"] == shown["label"]])),
    )


def _verdict(row: Any) -> str:
    met = "on target" if row.meets_target else f"misses {row.missed}" * bool(row.missed)
    return "; ".join(
        filter(None, [row.chosen_for, met, "past the budget" * (not row.within_budget)])
    )


def _sentences(study: Study, ran: pd.DataFrame, advised: pd.DataFrame, shown: Any) -> Iterator[str]:
    label, fleet, goal = shown.label, shown.fleet, shown.targets
    own, cost = ran[ran["label"] == label], costing(study.labels, shown)
    picks = {why: rows[rows["label"] == label] for why, rows in chosen(ran).items()}
    if advised.empty:
        yield f"No fleet {tried(own)} meets {goal}: the nearest is {fleet} under {label}."
        yield f"That costs {cost}, and gives {service(shown)}. {worst_cell(shown)}"
        if (cheapest := picks[CHEAPEST].iloc[0]).name != shown.name:
            least = study.labels.money(cheapest["cost_per_day"], "day")
            yield f"The cheapest is {cheapest['fleet']}, at {least} and {service(cheapest)}."
        larger = (
            "Try larger fleets with --units" if own["within_budget"].all() else "Raise the budget"
        )
        yield f"{larger}, or weigh fixed servers too with twin invest."
        return
    cases = [key for key in swept_keys(ran) if not key.startswith("policy.")]
    if cases and advised["units"].nunique() > 1:
        sizes = f"{advised['units'].min()} to {counted(advised['units'].max(), 'truck')}"
        yield f"It takes {sizes} to meet the target, depending on {listed(cases)}."
    which = "cheapest" if priced(own) else "smallest"
    if shown.units:
        yield f"Under {label}, the {which} fleet {tried(own)} that meets {goal} is {fleet}."
    else:
        yield f"No truck is needed to meet {goal}" + f" under {label}" * bool(cases) + "."
    yield f"That costs {cost}, and gives {service(shown)}. {worst_cell(shown)}"
    if shown.runs > 1 and shown.miss_chance:
        missed = round(shown.miss_chance * shown.runs)
        yield f"That is a mean: {missed} of its {shown.runs} runs missed the target."
    if (smallest := picks[SMALLEST].iloc[0])["units"] < shown.units:
        yield f"A fleet of {smallest['fleet']} meets the target too, but costs more in all."
    alike = own["fleet"][own["near_best"] & (own["fleet"] != fleet)].tolist()
    if pd.notna(shown.cost_per_day_low) and shown.near_best and alike:
        yield f"Its cost cannot be told apart from that of {listed(alike, word='or')}."
    if which == "cheapest" and shown.units == own["units"].max():
        yield "It is the largest fleet tried, so a larger one may cost less."
    answered = dict(zip(advised["label"], advised["fleet"], strict=True))
    for name in [name for name in study.recommended_fleet if name != label][:MOST_OTHERS]:
        needs = f"the answer is {answered[name]}" if name in answered else "no fleet tried meets it"
        yield f"Under {name}, {needs}."
