"""Which policy should run the fleet?"""

from collections.abc import Iterator

import pandas as pd

from twin.report.markup import TextTable
from twin.scenario import Labels
from twin.study.briefs.charts import Study, comparison_figure, daily_cost
from twin.study.briefs.story import (
    AVAILABILITY,
    COST,
    Chart,
    Story,
    against_target,
    availability_of,
    estimate,
    places_of,
    swept_keys,
)
from twin.study.targets import meets
from twin.words import listed


def story(study: Study) -> Story:
    labels, target, table = study.labels, study.base.spec.targets.availability, study.table
    table = table.assign(cost=daily_cost(study, table), least=daily_cost(study, table, "bound"))
    ranked = table.dropna(subset="cost").sort_values("cost", kind="stable")
    worlds = [f"sweep.{key}" for key in swept_keys(table) if not key.startswith("policy.")]
    answer, *details = (
        _across_worlds(ranked, worlds, labels) if worlds else _in_one_world(ranked, labels, target)
    )
    rows = [
        (
            row.label,
            estimate(row.cost, missing="failed"),
            estimate(row.mean_profit),
            estimate(row.violations, text="{:,.0f}".format),
            availability_of(row, target),
        )
        for row in table.itertuples()
    ]
    money = map(labels.money_heading, ("cost a day", "profit per step"))
    luck = (
        "Each policy ran once, against the same random events. Other events could change the "
        "order: twin stress repeats the runs and gives intervals."
    )
    return Story(
        "Which policy should run the fleet?",
        answer,
        details,
        {"compare": Chart("The policies", comparison_figure, f"{COST} {AVAILABILITY}")},
        TextTable(
            ("policy", *money, "steps overloaded", "availability"), rows, chosen=ranked.index[:1]
        ),
        f"the policy {ranked['label'].iloc[0]}",
        places_of(study, ranked.index[0]),
        swept_keys(table),
        [luck] * study.base.random,
    )


def _in_one_world(ranked: pd.DataFrame, labels: Labels, target: float) -> Iterator[str]:
    best = ranked.iloc[0]
    tied = ranked["cost"] <= best["cost"] * (1 + 1e-9)
    cost = labels.money(best["cost"], "day")
    if len(ranked) == 1:
        yield f"The policy {best['label']} costs {cost}."
    elif tied.sum() > 1:
        yield f"The policies {listed(ranked['label'][tied].tolist())} cost least alike: {cost}."
    else:
        rival = ranked.iloc[1]
        less = f"{100 * (1 - best['cost'] / rival['cost']):.2g}%".replace("1e+02", "over 99")
        yield f"The policy {best['label']} costs least: {cost}, {less} less than {rival['label']}."
    meeting = meets(ranked["availability"], target)
    judged = against_target(best["availability"], bool(meeting.iloc[0]), target)
    yield f"With {best['label']}, an availability of {judged}."
    if not meeting.iloc[0] and meeting.any():
        other = ranked[meeting].iloc[0]
        cost = labels.money(other["cost"], "day")
        yield f"The cheapest to meet it is {other['label']}, at {cost}."
    if pd.notna(best["least"]):
        least = labels.money(best["least"], "day")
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
    yield f"The dearest is {worst['label']}, at {labels.money(worst['cost'], 'day')}."
