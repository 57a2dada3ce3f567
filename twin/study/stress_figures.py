"""The figures of `stress`."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator, PercentFormatter

from twin import style
from twin.study.figures import colours, label_rows

MOST_CELLS = 30
MARKERS = {"breaks": "o", "holds": ">", "missed without a surge": "x"}
HOLLOW: dict[str, Any] = {"marker": "o", "mfc": "none", "ls": "", "ms": 5}
GOLDEN = 0.618  # steps of it spread dots evenly, and the same way every time


def spread_figure(runs: pd.DataFrame, table: pd.DataFrame, target: float, title: str) -> Figure:
    panels = {
        "mean_profit": "Profit per step",
        "availability": f"Availability (dotted: target {100 * target:g}%)",
        "miss_chance": "Chance of missing the target",
        "relief_minutes": "Minutes from a surge to relief",
    }
    panels = {key: name for key, name in panels.items() if table[key].notna().any()}
    with style.figure(1.2 + 2.9 * len(panels), 1.5 + 0.6 * len(table)) as figure:
        heading = f"{title}: each run, and the mean with its 95% interval"
        figure.suptitle(heading, x=0.01, ha="left", fontweight="bold")
        every = dict(zip(panels, figure.subplots(1, len(panels), sharey=True), strict=True))
        for key, axes in every.items():
            axes.set_title(panels[key])
            axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
            for row, (name, colour) in enumerate(colours(table["policy"]).items()):
                if key in runs:
                    values = runs.loc[runs["policy"] == name, key]
                    heights = row + 0.5 * (np.arange(len(values)) * GOLDEN % 1 - 0.5)
                    axes.scatter(values, heights, 12, colour, alpha=0.5, linewidths=0)
                ink = style.INK if key in runs else colour
                axes.hlines(row, table[f"{key}_low"][row], table[f"{key}_high"][row], ink, lw=2)
                axes.plot(table[key][row], row, "D", color=ink, ms=5)
        if runs["mean_profit"].abs().max() >= 1000:
            every["mean_profit"].xaxis.set_major_formatter("{x:,.0f}")
        every["availability"].axvline(target, color=style.INK, ls=":", lw=1)
        every["miss_chance"].set(xlim=(-0.04, 1.04), xticks=[0, 0.25, 0.5, 0.75, 1])
        for key in ("availability", "miss_chance"):
            every[key].xaxis.set_major_formatter(PercentFormatter(1))
        label_rows(every["mean_profit"], table["policy"].tolist())
    return figure


def cells_figure(exposure: pd.DataFrame, points: pd.DataFrame, title: str) -> Figure:
    ranked = exposure.groupby("cell", sort=False)["overloaded"].mean()
    order = ranked.sort_values(ascending=False, kind="stable").index
    probed = order.isin(points["cell"])
    cells = [*order[probed], *order[~probed]][:MOST_CELLS]
    if len(order) > MOST_CELLS:
        title += f": {MOST_CELLS} of {len(order):,} cells, the most exposed first"
    paint = colours([*exposure["policy"], *points["policy"]])
    thick = 0.75 / len(paint)
    height = 1.7 + len(cells) * (0.12 + 0.11 * min(len(paint), 5))
    with style.figure(10 if len(points) else 6.5, height) as figure:
        figure.suptitle(title, x=0.01, ha="left", fontweight="bold")
        left, *right = figure.subplots(1, 1 + bool(len(points)), sharey=True, squeeze=False)[0]
        for number, (name, colour) in enumerate(paint.items()):
            rows = np.arange(len(cells)) + (number - (len(paint) - 1) / 2) * thick
            own = exposure[exposure["policy"] == name].set_index("cell").reindex(cells)
            left.barh(rows, own["overloaded"], thick, color=colour)
            left.hlines(rows, own["overloaded_low"], own["overloaded_high"], style.INK, lw=0.7)
            for axes in right:
                found = points[points["policy"] == name].set_index("cell").reindex(cells)
                _draw_points(axes, found, rows, colour)
        left.set_title("Share of steps overloaded, with its 95% interval")
        left.set_xlim(0, None if exposure["overloaded"].any() else 0.01)
        left.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        left.xaxis.set_major_formatter(PercentFormatter(1))
        label_rows(left, cells)
        keys = {name: Line2D([], [], color=colour, lw=6) for name, colour in paint.items()}
        marks = _frame_points(right[0], points, len(cells)) if right else {}
        names, lines = [*keys, *marks], [*keys.values(), *marks.values()]
        figure.legend(lines, names, loc="outside lower center", ncols=min(len(names), 5))
    return figure


def _draw_points(axes: Axes, points: pd.DataFrame, rows: np.ndarray, colour: str) -> None:
    factors = points["factor"].fillna(points["holds_at"]).to_numpy()
    for status, marker in MARKERS.items():
        chosen = (points["status"] == status).to_numpy()
        axes.plot(factors[chosen], rows[chosen], marker, color=colour, ms=5)
    axes.plot(points["worse_at"].to_numpy(), rows, color=colour, **HOLLOW)


def _frame_points(axes: Axes, points: pd.DataFrame, cells: int) -> dict[str, Line2D]:
    """Set up the axes of the breaking points, and give the legend of their markers."""
    axes.set(title="Breaking point: the factor on demand", xscale="log")
    axes.grid(False, axis="y")
    for row in range(cells - 1):
        axes.axhline(row + 0.5, color="#EBEBEB", lw=0.8)
    most = max(points[["factor", "holds_at", "worse_at"]].max().fillna(1).max(), 2)
    ticks = np.geomspace(1, most, 5).round(1) if most > 20 else [1, 1.5, 2, 3, 5, 10, 20]
    axes.set_xticks(ticks, [f"x{tick:g}" for tick in ticks])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xlim(0.95, most * 1.1)
    marks = {
        status: Line2D([], [], color=style.INK, marker=marker, ls="", ms=5)
        for status, marker in MARKERS.items()
        if (points["status"] == status).any()
    }
    if points["worse_at"].notna().any():
        marks["and worse from here"] = Line2D([], [], color=style.INK, **HOLLOW)
    return marks
