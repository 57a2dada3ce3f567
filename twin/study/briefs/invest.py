"""What should we buy?"""

from twin.report.markup import TextTable
from twin.study.briefs.charts import Study
from twin.study.briefs.invest_chart import options_figure
from twin.study.briefs.story import AVAILABILITY, INTERVALS, Chart, Story, availability_of, estimate

NOTE = (
    "Each option is the best found of its kind. Its cost includes the penalty for the overloads "
    f"that remain. {AVAILABILITY} {INTERVALS}"
)


def story(study: Study) -> Story:
    table, money = study.table, study.labels.money_heading
    chosen = table["name"].tolist().index(study.recommended)
    rows = [
        (
            row.what,
            estimate(row.annual_cost, row.annual_cost_low, row.annual_cost_high, missing="failed"),
            ""
            if place == chosen
            else "cannot be told apart"
            if row.tied
            else estimate(row.extra_cost),
            availability_of(row, study.target),
            "yes" if row.meets_target else "no",
        )
        for place, row in enumerate(table.itertuples())
    ]
    than = "recommended" if study.meets_target else "nearest"
    headings = (
        "option",
        money("cost a year"),
        f"more than the {than}",
        "availability",
        "on target",
    )
    return Story(
        "What should we buy?",
        study.answer,
        study.findings,
        {"invest": Chart("The options", options_figure, NOTE)},
        TextTable(headings, rows, chosen=[chosen]),
        table["what"].iloc[chosen],
        study.places[study.places["option"] == study.recommended],
        varied=("fleet.size", "upgrade.cells"),
        notes=[f"Trucks are sent by the policy {study.policy}.", *study.notes],
    )
