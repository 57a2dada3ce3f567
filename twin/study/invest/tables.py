"""The tables of an answer. `chosen` has the purchase of each option, by its name."""

import pandas as pd

from twin.study.invest.appraisal import Appraisal
from twin.study.invest.purchases import Purchase
from twin.study.invest.search import Search
from twin.study.invest.year import Year
from twin.study.results import Row

Options = dict[str, Purchase]


def options(chosen: Options, best: Purchase, search: Search, appraisal: Appraisal) -> pd.DataFrame:
    def chosen_for(name: str, purchase: Purchase) -> str:
        if name in ("nothing", "offload"):
            return "comparison"
        if search.met_target(purchase):
            return "least cost on target"
        return "most margin" if appraisal.verdict(purchase).meets_target else "nearest to target"

    return pd.DataFrame(
        {"name": name, **appraisal.row(one, best), "chosen_for": chosen_for(name, one)}
        for name, one in chosen.items()
    )


def cheaper(chosen: Options, others: Options, best: Purchase, appraisal: Appraisal) -> list[Row]:
    """Those of the `others` that cost less than the option of their name, and are not options."""
    return [
        {"name": name, **appraisal.row(one, best)}
        for name, one in others.items()
        if one in appraisal.measured
        and one not in chosen.values()
        and appraisal.cost(one) < appraisal.cost(chosen[name])
    ]


def places(chosen: Options, appraisal: Appraisal) -> pd.DataFrame:
    cells, parts = appraisal.targets.cells, []
    for name, purchase in chosen.items():
        found = appraisal.measured[purchase]
        columns = {
            "upgrades": appraisal.catalogue.upgrades.owned + purchase.upgrades,
            "serving": found.serving.mean(axis=0),
            "overloaded": found.overloaded.mean(axis=0),
            "adds": purchase.upgrades,
        }
        if runs := [one for run in found.runs if (one := run["summary"]["cell_latency"])]:
            every = pd.concat(pd.DataFrame(run, dtype=float).drop("on_time") for run in runs)
            each = every.groupby(level=0).mean()
            columns["on_time"] = found.on_time
            columns |= {f"{key}_ms": row[list(cells)].to_numpy() for key, row in each.iterrows()}
        own = {key: values[: len(cells)] for key, values in columns.items()}
        parts.append(pd.DataFrame({"option": name, "cell": cells} | own))
    return pd.concat(parts, ignore_index=True)


def events(chosen: Options, appraisal: Appraisal, year: Year) -> pd.DataFrame:
    rows = [
        (name, event.name, event.per_year, cost / event.per_year, cost)
        for name, one in chosen.items()
        for event, cost in zip(year.events, appraisal.measured[one].events.sum(axis=1), strict=True)
    ]
    return pd.DataFrame(rows, columns=["option", "event", "per_year", "cost_each", "annual_cost"])
