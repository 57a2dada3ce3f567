"""Which policy should run the fleet?"""

from collections.abc import Iterator

import pandas as pd

from twin.report.markup import TextTable
from twin.scenario import Labels
from twin.study.briefs.charts import Study, comparison_figure, daily_cost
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
from twin.study.findings import costing, daily, saving, savings, service, worst_cell
from twin.study.targets import Targets
from twin.words import listed

MOST_OTHERS = 3


def story(study: Study) -> Story:
    labels, target, table = study.labels, study.base.spec.targets.availability, study.table
    table = table.assign(cost=table["cost_per_day"], least=daily_cost(study, table, "bound"))
    ranked = table.dropna(subset="cost").sort_values("cost", kind="stable")
    worlds = [f"sweep.{key}" for key in swept_keys(table) if not key.startswith("policy.")]
    answer, *details = (
        _across_worlds(ranked, worlds, labels) if worlds else _in_one_world(study, ranked)
    )
    details = [*savings(study), *details]
    rows = [
        (
            row.label,
            cost_of(row),
            estimate(row.mean_profit),
            estimate(row.violations, text="{:,.0f}".format),
            availability_of(row, target),
        )
        for row in table.itertuples()
    ]
    money = map(labels.money_heading, ("cost a day", "profit per step"))
    return Story(
        "Which policy should run the fleet?",
        answer,
        details,
        {"compare": Chart("The policies", comparison_figure, how_to_read(study))},
        with_latency(
            TextTable(
                ("policy", *money, "steps overloaded", "availability"),
                rows,
                chosen=ranked.index[:1],
            ),
            table,
        ),
        f"the policy {ranked['label'].iloc[0]}",
        places_of(study, ranked.index[0]),
        swept_keys(table),
    )


def _in_one_world(study: Study, ranked: pd.DataFrame) -> Iterator[str]:
    best, money = ranked.iloc[0], study.labels.money
    label, cost = best["label"], costing(study.labels, best)
    gaps = {other: saving(study.differences, label, other) for other in ranked["label"].iloc[1:]}
    tied = ranked["cost"] <= best["cost"] * (1 + 1e-9)
    if len(ranked) == 1:
        yield f"The policy {label} costs {cost}."
    elif tied.sum() > 1:
        yield f"The policies {listed(ranked['label'][tied].tolist())} cost least alike: {cost}."
    elif alike := [other for other, gap in gaps.items() if gap.holds_zero]:
        yield f"The policy {label} costs least, {cost}, but cannot be told from {listed(alike)}."
    else:
        rival = ranked.iloc[1]
        less = f"{100 * (1 - best['cost'] / rival['cost']):.2g}%".replace("1e+02", "over 99")
        yield f"The policy {label} costs least: {cost}, {less} less than {rival['label']}."
    for other, gap in list(gaps.items())[:MOST_OTHERS]:
        if pd.notna(gap.low) and not ranked["played"].any():
            yield f"Against {other}, it saves {daily(study.labels, gap)}."
    yield f"The policy {label} gives {service(best)}. {worst_cell(best)}"
    verb = "meets" if best["meets_target"] else "misses"
    which = f", on {best['missed']}" * bool(best["missed"] and Targets.of(study.base).several)
    yield f"That {verb} the target of {best['targets']}{which}."
    if not best["meets_target"] and ranked["meets_target"].any():
        other = ranked[ranked["meets_target"]].iloc[0]
        yield f"The cheapest to meet it is {other['label']}, at {money(other['cost'], 'day')}."
    if best["least"] <= best["cost"] * (1 + 1e-9):  # a log can beat it
        least = money(best["least"], "day")
        yield f"No policy could cost less than {least}, even if it knew the future."


def _across_worlds(ranked: pd.DataFrame, worlds: list[str], labels: Labels) -> Iterator[str]:
    """Policies are ranked within each swept case, as one case may be easier than another."""
    keys = listed([name.removeprefix("sweep.") for name in worlds])
    least = ranked.groupby(worlds)["cost"].transform("min")
    winners = ranked[ranked["cost"] <= least * (1 + 1e-9)].drop_duplicates(["policy", *worlds])
    wins, cases = winners["policy"].value_counts(), ranked.groupby(worlds).ngroups
    best, worst = ranked.iloc[0], ranked.iloc[-1]
    cheapest = f"{best['label']}, at {labels.money(best['cost'], 'day')}"
    if ranked["policy"].nunique() == 1:
        yield f"Of the values of {keys} tried, the cheapest is {cheapest}."
    else:
        won = f"{wins.iloc[0]} of {cases} cases"
        yield f"As {keys} varies, the policy {wins.index[0]} costs least in {won}."
        yield from (f"{name} does in {count}." for name, count in wins.iloc[1:].items())
        yield f"The cheapest of all is {cheapest}."
    yield f"With {best['label']}, {service(best)}. {worst_cell(best)}"
    yield f"The dearest is {worst['label']}, at {labels.money(worst['cost'], 'day')}."
