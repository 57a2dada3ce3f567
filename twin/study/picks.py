"""The fleets that `size` singles out from its table, and why."""

import pandas as pd

RECOMMENDED, CHEAPEST = "recommended", "cheapest"
SMALLEST, NEAREST = "smallest on target", "nearest the target"


def chosen(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """For each reason to single a fleet out, the row of each label that has one."""
    ran = table.dropna(subset="mean_profit")
    ran = ran[ran["within_budget"] == ran.groupby("label")["within_budget"].transform("max")]
    enough = ran[ran["meets_target"]]
    paid = enough["label"].isin([label for label, rows in ran.groupby("label") if priced(rows)])
    short = ran[~ran["label"].isin(enough["label"])]
    nearest = short[short["shortfall"] == short.groupby("label")["shortfall"].transform("min")]
    picks = {
        RECOMMENDED: pd.concat([_most_profitable(enough[paid]), enough[~paid]]),
        SMALLEST: enough,
        NEAREST: _most_profitable(nearest),
        CHEAPEST: _most_profitable(ran),
    }
    return {
        reason: rows.sort_values(["units", "cost_per_day"], kind="stable")
        .drop_duplicates("label")
        .sort_index()
        for reason, rows in picks.items()
    }


def priced(rows: pd.DataFrame) -> bool:
    """Whether owning any of these fleets has a price."""
    return bool((rows["ownership_per_day"] > 0).any())


def _most_profitable(table: pd.DataFrame) -> pd.DataFrame:
    profits = table["mean_profit"].round(6)
    return table[profits == profits.groupby(table["label"]).transform("max")]


def answers(table: pd.DataFrame) -> pd.DataFrame:
    """For each label, the recommended fleet, or else the one nearest the targets."""
    picks = chosen(table)
    return table.loc[picks[RECOMMENDED].index.union(picks[NEAREST].index)]
