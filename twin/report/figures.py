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
from twin.report.reading.facts import notes_on, profit_parts, ranked_cells, troubles
from twin.report.reading.fleet import crew_waits, times_away
from twin.trace import LEVELS, Trace, TraceLike, opened, spells
from twin.trace.reader import When
from twin.trace.spans import spans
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
FLAGS = {
    "waiting for a crew": (crew_waits, style.RED),
    "away from home": (times_away, style.PURPLE),
}
TROUBLES: dict[str, tuple[str, dict[str, Any]]] = {
    "surge": ("surge", {"color": style.YELLOW, "alpha": 0.35, "linewidth": 0}),
    "outage": ("outage", {"color": style.GREY, "alpha": 0.15, "linewidth": 0}),
    "dead": ("site down", {"color": style.GREY, "alpha": 0.35, "linewidth": 0}),
}
BURSTS: dict[str, Any] = {"color": style.GREY, "linewidth": 0.4}
HANDED_ON: dict[str, Any] = {"facecolor": style.PURPLE, "alpha": 0.6}
TAKEN: dict[str, Any] = {"facecolor": style.ORANGE, "alpha": 0.8}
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
        with style.figure(10, sum(heights) + 1.6) as drawing:
            panels = list(drawing.subplots(len(heights), height_ratios=heights, squeeze=False).flat)
            legend = _draw_load(panels, run, steps, shown)
            if trucks:
                legend += _draw_trucks(panels[-1], run, steps, shown)
            _time_axis(panels, run, steps)
            count = run.cells.with_demand
            some = f"{len(shown)} of {count} cells" if len(shown) < count else ""
            across = -(-len(legend) // -(-len(legend) // 5))  # in even rows of up to five
            drawing.legend(
                handles=legend, loc="outside lower center", ncols=across, columnspacing=1.2
            )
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
        count = trace.cells.with_demand
        return ranked_cells(trace, steps)[: count if count <= ALL_CELLS else CHOSEN_CELLS].tolist()
    several = isinstance(names, Iterable) and not isinstance(names, str)
    names = list(dict.fromkeys(map(str, names if several else [names])))
    if not 1 <= len(names) <= MOST_CELLS:
        raise InputError(f"A figure shows from 1 to {MOST_CELLS} cells, not {len(names)}.")
    try:
        return [trace.cells.with_name(name) for name in names]
    except ValueError as error:
        raise InputError(f"{trace.path}: {error}") from None


def _draw_load(panels: Sequence[Axes], trace: Trace, steps: range, cells: list[int]) -> list:
    world, edges = trace.world, _edges(trace, steps)
    moments, (wanted, fixed, carried, taken, helped, over) = _paths(trace, steps, cells)
    bursty, lent = world.bursts is not None, bool(helped.any() or taken.any())
    means, happened = trace.array("accounts/demand", steps), troubles(world)
    kinds = set()
    for n, (panel, cell, colour) in enumerate(
        zip(panels, cells, cycle(CELL_COLOURS), strict=False)
    ):
        path, room = wanted[:, n], carried[:, n]
        _band(panel, moments, fixed[:, n], room, color=colour, alpha=0.5)
        _line(panel, moments, room, color=style.MUTED, linewidth=0.6)
        thickness = 1.1 if len(steps) < 1500 else 0.5
        if bursty:
            _line(panel, moments, path, **BURSTS)
            _line(panel, edges, means[:, cell], color=style.INK, linewidth=thickness)
        else:
            _line(panel, moments, path, color=style.INK, linewidth=thickness)
        if lent:
            _band(panel, moments, room, room + helped[:, n], **HANDED_ON)
            _band(panel, moments, path, path + taken[:, n], **TAKEN)
        _mark_overloads(panel, moments, path, over[:, n] > 0)
        for one in happened:
            if one.kind in TROUBLES and cell in one.cells:
                kinds.add(one.kind)
                panel.axvspan(one.start / DAY, one.end / DAY, zorder=0, **TROUBLES[one.kind][1])
        highest = np.fmax(room, path + taken[:, n])
        panel.set_ylim(0, 1.15 * highest.max(initial=0, where=np.isfinite(highest)) or 1)
        panel.yaxis.set_major_locator(MaxNLocator(2, min_n_ticks=2))
        panel.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
        chip = {"boxstyle": "round,pad=0.25", "facecolor": colour, "linewidth": 0}
        name = style.short(trace.cells.names[cell])
        panel.set_ylabel(name, rotation=0, ha="right", va="center", labelpad=10, bbox=chip)
    panels[0].set_title(trace.scenario.labels.demand_heading("Demand and capacity"))
    return [
        Line2D([], [], color=style.INK, label="demand"),
        *[Line2D([], [], label="bursts", **BURSTS)] * bursty,
        Line2D([], [], color=style.MUTED, linewidth=0.8, label="capacity, shaded where trucks add"),
        *[Patch(label="handed on", **HANDED_ON), Patch(label="taken from neighbours", **TAKEN)]
        * lent,
        Line2D([], [], label="overload", **OVERLOAD),
        *(Patch(label=label, **look) for kind, (label, look) in TROUBLES.items() if kind in kinds),
    ]


def _paths(trace: Trace, steps: range, cells: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """The spans' edges in days, and `[table, span, cell]`."""
    starts, tables = [], [np.zeros((6, 0, len(cells)))]
    for held, service in spans(trace, steps):
        some = [held.demand, held.economics.capacity(0), service.capacity]
        some += [service.taken, service.handed_on, service.excess]
        starts.append(held.start)
        tables.append(np.array([table[:, cells] for table in np.broadcast_arrays(*some)]))
    edges = np.concatenate([*starts, [trace.timeline.start_of(steps.stop)]]) / DAY
    paths = np.concatenate(tables, axis=1)
    return edges, np.where(np.isfinite(paths), paths, np.nan)  # a gap, for a capacity with no limit


def _line(panel: Axes, edges: np.ndarray, values: np.ndarray, **look: Any) -> None:
    panel.step(*_changes(edges, values), where="post", **look)


def _band(panel: Axes, edges: np.ndarray, low: np.ndarray, high: np.ndarray, **look: Any) -> None:
    thick = high > low  # elsewhere it needs no corners
    edges, low, high = _changes(edges, *np.where(thick, [low, high], 0))
    panel.fill_between(edges, low, high, step="post", linewidth=0, **look)


def _changes(edges: np.ndarray, *columns: np.ndarray) -> list[np.ndarray]:
    """Only the edges at which a value changes, and the last."""
    table = np.column_stack(columns)
    table = np.vstack([table, table[-1:] if len(table) else np.full(len(columns), np.nan)])
    kept = np.append(True, (table[1:] != table[:-1]).any(axis=1))
    kept[-1] = True
    return [edges[kept], *table[kept].T]


def _mark_overloads(panel: Axes, edges: np.ndarray, demand: np.ndarray, over: np.ndarray) -> None:
    """A mark at the peak of each, and a bar from its first minute to its last."""
    bounds = np.flatnonzero(np.diff(over, prepend=False, append=False)).reshape(-1, 2)
    peaks = np.array([first + demand[first:stop].argmax() for first, stop in bounds], dtype=int)
    panel.plot((edges[peaks] + edges[peaks + 1]) / 2, demand[peaks], **OVERLOAD)
    bars = [(start, end - start) for start, end in edges[bounds]]
    along = panel.get_xaxis_transform()
    panel.broken_barh(bars, (0, 0.08), color=style.OVERLOAD, linewidth=0.3, transform=along)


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
    for label, (read, colour) in FLAGS.items():
        if len(flagged := read(trace)):
            _bars(panel, flagged, 0.2, below=0.35, facecolor=colour, linewidths=0)
            legend.append(Line2D([], [], color=colour, linewidth=3, label=label))
    letter = len(steps) * trace.timeline.step / LETTERS_ACROSS
    for truck, _, start, end, cell, _ in serving.tolist() if trucks <= NAMED_LANES else ():
        name = style.short(trace.cells.names[cell])
        if end - start > letter * (len(name) + 1):
            panel.text((start + end) / 2 / DAY, truck, name, ha="center", va="center", size=7)
    every = -(-trucks // NAMED_LANES)
    panel.set_yticks(
        range(0, trucks, every),
        [style.short(trace.world.fleet.name(n)) for n in range(0, trucks, every)],
    )
    panel.set_ylim(trucks - 0.5, -0.5)
    panel.grid(False, axis="y")
    panel.tick_params(left=False)
    panel.spines["left"].set_visible(False)
    panel.set_title("What each truck did, in the colour of the cell that it served")
    return legend


def _bars(panel: Axes, rows: np.ndarray, height: float, below: float = 0, **look: Any) -> None:
    left, right = rows["start"] / DAY, rows["end"] / DAY
    top, bottom = (rows["unit"] + below + side * height / 2 for side in (-1, 1))
    corners = np.array([(left, top), (right, top), (right, bottom), (left, bottom)])
    panel.add_collection(PolyCollection(list(corners.transpose(2, 0, 1)), **look))


def _edges(trace: Trace, steps: range) -> np.ndarray:
    """Where the steps begin and end, in matplotlib's days since 1970."""
    return (
        trace.timeline.origin + np.arange(steps.start, steps.stop + 1) * trace.timeline.step
    ) / DAY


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
