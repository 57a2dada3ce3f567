"""What breaks the fleet?"""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from twin.report.markup import TextTable
from twin.settings import parse_duration
from twin.study.briefs.charts import Study, daily_cost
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
from twin.study.briefs.stress_charts import cells_figure, sites_figure, spread_figure
from twin.study.findings import NOTHING_RANDOM, costing, saving, service, worst_cell
from twin.words import amount, duration

MOST_OTHERS = 5
RELIEF = "Relief comes when a surge's cells are no longer overloaded."
LOST = (
    "One site at a time goes down for {}, with its backhaul and without warning. Unless "
    "--probe-start says otherwise, that is when it is busiest. The cost is to the whole city."
)
BREAKING = (
    "A cell's breaking point is the smallest surge there that makes the fleet miss the target "
    "while it lasts. Further right is safer."
)


def story(study: Study) -> Story:
    labels, table = study.labels, study.table
    table = table.assign(cost=table["cost_per_day"], tail=daily_cost(study, table, "tail_profit"))
    ranked = table.dropna(subset="cost").sort_values(["miss_chance", "cost"], kind="stable")
    answer, *details = _sentences(study, ranked)
    rows = [
        (
            row["label"],
            cost_of(row),
            estimate(row["tail"]),
            availability_of(row, study.target),
            _misses(row) if row["runs"] else "",
        )
        for _, row in table.iterrows()
    ]
    money = labels.money_heading("cost a day")
    headings = ("policy", money, "worst 5%", "availability", "runs off target")
    relief = f" {RELIEF}" * bool(table["relief_minutes"].notna().any())
    breaking = BREAKING * bool(len(study.breaking_points))
    best, charts = ranked["label"].iloc[0], {"cells": Chart("Cell by cell", cells_figure, breaking)}
    if len(sites := study.sites[study.sites["label"] == best].dropna(subset="cost")):
        lasting = duration(parse_duration(sites["duration"].iloc[0]))
        draw = partial(sites_figure, sites=sites, lasting=lasting)
        charts["sites"] = Chart("What losing a site costs", draw, LOST.format(lasting))
        dearest, which = sites.iloc[0], "the dearest site probed, " * (len(sites) > 1)
        details.append(
            f"Losing {which}{dearest['cell']}{',' * bool(which)} for {lasting} costs "
            f"{labels.money(dearest['cost'])} under {best}, and "
            f"{labels.money(dearest['cost_without_fleet'])} with no fleet."
        )
    return Story(
        "What breaks the fleet?",
        answer,
        details,
        {
            "stress": Chart("The runs", spread_figure, how_to_read(study) + relief),
            **charts,
        },
        with_latency(TextTable(headings, rows, chosen=ranked.index[:1]), table),
        f"the policy {best}",
        places_of(study, ranked.index[0]),
        swept_keys(table),
        [NOTHING_RANDOM] * (not study.random),
        commands=_worst_run(study, best),
    )


def _sentences(study: Study, ranked: pd.DataFrame) -> Iterator[str]:
    best, goal = ranked.iloc[0], f"target of {ranked['targets'].iloc[0]}"
    label, safest = best["label"], ", the best of those tried," * (len(ranked) > 1)
    if best["miss_chance"]:
        yield f"Under {label}{safest} the fleet misses the {goal} in {_misses(best)} runs."
    else:
        runs = f"all {best['runs']} runs" if best["runs"] > 1 else "its one run"
        yield f"Under {label}{safest} the fleet meets the {goal} in {runs}."
    if pd.notna(best["miss_chance_low"]):
        low, high = (best[f"miss_chance_{end}"] for end in ("low", "high"))
        yield f"With 95% confidence, its chance of missing is from {low:.0%} to {high:.0%}."
    yield f"It costs {costing(study.labels, best)}, and gives {service(best)}."
    for _, other in ranked.iloc[1 : MOST_OTHERS + 1].iterrows():
        alike = saving(study.differences, label, other["label"]).holds_zero
        gap = f", at a cost that cannot be told apart from that of {label}" * alike
        yield f"Under {other['label']} it misses in {_misses(other)}{gap}."
    points = study.breaking_points[study.breaking_points["label"] == label]
    if len(missed := points[points["status"] == "missed without a surge"]):
        yield f"When {missed['cell'].iloc[0]} is probed, the target is missed with no surge at all."
    elif len(broken := points[points["status"] == "breaks"]):
        weakest = broken.loc[broken["factor"].idxmin()]
        surge = f"a surge to {amount(weakest['factor'])} times its demand"
        if len(points) == 1:
            yield f"At {weakest['cell']}, the only cell probed, {surge} misses the target."
        else:
            which = f"Of the {len(points):,} cells probed, the weakest is {weakest['cell']}"
            yield f"{which}: {surge} misses the target."
    yield worst_cell(best)


def _misses(row: pd.Series) -> str:
    return f"{round(row['miss_chance'] * row['runs'])} of {row['runs']}"


def _worst_run(study: Study, label: str) -> list[tuple[str, str]]:
    worst = study.worst[study.worst["label"] == label].iloc[0]
    words = f"To see why the worst run under {label} went badly, give its trace to twin report:"
    return [(words, worst["command"])] if isinstance(worst["command"], str) else []
