"""Matplotlib figures of a trace."""

from collections.abc import Iterable, Sequence
from itertools import cycle, islice
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter

from twin import style
from twin.errors import InputError
from twin.model import BROKEN, DAY, IDLE, OPERATIONAL, PACKUP, SETUP, TRANSIT
from twin.report.reading.calibration import calibration
from twin.report.reading.facts import capacity, notes_on, profit_parts, ranked_cells
from twin.trace import LEVELS, Trace, TraceLike, opened, spells
from twin.trace.reader import When
from twin.words import duration

ALL_CELLS, CHOSEN_CELLS, MOST_CELLS = 10, 8, 40
NAMED_LANES = 40  # a larger fleet gets thinner lanes, with no names in them
LETTERS_ACROSS = 145
CELL_COLOURS = (  # light, so that black can be read on them: after Paul Tol's light scheme
    *("#77AADD", "#EE8866", "#44BB99", "#FFAABB", "#BBCC33"),
    *("#99DDFF", "#C4A5DE", "#EEDD88", "#C9A27E", "#A8DDB5"),
)
NOT_SERVING: dict[str, tuple[tuple[int, ...], float, dict[str, Any]]] = {
    "idle": ((IDLE,), 0.07, {"facecolor": style.GREY}),
    "driving": ((TRANSIT,), 0.36, {"facecolor": style.INK}),
    "setting up or packing up": ((SETUP, PACKUP), 0.36, {"facecolor": style.GREY}),
    "broken": ((BROKEN,), 0.8, {"facecolor": "white", "edgecolor": style.RED, "hatch": "/////"}),
}
SURGE: dict[str, Any] = {"color": style.YELLOW, "alpha": 0.35, "linewidth": 0}
OVERLOAD: dict[str, Any] = {"color": style.OVERLOAD, "marker": "v", "markersize": 5, "ls": ""}


