"""How many trucks do we need?"""

from collections.abc import Iterator

import pandas as pd

from twin.report.markup import TextTable
from twin.study.briefs.charts import Study, sizing_figure
from twin.study.briefs.story import (
    AVAILABILITY,
    COST,
    Chart,
    Story,
    availability_of,
    cost_of,
    costing,
    estimate,
    on_intervals,
    places_of,
    swept_keys,
)
from twin.study.size import NEAREST, RECOMMENDED, chosen
from twin.study.targets import target_text
from twin.words import counted, listed, share

MOST_OTHERS = 8
UNPRICED = (
    "The scenario puts no price on owning a truck, so this is the smallest fleet that meets the "
    "target. Set costs.ownership to weigh each truck against its price."
)


def story(study: Study) -> Story:
    labels, table, picks = study.labels, study.table, chosen(study.table)
    ran, advised = table.dropna(subset="cost_per_day"), picks[RECOMMENDED]
    order = ["shortfall", "cost_per_day"]
    shown = pd.concat([advised, picks[NEAREST]]).sort_values(order, kind="stable").iloc[0]
    answer, *details = _sentences(study, ran, advised, shown)
    rows = [
        (
            f"{counted(row.units, 'truck')}, {row.label}",
            cost_of(row),
            estimate(row.worth_per_day),
            availability_of(row, row.target),
            "yes" if row.meets_target else "no",
            row.chosen_for,
        )
        for row in table.itertuples()
    ]
    money = map(labels.money_heading, ("cost a day", "the last truck saves a day"))
    runs, spread = int(ran["runs"].max()), f" {on_intervals(study)}"
    cautions = ["Each fleet ran once, though the scenario is random."] * (
        study.random and runs == 1
    )
    return Story(
        "How many trucks do we need?",
        answer,
        details,
        {"size": Chart("The fleets tried", sizing_figure, f"{COST} {AVAILABILITY}{spread}")},
        TextTable(
            ("fleet", *money, "availability", "on target", "chosen as"), rows, (0, 5), advised.index
        ),
        f"{counted(shown['units'], 'truck')} under {shown['label']}: {shown['chosen_for']}",
        places_of(study, shown.name),
        ("fleet.size", *swept_keys(table)),
        cautions + [UNPRICED] * bool(len(advised) and not shown["ownership_per_day"]),
    )


def _sentences(
    study: Study, ran: pd.DataFrame, advised: pd.DataFrame, shown: pd.Series
) -> Iterator[str]:
    label, trucks, money = shown["label"], shown["units"], study.labels.money
    own, goal = ran[ran["label"] == label], f"{target_text(shown['target'])} availability"
    fleet, reached = counted(trucks, "truck"), share(shown["availability"], shown["target"])
    if advised.empty:
        yield f"No fleet tried meets {goal}: the nearest is {fleet} under {label}, at {reached}."
        yield f"That costs {costing(study.labels, shown)}."
        if (cheapest := own.loc[own["cost_per_day"].idxmin()])["units"] != trucks:
            least = money(cheapest["cost_per_day"], "day")
            yield f"A fleet of {cheapest['units']} costs least, {least}, and misses it too."
        yield "Try larger fleets with --units, or weigh fixed servers too with twin invest."
        return
    cases = [key for key in swept_keys(ran) if not key.startswith("policy.")]
    if cases and advised["units"].nunique() > 1:
        sizes = f"{advised['units'].min()} to {counted(advised['units'].max(), 'truck')}"
        yield f"It takes {sizes} to meet the target, depending on {listed(cases)}."
    which = "cheapest" if shown["ownership_per_day"] else "smallest"
    if trucks:
        yield f"Under {label}, the {which} fleet tried that meets {goal} is {fleet}."
    else:
        yield f"No truck is needed to meet {goal}" + f" under {label}" * bool(cases) + "."
    yield f"That costs {costing(study.labels, shown)}, and gives an availability of {reached}."
    if shown["runs"] > 1 and shown["miss_chance"]:
        missed = round(shown["miss_chance"] * shown["runs"])
        yield f"That is a mean: {missed} of its {shown['runs']} runs missed the target."
    if which == "cheapest" and (smallest := study.smallest_fleet[label]) < trucks:
        yield f"A fleet of {smallest} meets the target too, but costs more in penalty and delay."
    alike = own["units"][own["near_best"] & (own["units"] != trucks)].tolist()
    if pd.notna(shown["cost_per_day_low"]) and shown["near_best"] and alike:
        yield f"Its cost cannot be told apart from that of a fleet of {listed(alike, word='or')}."
    if which == "cheapest" and trucks == own["units"].max():
        yield "It is the largest fleet tried, so a larger one may cost less."
    others = [(name, n) for name, n in study.recommended_fleet.items() if name != label]
    for name, size in others[:MOST_OTHERS]:
        needs = (
            "no fleet tried meets it" if size is None else f"the answer is {counted(size, 'truck')}"
        )
        yield f"Under {name}, {needs}."
