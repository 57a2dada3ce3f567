"""The charts of `compare`, `size` and `invest`. They get their titles from the briefs."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from twin import style
from twin.model import DAY
from twin.settings import parse_duration
from twin.study.briefs.layout import Layout
from twin.study.picks import RECOMMENDED, chosen
from twin.study.targets import target_text
from twin.words import amount, counted, share

Study = Any  # a study's result; its class imports this module, and so cannot be named here

MOST_ROWS = 40  # past this a chart of bars cannot be read
DASHED: dict[str, Any] = {"color": style.INK, "ls": "--", "lw": 1}
RING: dict[str, Any] = {"marker": "o", "ms": 12, "mfc": "none", "color": style.INK, "ls": ""}
SIZES = ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k"), (1, ""))
DOTTED: dict[str, Any] = {"color": style.INK, "ls": ":", "lw": 1.2}


def daily_cost(study: Study, table: pd.DataFrame, column: str = "mean_profit") -> pd.Series:
    """A column of profit per step as cost a day, which compares across lengths of step."""
    swept = table.get("sweep.time.step")
    step = study.base.city.timeline.step if swept is None else swept.map(parse_duration)
    return 0 - table[column] * DAY / step


def colours(table: pd.DataFrame) -> pd.Series:
    """Each row's, which is its policy's."""
    return table["policy"].map(style.policy_colours(table["policy"]))


def as_amounts(axis: Any, ticks: int = 4) -> None:
    """Ticks as in 20k and 1.5M."""

    def text(value: float, _: int) -> str:
        size, letter = next((s, c) for s, c in SIZES if abs(value) >= s * 0.999 or s == 1)
        return f"{value / size + 0:.6g}{letter}".replace("-", "−")  # noqa: RUF001

    if axis.get_scale() == "linear":
        axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(text))


def as_shares(axis: Any, ticks: int = 4) -> None:
    """No tick is put past 100%, however far the axis goes."""
    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(
        FuncFormatter(lambda value, _: target_text(value) if -1e-12 < value < 1 + 1e-12 else "")
    )


def comparison_figure(study: Study, layout: Layout) -> Figure:
    table = study.table
    if len(table) > MOST_ROWS:
        table = table.nsmallest(MOST_ROWS, "cost_per_day")
    paint, rows = colours(table), np.arange(len(table))
    with layout.panels((2.2, 2, 1, 1), 1.15 + 0.36 * len(table)) as (figure, every):
        cost, availability, driving, deciding = every
        best = daily_cost(study, table, "bound")
        _bars(cost, table["cost_per_day"], paint, amount)
        cost.set(title="Cost: lower is better", xlabel=study.labels.money_heading("cost a day"))
        as_amounts(cost.xaxis)
        keys = [availabilities(availability, table, paint, study.base.spec.targets.availability)]
        if best.notna().any():
            cost.vlines(best, rows - 0.42, rows + 0.42, style.INK, lw=1.2)
            name = "no policy could cost less"
            keys.insert(0, Line2D([], [], color=style.INK, marker="|", ms=10, ls="", label=name))
        _bars(driving, table["driving"], paint, "{:.1%}".format, room=2)
        driving.set(title="Driving", xlabel="of the trucks' time", xticks=[])
        _bars(deciding, table["decision_ms"], paint, amount, room=2)
        deciding.set(title="Deciding", xlabel="ms a step", xticks=[])
        layout.label_rows(cost, table["label"].tolist())
        cheapest = f"the {MOST_ROWS} cheapest of {len(study.table):,}"
        layout.legend(figure, keys, cheapest if len(table) < len(study.table) else None)
    return figure


def sizing_figure(study: Study, layout: Layout) -> Figure:
    table, money = study.table, study.labels.money_heading
    curves = list(table.assign(colour=colours(table)).groupby("label", sort=False))
    with layout.panels((1, 1, 1), 2.6 if layout.stacked else 3.5, rows=False) as (figure, every):
        cost, availability, worth = every
        worth.sharex(cost)
        titles = ("Cost: lower is better", "Availability", "What the last truck saves")
        for axes, title in zip(every, titles, strict=True):
            axes.set(title=title, xlabel="trucks in the fleet")
            axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
        markers = {policy: cycle("os^Dv") for policy in table["policy"]}
        keys: list[Artist] = []
        owning: list[Line2D] = []
        advised = chosen(table)[RECOMMENDED]
        for label, mixes in curves:
            rows = mixes.sort_values(["units", "cost_per_day"]).drop_duplicates("units")
            first, trucks = rows.iloc[0], rows["units"]
            look = {"color": first["colour"], "marker": next(markers[first["policy"]]), "ms": 4}
            costs, shares, worths = (
                [rows[name + end] for end in ("", "_low", "_high")]
                for name in ("cost_per_day", "availability", "worth_per_day")
            )
            for axes, (mean, low, high) in zip(every, (costs, shares, worths), strict=True):
                axes.fill_between(trucks, low, high, color=first["colour"], alpha=0.15, lw=0)
                axes.plot(trucks, mean, **look)
            if (paid := rows[rows["ownership_per_day"] > 0]).size:
                price = paid["units"], paid["ownership_per_day"]
                owning += worth.plot(*price, "_-", color=style.RED, lw=1, label="owning it")
            keys.append(Line2D([], [], label=style.short(label, 45), **look))
            for axes, name in ((cost, "cost_per_day"), (availability, "availability")):
                axes.plot(mixes["units"], mixes[name], ".", color=first["colour"], alpha=0.4)
                for _, row in advised[advised["label"] == label].iterrows():
                    _recommend(axes, row["units"], row[name], len(curves))
        if table.duplicated(["label", "units"]).any():
            keys.append(Line2D([], [], color=style.GREY, marker=".", ls="", label="a dearer mix"))
        bounds = table.assign(least=daily_cost(study, table, "bound")).dropna(subset="least")
        if len(bounds) and bounds.groupby("units")["least"].nunique().max() == 1:
            bounds = bounds.drop_duplicates("units")
            name = "no policy could cost less"
            keys += cost.plot(bounds["units"], bounds["least"], label=name, **DASHED)
        for target in table["target"].unique():
            keys.append(
                availability.axhline(target, label=f"target {target_text(target)}", **DOTTED)
            )
        keys += owning[:1]
        if table["cost_per_day_low"].notna().any():
            keys.append(Patch(color=style.GREY, alpha=0.25, lw=0, label="95% interval"))
        if len(advised):
            keys.append(Line2D([], [], label="recommended", **RING))
        _amount_axis(cost, table["cost_per_day"], money("cost a day"))
        prices = table["ownership_per_day"][lambda price: price > 0].tolist()
        savings = pd.Series([*table["worth_per_day"], *prices])
        small = min(prices, default=table["cost_per_day"].min() / 100)
        _amount_axis(worth, savings, money("saving a day"), small)
        availability.set_ylabel("steps with no overload")
        as_shares(availability.yaxis, 6)
        layout.legend(figure, keys)
    return figure


def _recommend(axes: Axes, trucks: int, value: float, curves: int) -> None:
    axes.plot(trucks, value, **RING)
    if curves == 1:
        offset = (0, -19) if axes.get_title("left") == "Availability" else (0, 11)
        text = counted(trucks, "truck")
        look: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "weight": "bold"}
        axes.annotate(text, (trucks, value), offset, **look)


def _amount_axis(axes: Axes, values: pd.Series, label: str, small: float = 0) -> None:
    """Penalties span orders of magnitude, and would flatten all else on a linear axis.

    So would a wide interval, which may therefore run off the axis. `small` is the least amount
    that matters.
    """
    sizes, (bottom, top) = values.abs()[lambda size: size > 0], axes.get_ylim()
    if len(sizes):
        bottom, top = max(bottom, min(3 * values.min(), 0)), min(top, 3 * max(values.max(), 0))
    if len(sizes) and sizes.max() > 30 * (small := small or sizes.min()):
        least = 10 ** np.floor(np.log10(max(small, sizes.max() / 1e4)))
        axes.set_yscale("symlog", linthresh=least, linscale=0.8)
        bottom = least if values.min() >= least else 2 * min(values.min(), -least / 4)
        top, label = 2.5 * max(values.max(), least), f"{label}, logarithmic"
    elif not (values < 0).any():
        bottom = 0
    axes.set(ylabel=label, ylim=(bottom, top if top > bottom else bottom + 1))
    as_amounts(axes.yaxis, 6)


def _bars(axes: Axes, values: pd.Series, paint: Any, text: Any, room: float = 1.5) -> None:
    axes.barh(range(len(values)), values.fillna(0), 0.6, color=paint)
    for row, value in enumerate(values):
        beside(axes, "failed" if np.isnan(value) else text(value), np.nan_to_num(value), row)
    axes.set_xlim(0, room * values.fillna(0).max() or 1)


def availabilities(axes: Axes, table: pd.DataFrame, paint: Any, target: float) -> Line2D:
    """Dots, since bars that do not start at zero would mislead. Gives the target's line."""
    values, rows = table["availability"], np.arange(len(table))
    low = table.get("availability_low", values).fillna(values)
    high = table.get("availability_high", values).fillna(values)
    axes.hlines(rows, low, high, paint, lw=1.5)
    axes.scatter(values, rows, 45, paint, zorder=3)
    for row in rows[values.notna()]:  # past 100%, or a miss could be read on the target's far side
        beside(axes, share(values.iloc[row], target), 1, row, gap=7)
    span = 1 - np.fmin(low.min(), target) or 0.01
    axes.set(title="Availability: higher is better", xlabel="steps with no overload")
    axes.set_xlim(1 - 1.1 * span, 1 + 0.45 * span)
    axes.spines["bottom"].set_bounds(1 - 1.1 * span, 1)
    as_shares(axes.xaxis)
    axes.set_xticks([tick for tick in axes.get_xticks() if 1 - 1.1 * span <= tick <= 1 + 1e-12])
    return axes.axvline(target, label=f"target {target_text(target)}", zorder=1, **DOTTED)


def beside(axes: Axes, text: str, x: float, row: float, gap: float = 4, **look: Any) -> None:
    backing = {"facecolor": "white", "alpha": 0.6, "pad": 0.5, "linewidth": 0}
    look = {"va": "center", "size": 8.5, "bbox": backing, **look}
    axes.annotate(text, (x, row), (gap, 0), textcoords="offset points", **look)
