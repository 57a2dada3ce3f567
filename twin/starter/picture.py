"""The demand as init understood it, so that a misreading shows at a glance."""

from pathlib import Path

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from twin import style
from twin.demand.read import DemandTable
from twin.model import DAY, HOUR, Cells
from twin.scenario.sizing import Guess

ROWS, COLUMNS = 24, 800  # of the chart of loads


def draw(path: Path, demand: DemandTable, cells: Cells, sizing: Guess, start: int) -> None:
    values, timeline = demand.values, demand.timeline
    clock = timeline.wall_clock(0, len(values) + 1) - 3 * DAY
    days = dates.date2num(clock.astype("datetime64[ms]"))
    load = values * sizing.per_demand / np.maximum(sizing.fixed, 1e-9)
    with style.figure(12, 7) as figure:
        axes = figure.subplot_mosaic(
            [["total", "day"], ["load", "map"]], width_ratios=(3, 1), height_ratios=(1, 1.8)
        )
        total = axes["total"]
        total.plot(days[:-1], values.sum(axis=1), linewidth=0.7)
        total.axvspan(days[start], days[-1], color=style.ORANGE, alpha=0.15, linewidth=0)
        label = demand.unit or demand.quantity[:40] or "demand"
        total.set(xlim=(days[0], days[-1]), ylim=(0, None), ylabel=label)
        total.set_title("All cells together; the run is shaded, and the rest is its history")
        _loads(axes["load"], load, days, cells, values.sum(axis=0))
        for timed in (total, axes["load"]):
            timed.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3))
            timed.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))
        axes["load"].set_xlabel(demand.span(0, len(values)))

        hours, slot = np.unique(clock[:-1] % DAY / HOUR, return_inverse=True)
        mean = np.bincount(slot, values.sum(axis=1)) / np.bincount(slot)
        axes["day"].plot(hours, mean, marker="." if len(hours) < 12 else "")
        axes["day"].set(xlim=(0, 24), xticks=range(0, 25, 6), ylim=(0, None))
        axes["day"].set(title="The average day", xlabel=f"hour in {timeline.zone}")
        _places(axes["map"], cells, values.mean(axis=0))
    style.save(figure, path)


def _loads(axes: Axes, load: np.ndarray, days: np.ndarray, cells: Cells, total: np.ndarray) -> None:
    busiest = np.argsort(-total, kind="stable")[:ROWS]
    # The highest of the steps that share a pixel, so that no overload drops out.
    firsts = np.arange(0, len(load), -(-len(load) // COLUMNS))
    colours = LinearSegmentedColormap.from_list("load", ["white", style.BLUE])
    axes.imshow(
        np.maximum.reduceat(load[:, busiest], firsts).T,
        cmap=colours.with_extremes(over=style.RED),
        vmin=0,
        vmax=1,
        aspect="auto",
        interpolation="nearest",
        extent=(days[0], days[-1], len(busiest) - 0.5, -0.5),
    )
    axes.set_yticks(range(len(busiest)), [cells.names[cell][:28] for cell in busiest])
    which = "each cell" if len(cells) <= ROWS else f"the {ROWS} busiest of {len(cells):,} cells"
    axes.set_title(f"Load of {which}: darker is fuller, and red is past its capacity")
    axes.grid(visible=False)


def _places(axes: Axes, cells: Cells, mean: np.ndarray) -> None:
    if cells.centres is None:
        axes.text(0.5, 0.5, "No locations given", ha="center", color=style.GREY)
        axes.set_axis_off()
        return
    latitude, longitude = cells.centres.T
    axes.scatter(longitude, latitude, 4 + 120 * mean / mean.max(), alpha=0.6, linewidths=0)
    axes.set_aspect(1 / max(np.cos(np.radians(latitude.mean())), 0.1), adjustable="datalim")
    axes.set(title="Cells, sized by demand", xlabel="longitude", ylabel="latitude")
    axes.locator_params(nbins=4)
    axes.ticklabel_format(useOffset=False)
