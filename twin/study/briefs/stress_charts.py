"""The charts of `stress`."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from twin import style
from twin.study.briefs.charts import (
    DOTTED,
    MOST_ROWS,
    Study,
    as_amounts,
    as_shares,
    beside,
    colours,
    daily_cost,
)
from twin.study.briefs.layout import Layout
from twin.study.targets import target_text
from twin.words import amount

MOST_CELLS = 16
MARKERS = {"breaks": "o", "holds": ">", "missed without a surge": "x"}
HOLLOW: dict[str, Any] = {"marker": "o", "mfc": "none", "ls": "", "ms": 5}
GOLDEN = 0.618  # steps of it spread dots evenly, and the same way every time


def spread_figure(study: Study, layout: Layout) -> Figure:
    runs, table = study.runs, study.table.head(MOST_ROWS)
    runs = runs.assign(cost_per_day=daily_cost(study, runs))
    panels = {
        "cost_per_day": ("Cost", study.labels.money_heading("cost a day")),
        "availability": ("Availability", "steps with no overload"),
        "miss_chance": ("Missing the target", "chance in one run"),
        "relief_minutes": ("Relief", "minutes from a surge's start"),
    }
    panels = {key: names for key, names in panels.items() if table[key].notna().any()}
    with layout.panels([1] * len(panels), 1.15 + 0.55 * len(table)) as (figure, drawn):
        every = dict(zip(panels, drawn, strict=True))
        for key, axes in every.items():
            axes.set(title=panels[key][0], xlabel=panels[key][1])
            (as_shares if key in ("availability", "miss_chance") else as_amounts)(axes.xaxis, 3)
            for row, (label, colour) in enumerate(zip(table["label"], colours(table), strict=True)):
                if key in runs:
                    values = runs.loc[runs["label"] == label, key]
                    heights = row + 0.5 * (np.arange(len(values)) * GOLDEN % 1 - 0.5)
                    axes.scatter(values, heights, 12, colour, alpha=0.6, linewidths=0)
                ink = style.INK if key in runs else colour
                axes.hlines(row, table[f"{key}_low"][row], table[f"{key}_high"][row], ink, lw=2)
                axes.plot(table[key][row], row, "D", color=ink, ms=5)
        target = f"target {target_text(study.target)}"
        keys = [
            Line2D([], [], color=style.GREY, marker="o", ms=3.5, ls="", label="one run"),
            Line2D([], [], color=style.INK, marker="D", ms=5, label="mean, with its 95% interval"),
            every["availability"].axvline(study.target, label=target, **DOTTED),
        ]
        every["miss_chance"].set(xlim=(-0.06, 1.06), xticks=[0, 0.5, 1])
        layout.label_rows(drawn[0], table["label"].tolist())
        layout.legend(figure, keys)
    return figure


def cells_figure(study: Study, layout: Layout) -> Figure:
    exposure, points, table = study.exposure, study.breaking_points, study.table.head(MOST_ROWS)
    ranked = exposure.groupby("cell", sort=False)["overloaded"].mean()
    order = ranked.sort_values(ascending=False, kind="stable").index
    probed = order.isin(points["cell"])
    cells = [*order[probed], *order[~probed]][:MOST_CELLS]
    thick, later = 0.75 / len(table), table.groupby("policy").cumcount()
    shades = 1 - 0.7 * later / table.groupby("policy")["label"].transform("size")  # of a sweep
    paint = dict(zip(table["label"], map(to_rgba, colours(table), shades), strict=True))
    height = 1.4 + len(cells) * (0.12 + 0.09 * min(len(paint), 4))
    with layout.panels([1] * (1 + bool(len(points))), height) as (figure, (left, *right)):
        for number, (name, colour) in enumerate(paint.items()):
            rows = np.arange(len(cells)) + (number - (len(paint) - 1) / 2) * thick
            own = exposure[exposure["label"] == name].set_index("cell").reindex(cells)
            left.barh(rows, own["overloaded"], thick, color=colour)
            left.hlines(rows, own["overloaded_low"], own["overloaded_high"], style.INK, lw=0.7)
            for axes in right:
                found = points[points["label"] == name].set_index("cell").reindex(cells)
                _draw_points(axes, found, rows, colour)
        some = f": {len(cells)} of {len(order):,} cells" * (len(cells) < len(order))
        left.set(title=f"Exposure{some}", xlabel="steps overloaded, with the 95% interval")
        left.set_xlim(0, None if exposure["overloaded"].any() else 0.01)
        as_shares(left.xaxis, 5)
        layout.label_rows(left, cells)
        keys = [Line2D([], [], color=c, lw=6, label=style.short(n, 45)) for n, c in paint.items()]
        layout.legend(figure, keys + (_frame_points(right[0], points, len(cells)) if right else []))
    return figure


def sites_figure(study: Study, layout: Layout, sites: pd.DataFrame, lasting: str) -> Figure:
    """`sites` are those of one case, the dearest first."""
    shown, label = sites.head(MOST_CELLS), style.short(sites["label"].iloc[0], 40)
    bars = {
        "cost_without_fleet": ("no fleet", style.FAINT, 0.8),
        "cost": (f"under {label}", colours(shown).iloc[0], 0.45),
    }
    with layout.panels([1], 1.0 + 0.21 * len(shown)) as (figure, (axes,)):
        rows = np.arange(len(shown))
        keys = [
            axes.barh(rows, shown[column].fillna(0), thick, color=colour, label=name)
            for column, (name, colour, thick) in bars.items()
        ]
        for row, costs in enumerate(shown[list(bars)].fillna(0).round(2).to_numpy()):
            beside(axes, " → ".join(map(amount, costs)), max(*costs, 0), row)
        some = f": {len(shown)} of {len(sites):,}" * (len(shown) < len(sites))
        axes.set(title=f"Lost sites{some}", xlabel=study.labels.money_heading(f"cost of {lasting}"))
        axes.margins(x=0.5 if layout.stacked else 0.15)
        as_amounts(axes.xaxis)
        layout.label_rows(axes, shown["cell"].tolist())
        layout.legend(figure, keys)
    return figure


def _draw_points(axes: Axes, points: pd.DataFrame, rows: np.ndarray, colour: Any) -> None:
    factors = points["factor"].fillna(points["holds_at"]).to_numpy()
    for status, marker in MARKERS.items():
        chosen = (points["status"] == status).to_numpy()
        axes.plot(factors[chosen], rows[chosen], marker, color=colour, ms=5)
    axes.plot(points["worse_at"].to_numpy(), rows, color=colour, **HOLLOW)


def _frame_points(axes: Axes, points: pd.DataFrame, cells: int) -> list[Line2D]:
    """Set up the axes of the breaking points, and give the legend of their markers."""
    axes.set(title="Breaking point", xlabel="surge, as a factor on the cell's demand", xscale="log")
    for row in range(cells - 1):
        axes.axhline(row + 0.5, color="#EBEBEB", lw=0.8)
    most = max(points[["factor", "holds_at", "worse_at"]].max().fillna(1).max(), 2)
    ticks = np.geomspace(1, most, 5).round(1) if most > 20 else [1, 1.5, 2, 3, 5, 10, 20]
    axes.set_xticks(ticks, [f"x{tick:g}" for tick in ticks])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xlim(0.95, most * 1.1)
    marks = [
        Line2D([], [], color=style.INK, marker=marker, ls="", ms=5, label=status)
        for status, marker in MARKERS.items()
        if (points["status"] == status).any()
    ]
    if points["worse_at"].notna().any():
        marks.append(Line2D([], [], color=style.INK, label="and worse from here", **HOLLOW))
    return marks