def plot(
    trace: TraceLike, start: When = None, end: When = None, cells: Sequence[str] | None = None
) -> Figure:
    """Demand against capacity in each cell, and where the trucks were.

    Of a large city it shows the cells that cost most or were served most, unless `cells` are named.
    """
    with opened(trace) as run:
        steps = _steps(run, start, end)
        shown, trucks = _cells(run, steps, cells), run.header.units
        heights = [0.62] * len(shown) + [0.24 * min(trucks, NAMED_LANES)] * bool(trucks)
        with style.figure(10, sum(heights) + 1.4) as drawing:
            panels = list(drawing.subplots(len(heights), height_ratios=heights, squeeze=False).flat)
            legend = _draw_load(panels, run, steps, shown)
            if trucks:
                legend += _draw_trucks(panels[-1], run, steps, shown)
            _time_axis(panels, run, steps)
            some = f"{len(shown)} of {len(run.cells)} cells" if len(shown) < len(run.cells) else ""
            across = len(legend) if len(legend) <= 6 else -(-len(legend) // 2)
            drawing.legend(handles=legend, loc="outside lower center", ncols=across)
            _title(drawing, run, "demand, capacity and trucks", some)
    return drawing


def plot_profit(trace: TraceLike, start: When = None, end: When = None) -> Figure:
    """Cumulative profit, stacked by part."""
    with opened(trace) as run, style.figure(8, 4) as drawing:
        steps, panel = _steps(run, start, end), drawing.subplots()
        parts = [np.append(0, part.cumsum()) for part in profit_parts(run, steps).values()]
        labels, colours = ("utility", "costs", "penalty"), (style.SKY, style.BLUE, style.RED)
        panel.stackplot(_edges(run, steps), parts, labels=labels, colors=colours)
        panel.set_ylabel(run.scenario.labels.money_heading("profit so far"))
        panel.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
        panel.legend(loc="lower left")
        _time_axis([panel], run, steps)
        _title(drawing, run, "cumulative profit")
    return drawing


def plot_calibration(trace: TraceLike) -> Figure:
    """How often demand fell below each quantile of its forecast, at up to three lead times."""
    with opened(trace) as run, style.figure(6, 5) as drawing:
        if not (leads := calibration(run)):
            raise InputError(f"{run.path}: has no forecasts. Use a policy that makes them.")
        panel = drawing.subplots()
        panel.plot((0, 1), (0, 1), "--", color=style.GREY, label="calibrated")
        for one in leads:
            ahead = f"{duration(one.steps * run.timeline.step)} ahead"
            label = f"{ahead}: the 90% band held {one.coverage:.0%}"
            panel.plot(LEVELS, one.below, marker="o", markersize=4, label=label)
        panel.set(xlabel="forecast quantile", ylabel="share of demand that fell below it")
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_formatter(PercentFormatter(1))
        panel.legend(loc="upper left")
        _title(drawing, run, "forecast calibration")
    return drawing


def _steps(trace: Trace, start: When, end: When) -> range:
    steps = trace.between(start, end)
    if trace.steps and not steps:
        ends = (trace.timeline.start_of(step) for step in (trace.steps.start, trace.steps.stop))
        span = " to ".join(map(trace.timeline.iso, ends))
        raise InputError(f"{trace.path}: has no steps in that span. Choose one within {span}.")
    return steps


def _cells(trace: Trace, steps: range, names: Sequence[str] | None) -> list[int]:
    if names is None:
        count = len(trace.cells)
        return ranked_cells(trace, steps)[: count if count <= ALL_CELLS else CHOSEN_CELLS].tolist()
    several = isinstance(names, Iterable) and not isinstance(names, str)
    names = list(dict.fromkeys(map(str, names if several else [names])))
    if not 1 <= len(names) <= MOST_CELLS:
        raise InputError(f"A figure shows from 1 to {MOST_CELLS} cells, not {len(names)}.")
    try:
        return [trace.cells.index(name) for name in names]
    except ValueError as error:
        raise InputError(f"{trace.path}: {error}") from None


def _draw_load(panels: Sequence[Axes], trace: Trace, steps: range, cells: list[int]) -> list:
    edges = _edges(trace, steps)
    demand, excess = (trace.array(f"accounts/{name}", steps) for name in ("demand", "excess"))
    carried, fixed = capacity(trace, steps), capacity(trace, steps, fleet=False)
    surges = trace.world.disturbances.surges
    for panel, cell, colour in zip(panels, cells, cycle(CELL_COLOURS), strict=False):
        high, low, wanted = (_held(table[:, cell]) for table in (carried, fixed, demand))
        panel.fill_between(edges, low, high, step="post", color=colour, alpha=0.5, linewidth=0)
        panel.step(edges, high, where="post", color=style.MUTED, linewidth=0.6)
        thickness = 1.1 if len(steps) < 1500 else 0.5
        panel.step(edges, wanted, where="post", color=style.INK, linewidth=thickness)
        over = np.flatnonzero(excess[:, cell])
        panel.plot((edges[over] + edges[over + 1]) / 2, demand[over, cell], **OVERLOAD)
        for surge in surges:
            if cell in surge.cells:
                panel.axvspan(surge.start / DAY, surge.end / DAY, zorder=0, **SURGE)
        panel.set_ylim(0, 1.15 * np.nanmax([*np.fmax(high, wanted), 0]) or 1)
        panel.yaxis.set_major_locator(MaxNLocator(2, min_n_ticks=2))
        panel.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
        chip = {"boxstyle": "round,pad=0.25", "facecolor": colour, "linewidth": 0}
        name = style.short(trace.cells.names[cell])
        panel.set_ylabel(name, rotation=0, ha="right", va="center", labelpad=10, bbox=chip)
    panels[0].set_title(trace.scenario.labels.demand_heading("Demand and capacity"))
    return [
        Line2D([], [], color=style.INK, label="demand"),
        Line2D([], [], color=style.MUTED, linewidth=0.8, label="capacity, shaded where trucks add"),
        Line2D([], [], label="overload", **OVERLOAD),
        *[Patch(label="surge", **SURGE)] * bool(surges),
    ]


def _draw_trucks(panel: Axes, trace: Trace, steps: range, cells: list[int]) -> list:
    """A lane for each truck. While it serves, it has the colour and the name of its cell."""
    rows, trucks = spells(trace, steps), trace.header.units
    colours = np.full(len(trace.cells), style.FAINT)
    colours[cells] = list(islice(cycle(CELL_COLOURS), len(cells)))
    serving = rows[rows["mode"] == OPERATIONAL]
    _bars(panel, serving, 0.8, facecolors=colours[serving["cell"]], linewidths=0)
    legend: list[Any] = []
    if not np.isin(serving["cell"], cells).all():
        legend.append(Patch(color=style.FAINT, label="serving another cell"))
    for label, (modes, height, look) in NOT_SERVING.items():
        if len(chosen := rows[np.isin(rows["mode"], modes)]):
            _bars(panel, chosen, height, linewidths=0, **look)
            key = Line2D([], [], color=look["facecolor"], linewidth=1 + 9 * height)
            legend.append(Patch(linewidth=0, **look) if "hatch" in look else key)
            legend[-1].set_label(label)
    letter = len(steps) * trace.timeline.step / LETTERS_ACROSS
    for truck, _, start, end, cell, _ in serving.tolist() if trucks <= NAMED_LANES else ():
        name = style.short(trace.cells.names[cell])
        if end - start > letter * (len(name) + 1):
            panel.text((start + end) / 2 / DAY, truck, name, ha="center", va="center", size=7)
    every = -(-trucks // NAMED_LANES)
    panel.set_yticks(range(0, trucks, every), [f"truck {n}" for n in range(0, trucks, every)])
    panel.set_ylim(trucks - 0.5, -0.5)
    panel.grid(False, axis="y")
    panel.tick_params(left=False)
    panel.spines["left"].set_visible(False)
    panel.set_title("What each truck did, in the colour of the cell that it served")
    return legend


def _bars(panel: Axes, rows: np.ndarray, height: float, **look: Any) -> None:
    left, right = rows["start"] / DAY, rows["end"] / DAY
    top, bottom = rows["unit"] - height / 2, rows["unit"] + height / 2
    corners = np.array([(left, top), (right, top), (right, bottom), (left, bottom)])
    panel.add_collection(PolyCollection(list(corners.transpose(2, 0, 1)), **look))


def _edges(trace: Trace, steps: range) -> np.ndarray:
    """Where the steps begin and end, in matplotlib's days since 1970."""
    return (
        trace.timeline.origin + np.arange(steps.start, steps.stop + 1) * trace.timeline.step
    ) / DAY


def _held(values: np.ndarray) -> np.ndarray:
    """One value for each edge, with a gap for a capacity that has no limit."""
    held = np.append(values, values[-1] if len(values) else np.nan)
    return np.where(np.isfinite(held), held, np.nan)


def _time_axis(panels: Sequence[Axes], trace: Trace, steps: range) -> None:
    """Only the last panel has ticks, which are what makes a figure slow."""
    zone, start_of = ZoneInfo(trace.timeline.zone), trace.timeline.start_of
    span = start_of(steps.start) / DAY, start_of(max(steps.stop, steps.start + 1)) / DAY
    for panel in panels:
        panel.set(xlim=span, xticks=[])
    locator = dates.AutoDateLocator(zone)
    panels[-1].xaxis.set_major_locator(locator)
    panels[-1].xaxis.set_major_formatter(
        dates.ConciseDateFormatter(locator, zone, show_offset=False)
    )
    first = trace.timeline.local(start_of(steps.start))
    panels[-1].set_xlabel(f"time in {zone}, from {first:%a %d %b %Y}")


def _title(drawing: Figure, trace: Trace, what: str, *notes: str) -> None:
    title = f"{style.short(trace.header.name, 40)} under {style.short(trace.policy, 50)}: {what}"
    unfinished = "Live run so far" if trace.header.live else "Incomplete run"
    notes += (*notes_on(trace.scenario), "" if trace.complete else unfinished)
    notes += tuple(
        text.partition(". ")[0] for one in trace.header.policies for text in one.warnings
    )
    style.headed(drawing, title, notes)
