"""The options side by side: what each costs, and how it does against the targets."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from twin import style
from twin.study.briefs.charts import Study, as_amounts, availabilities, beside
from twin.study.briefs.layout import Layout
from twin.words import amount

PARTS = {
    "ownership_cost": ("owning trucks", style.BLUE),
    "running_cost": ("running trucks", style.SKY),
    "upgrade_cost": ("upgrades", style.GREEN),
    "offload_cost": ("the cloud", style.PINK),
    "neighbours_cost": ("neighbours", style.YELLOW),
    "delay_cost": ("delay", style.GREY),
    "late_cost": ("late demand", style.ORANGE),
    "penalty_cost": ("overload penalty", style.RED),
}
DWARFED = 8  # a bar this many times shorter than the longest gets a second, closer look


def options_figure(study: Study, layout: Layout) -> Figure:
    table = study.table
    chosen = (table["name"] == study.recommended).to_numpy()
    row, high = int(chosen.argmax()), table["annual_cost_high"].to_numpy()
    costs = {"Cost: lower is better": np.ones_like(chosen)}
    if high.max() > DWARFED * high[row] > 0:
        costs["The cheaper ones, enlarged"] = high <= DWARFED / 2 * high[row]
    ratios = (*[5 / len(costs)] * len(costs), 2)
    with layout.panels(ratios, 1.2 + 0.5 * len(table)) as (figure, every):
        for axes, (title, shown) in zip(every, costs.items(), strict=False):
            _bars(axes, table, shown, chosen, 1.5 if layout.stacked or len(costs) > 1 else 1.22)
            axes.set(title=title, xlabel=study.labels.money_heading("cost a year"))
        paint = np.where(chosen, style.BLUE, style.GREY)
        target = availabilities(every[-1], table, paint, study.target)
        layout.label_rows(every[0], table["what"].tolist())
        for axes in every:
            axes.axhspan(row - 0.5, row + 0.5, color="#E8F3FA", zorder=0)
        every[0].get_yticklabels()[row].set_fontweight("bold")
        layout.legend(figure, [*every[0].get_legend_handles_labels()[0], target])
    return figure


def _bars(
    axes: Axes, table: pd.DataFrame, shown: np.ndarray, chosen: np.ndarray, room: float
) -> None:
    """Each of the `shown` rows whole, with its interval, and its total in the `room` beside it."""
    rows, table = np.flatnonzero(shown), table[shown]
    left = np.zeros(len(table))
    for column, (name, colour) in PARTS.items():
        if (part := table[column].to_numpy()).any():
            axes.barh(rows, part, 0.6, left, color=colour, label=name)
            left = left + part
    low, high = table["annual_cost_low"], table["annual_cost_high"]
    axes.hlines(rows, low, high, style.INK, lw=1.3, label="95% interval" * any(low < high))
    edge = high.max() or 1
    for row, total in zip(rows, table["annual_cost"], strict=True):
        weight = "bold" if chosen[row] else None
        beside(axes, amount(total), 0.99 * room * edge, int(row), 0, weight=weight, ha="right")
    axes.set_xlim(0, room * edge)
    as_amounts(axes.xaxis, 4)
