"""Matplotlib figures of a trace."""

from collections.abc import Sequence
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter

from twin import style
from twin.errors import InputError
from twin.model import BROKEN, DAY, MINUTE, OPERATIONAL, TRANSIT
from twin.report.calibration import calibration
from twin.report.facts import TraceLike, capacity, credit, opened, profit_parts, ranked_cells
from twin.trace import LEVELS, Trace, spells
from twin.trace.reader import When

ALL_CELLS, CHOSEN_CELLS, MOST_CELLS = 10, 8, 40
UNIT_COLOURS = (style.BLUE, style.ORANGE, style.GREEN, style.PINK, style.SKY)
SURGE: dict[str, Any] = {"color": style.YELLOW, "alpha": 0.35, "linewidth": 0}
OVERLOAD: dict[str, Any] = {"color": style.RED, "marker": "v", "markersize": 4, "linestyle": ""}


def plot(
    trace: TraceLike, start: When = None, end: When = None, cells: Sequence[str] | None = None
) -> Figure:
    """Demand against capacity in each cell, and where the units were.

    Of a large city it shows the cells that cost most or were served most, unless `cells` are named.
    """
    with opened(trace) as run:
        steps = _steps(run, start, end)
        shown = _cells(run, steps, cells)
        heights = [0.62] * len(shown) + [0.5 + 0.17 * len(shown)] * bool(run.header.units)
        with style.figure(10, sum(heights) + 1.2) as drawing:
            panels = list(drawing.subplots(len(heights), height_ratios=heights, squeeze=False).flat)
            legend = _draw_load(panels, run, steps, shown)
            if run.header.units:
                legend += _draw_units(panels[-1], run, steps, shown)
            _time_axis(panels, run, steps)
            some = f"{len(shown)} of {len(run.cells)} cells" if len(shown) < len(run.cells) else ""
            _title(drawing, run, "demand and capacity", some)
            drawing.legend(
                handles=legend,
                loc="outside lower center",
                ncols=len(legend) if len(legend) <= 8 else 6,
            )
    return drawing


def plot_profit(trace: TraceLike, start: When = None, end: When = None) -> Figure:
    """Cumulative profit, stacked by part."""
    with opened(trace) as run, style.figure(8, 4) as drawing:
        steps, panel = _steps(run, start, end), drawing.subplots()
        parts = [np.append(0, part.cumsum()) for part in profit_parts(run, steps).values()]
        labels, colours = ("utility", "unit costs", "penalty"), (style.SKY, style.BLUE, style.RED)
        panel.stackplot(_edges(run, steps), parts, labels=labels, colors=colours)
        panel.set_ylabel("profit so far, scenario units")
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
            ahead = f"{(one.lead + 1) * run.timeline.step / MINUTE:g} min ahead"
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
    names = [names] if isinstance(names, str) else list(dict.fromkeys(names))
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
    for panel, cell in zip(panels, cells, strict=False):
        high, low, wanted = (_held(table[:, cell]) for table in (carried, fixed, demand))
        panel.fill_between(edges, low, high, step="post", color=style.SKY, alpha=0.3, linewidth=0)
        panel.step(edges, high, where="post", color=style.BLUE, linewidth=0.8)
        thickness = 1 if len(steps) < 1500 else 0.5
        panel.step(edges, wanted, where="post", color=style.INK, linewidth=thickness)
        over = np.flatnonzero(excess[:, cell])
        panel.plot((edges[over] + edges[over + 1]) / 2, demand[over, cell], **OVERLOAD)
        for surge in surges:
            if cell in surge.cells:
                panel.axvspan(surge.start / DAY, surge.end / DAY, zorder=0, **SURGE)
        panel.set_ylim(0, 1.15 * np.nanmax([*np.fmax(high, wanted), 0]) or 1)
        panel.yaxis.set_major_locator(MaxNLocator(2, min_n_ticks=2))
        panel.set_ylabel(
            _short(trace.cells.names[cell]), rotation=0, ha="right", va="center", labelpad=12
        )
    return [
        Line2D([], [], color=style.INK, label="demand"),
        Line2D([], [], color=style.BLUE, label="capacity"),
        Patch(color=style.SKY, alpha=0.3, linewidth=0, label="added by units"),
        Line2D([], [], label="overload", **OVERLOAD),
        *[Patch(label="surge", **SURGE)] * bool(surges),
    ]


def _draw_units(panel: Axes, trace: Trace, steps: range, cells: list[int]) -> list:
    """A timetable: each unit is a line through the cells, thick while it serves."""
    rows, units = spells(trace, steps), trace.header.units
    level = np.full(len(trace.cells), len(cells))
    level[cells] = range(len(cells))
    lane = (rows["unit"] + 0.5) / units * 0.7 - 0.35
    driving, few = rows["mode"] == TRANSIT, units <= len(UNIT_COLOURS)
    places = level[rows["cell"]], level[np.where(driving, rows["destination"], rows["cell"])]
    times = rows["start"] / DAY, rows["end"] / DAY
    lines = np.array([(time, place + lane) for time, place in zip(times, places, strict=True)])
    colours = np.take(UNIT_COLOURS, rows["unit"] * few)
    widths = np.where(rows["mode"] == OPERATIONAL, 3 if few else 2, 0.5)
    panel.add_collection(
        LineCollection(list(lines.transpose(2, 0, 1)), colors=colours, linewidths=widths)
    )
    broken = rows["mode"] == BROKEN
    panel.hlines((places[0] + lane)[broken], times[0][broken], times[1][broken], style.INK, ":")
    labels = [_short(trace.cells.names[cell]) for cell in cells]
    labels += ["other cells"] * (len(cells) < len(trace.cells))
    panel.set_yticks(range(len(labels)), labels)
    panel.set_ylim(len(labels) - 0.5, -0.5)
    panel.set_title("Where the units are: thick while serving, thin while idle or driving")
    return [
        Line2D([], [], color=UNIT_COLOURS[unit], linewidth=3, label=f"unit {unit}")
        for unit in range(units if few else 0)
    ] + [Line2D([], [], color=style.INK, linestyle=":", label="broken")] * bool(broken.any())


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
    notes += (credit(trace), "" if trace.complete else "Incomplete run")
    title = f"{_short(trace.header.name, 40)} under {_short(trace.policy, 50)}: {what}"
    drawing.suptitle(
        "\n".join([title, ". ".join(filter(None, notes))]).strip(), x=0.01, ha="left", fontsize=10
    )


def _short(name: str, length: int = 22) -> str:
    name = " ".join(name.split())
    return name if len(name) <= length else f"{name[: length - 1]}…"
