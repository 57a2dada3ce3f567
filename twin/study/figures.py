"""The figures of `compare` and `size`."""

from collections.abc import Sequence
from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from twin import style

MOST_ROWS = 60  # past this a chart of bars cannot be read


def colours(policies: Sequence[str]) -> dict[str, str]:
    names = dict.fromkeys(policies)
    return {name: style.PALETTE[n % len(style.PALETTE)] for n, name in enumerate(names)}


def label_rows(axes: Axes, labels: Sequence[str]) -> None:
    axes.set_yticks(range(len(labels)), [fill(label, 45, max_lines=2) for label in labels])
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.grid(False, axis="y")


def comparison_figure(table: pd.DataFrame, title: str) -> Figure:
    if len(table) > MOST_ROWS:
        title += f": the {MOST_ROWS} most profitable of {len(table):,} runs"
        table = table.nlargest(MOST_ROWS, "mean_profit")
    loose = table["bound_exact"].eq(False).any()
    panels = [
        ("Profit per step", table["mean_profit"], "{:,.1f}"),
        (f"Regret{', at most' if loose else ''}", table["regret"], "{:,.1f}"),
        ("Violations", table["violations"], "{:,.0f}"),
        ("Availability", table["availability"], "{:.3%}"),
        ("Time driving", table["driving"], "{:.1%}"),
        ("Decision, ms", table["decision_ms"], "{:,.2f}"),
    ]
    panels = [panel for panel in panels if panel[1].notna().any()]
    paint, rows = table["policy"].map(colours(table["policy"])), np.arange(len(table))
    names = 0.07 * min(45, table["label"].str.len().max())
    with style.figure(1.6 * len(panels) + names + 0.5, 1.0 + 0.34 * len(table)) as figure:
        figure.suptitle(title, x=0.01, ha="left", fontweight="bold")
        every = figure.subplots(1, len(panels), sharey=True)
        for axes, (name, values, form) in zip(every, panels, strict=True):
            axes.set_title(name)
            axes.set_xticks([])
            axes.grid(False)
            axes.spines[["left", "bottom"]].set_visible(False)
            axes.tick_params(left=False)
            lengths = values.abs().fillna(0)
            if name == "Availability":  # all near 100%, so bars from zero would show nothing
                axes.set_title("Availability\n(bar: the shortfall)")
                lengths = (1 - values).fillna(0)
            elif name == "Profit per step":
                axes.set_title("Profit per step\n(bar: the loss)")
            bars = axes.barh(rows, lengths, 0.62, color=paint)
            texts = ["failed" if np.isnan(value) else form.format(value) for value in values]
            axes.bar_label(bars, texts, padding=3, fontsize=8)
            axes.set_xlim(0, 1.7 * lengths.max() or 1)
        label_rows(every[0], table["label"].tolist())
    return figure


def sizing_figure(table: pd.DataFrame, target: float, title: str) -> Figure:
    with style.figure(11.5, 3.7) as figure:
        figure.suptitle(title, x=0.01, ha="left", fontweight="bold")
        profit, worth, availability = figure.subplots(1, 3, sharex=True)
        lines, names = [], []
        for name, colour in colours(table["policy"]).items():
            rows = table[table["policy"] == name]
            lines += profit.plot(rows["units"], rows["mean_profit"], "o-", color=colour, ms=4)
            names.append(name)
            worth.plot(rows["units"], rows["worth_per_day"], "o-", color=colour, ms=4)
            availability.plot(rows["units"], rows["availability"], "o-", color=colour, ms=4)
        if rows["bound"].notna().any():
            lines += profit.plot(rows["units"], rows["bound"], "--", color=style.INK, lw=1)
            loose = rows["bound_exact"].eq(False).any()
            names.append("upper bound" if loose else "optimum with hindsight")
            worth.plot(rows["units"], rows["bound_worth_per_day"], "--", color=style.INK, lw=1)
        lines.append(availability.axhline(target, color=style.GREY, ls=":"))
        names.append(f"target {100 * target:g}%")
        availability.yaxis.set_major_formatter(PercentFormatter(1))
        readable(profit, table["mean_profit"])
        readable(worth, table["worth_per_day"])
        titles = ("Profit per step", "What the last unit adds per day", "Availability")
        for axes, name in zip((profit, worth, availability), titles, strict=True):
            axes.set(title=name, xlabel="units")
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        figure.legend(lines, names, loc="outside lower center", ncols=min(len(names), 5))
    return figure


def readable(axes: Axes, values: pd.Series) -> None:
    """Penalties span orders of magnitude, and would flatten all else on a linear axis."""
    sizes = values.abs()[lambda size: size > 0]
    if len(sizes) and sizes.max() > 30 * sizes.min():
        least = max(sizes.min(), sizes.max() / 1e4)
        axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(least)), linscale=0.5)
        axes.set_ylabel("logarithmic scale")
        axes.autoscale_view()
    if not len(sizes) or sizes.max() >= 100:
        axes.yaxis.set_major_formatter("{x:,.0f}")
