"""The paper's figures, drawn from our results."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from twin import style
from twin.model import DAY
from twin.paper.design import LABELS, LEADS, PARKED
from twin.paper.levels import Levels
from twin.scenario import Labels
from twin.words import counted

MARKERS = "v^so"


def forecasts(levels: Levels, title: str, labels: Labels) -> Figure:
    """Fig. 3, for the cell with most demand."""
    city, shares = levels.city, pd.DataFrame(levels.exceedances())
    cell = int(city.demand[levels.steps].sum(axis=0).argmax())
    start = city.timeline.local(city.timeline.start_of(levels.steps.start))
    colours = dict(zip(levels.made, (style.GREEN, style.ORANGE, style.BLUE), strict=True))
    with style.figure(11, 8) as figure:
        figure.suptitle(f"{title}: forecasts for {city.cells.names[cell]}, after training")
        panels = figure.subplots(len(LEADS), sharex=True, sharey=True)
        for axes, lead in zip(panels, LEADS, strict=True):
            for row in shares[shares["steps_ahead"] == lead].itertuples():
                steps, level, demand = levels.against_truth(row.level, lead)
                days = (np.array(steps) - levels.steps.start) * city.timeline.step / DAY
                label = f"{row.level}\n{row.best:.1%} to {row.worst:.1%}"
                axes.plot(days, level[:, cell], color=colours[row.level], lw=0.9, label=label)
            if axes.lines:
                axes.plot(days, demand[:, cell], color=style.INK, lw=0.9, label="truth")
                heading = "Exceeded, best to worst cell"
                axes.legend(title=heading, loc="center left", bbox_to_anchor=(1, 0.5))
            axes.set(title=f"Horizon {lead}", ylabel=labels.demand_heading())
        axes.set_xlabel(f"days from {start:%Y-%m-%d %H:%M}")
    return figure


def policies(
    table: pd.DataFrame, title: str, labels: Labels, names: Sequence[str] = tuple(LABELS.values())
) -> Figure:
    """Fig. 6 and 8. Losses differ tenfold and more, so they are points on a log scale."""
    sizes, horizons = table["units"].unique(), sorted(table["horizon"].dropna().unique())
    table = table[table["label"].isin(names)]
    with style.figure(11, 2.6 + 0.42 * len(names)) as figure:
        figure.suptitle(f"{title}: profit and violations. Further right is better")
        for (top, bottom), units in zip(
            figure.subplots(2, len(sizes), sharey=True, squeeze=False).T, sizes, strict=True
        ):
            fleet = table[table["units"] == units]
            for axes, values in ((top, -fleet["mean_profit"]), (bottom, fleet["violations"])):
                _points(axes, fleet.assign(value=values), names, horizons)
            _log_scale(top, sign=-1)
            if len(names) > 2:
                bound = -fleet["bound"].iloc[0]
                top.axvline(bound, color=style.RED, lw=1, ls="--", label="bound with hindsight")
                bottom.set_xscale("symlog", linthresh=1, linscale=0.4)
                bottom.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.0f}"))
            else:
                top.set_xscale("linear")
                top.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{0 - x:,.0f}"))
                top.locator_params(axis="x", nbins=4)
            top.set(title=counted(units, "truck"), xlabel=labels.money_heading("profit per step"))
            bottom.set(xlabel="violations", xlim=(-0.2, 1.3 * fleet["violations"].max() + 1))
            top.invert_xaxis()
            bottom.invert_xaxis()
        figure.legend(*top.get_legend_handles_labels(), loc="outside lower center", ncols=7)
    return figure


def _points(axes: Axes, runs: pd.DataFrame, names: Sequence[str], horizons: list[int]) -> None:
    """A row a policy. RL's further seeds are hollow."""
    row = runs["label"].map(names.index)
    further = runs["agent_seed"].fillna(0) > 0
    for place, horizon in enumerate(horizons):
        shift = 0.55 * ((place + 0.5) / len(horizons) - 0.5)
        look: dict[str, Any] = {
            "marker": MARKERS[place - len(horizons)],
            "color": style.PALETTE[place],
        }
        chosen = runs["horizon"].fillna(0) == horizon
        for which, fill, name in (
            (chosen & ~further, "full", f"horizon {horizon}"),
            (chosen & further, "none", "other seeds"),
        ):
            if which.any():
                at = runs["value"][which], row[which] + shift
                axes.plot(*at, ls="", ms=4.5, fillstyle=fill, label=name, **look)
    if (parked := runs["policy"].isin(PARKED)).any():
        axes.plot(runs["value"][parked], row[parked], "D", color=style.INK, ms=4, label="parked")
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)


def _log_scale(axes: Axes, sign: int) -> None:
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{sign * x / 1000:,g}k"))
    axes.xaxis.set_minor_formatter(NullFormatter())


def penalties(table: pd.DataFrame, title: str, labels: Labels) -> Figure:
    """Fig. 9."""
    titles = {
        "excess_demand": labels.demand_heading("excess demand over the run"),
        "mean_utility": labels.money_heading("utility per step"),
    }
    with style.figure(8, 3) as figure:
        figure.suptitle(f"{title}: SP with {counted(table['units'].iloc[0], 'truck')}, by penalty")
        for axes, (column, name) in zip(figure.subplots(1, 2), titles.items(), strict=True):
            axes.semilogx(table["penalty"], table[column], "o-")
            axes.set_xticks(table["penalty"], [f"{penalty:,.0f}" for penalty in table["penalty"]])
            axes.set(title=name, xlabel=labels.money_heading("penalty"))
            axes.minorticks_off()
            axes.ticklabel_format(axis="y", useOffset=False)
    return figure


def transit_by_policy(table: pd.DataFrame, title: str) -> Figure:
    """Fig. 7."""
    moving = table[~table["policy"].isin(PARKED) & (table["agent_seed"].fillna(0) == 0)]
    return _transit(moving.assign(line=moving["label"]), f"{title}: by policy")


def transit_by_penalty(table: pd.DataFrame, title: str) -> Figure:
    """Fig. 10."""
    lines = table["penalty"].map("{:,.0f}".format)
    return _transit(table.assign(line=lines), f"{title}: SP by penalty")


def _transit(table: pd.DataFrame, title: str) -> Figure:
    with style.figure(9, 3.8) as figure:
        bars = figure.subplots()
        axes = bars.twinx()  # drawn over the bars
        hours = table.drop_duplicates("hour")
        bars.bar(hours["hour"] + 0.5, hours["demand"], width=0.9, color="#E3E3E3")
        for place, (name, line) in enumerate(table.groupby("line", sort=False)):
            width = max(3.5 - place, 1.1)  # so that lines which coincide still show
            axes.plot(line["hour"] + 0.5, line["transit"], lw=width, label=name)
        bars.set(xlabel="hour of the day", xticks=range(0, 25, 3), xlim=(0, 24))
        bars.set_ylabel("mean demand of all cells (bars)")
        axes.set_ylabel("share of trucks in transit")
        axes.set_title(f"{title}, {counted(table['units'].iloc[0], 'truck')}")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.set_ylim(bottom=0)
        bars.grid(False)
        axes.grid(False)
        for one, side in ((axes, "left"), (bars, "right")):
            one.yaxis.set_ticks_position(side)  # type: ignore[arg-type]
            one.yaxis.set_label_position(side)  # type: ignore[arg-type]
        figure.legend(loc="outside right center")
    return figure
