"""A still map of what goes where: trucks, fixed upgrades, and the overloads that remain."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from twin import style
from twin.model import Cells
from twin.report.reading.facts import positions
from twin.study.briefs.layout import Layout
from twin.words import amount, counted, share

HEIGHTS = (2.0, 3.9)  # inches
MOST_LABELS = 16
LINK = "#CFD8E0"
RADIUS = 15  # in points, of the busiest cell's disc
SIDES = [(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)]


class Placement(NamedTuple):
    """Each is `[cell]`."""

    serving: np.ndarray  # how many trucks serve there, on average
    overloaded: np.ndarray  # the share of steps
    upgrades: np.ndarray

    def ranked(self) -> list[int]:
        """The cells that get something or lack something; those that get most come first."""
        order = np.lexsort((-self.overloaded, -self.serving - self.upgrades))
        return [cell for cell in order.tolist() if any(column[cell] for column in self)]


def placement_map(
    cells: Cells, placed: Placement, layout: Layout, links: np.ndarray | None = None
) -> Figure:
    """`links[cell, rank]` are its neighbours, or -1."""
    points, width = positions(cells), layout.width
    margin = np.array([width / 6, 0.5])  # room for labels
    extent = np.ptp(points, axis=0)
    room = np.array([width, HEIGHTS[1]]) - 2 * margin
    scale = min((room / np.maximum(extent, 1e-9)).min(), 1e6)  # inches for a kilometre
    height = max(extent[1] * scale + 2 * margin[1], HEIGHTS[0])
    # The axes are laid out in points, so that labels can be kept apart by their size.
    size = 72 * np.array([width, height])
    spots = size / 2 + 72 * scale * (points - points.min(axis=0) - extent / 2)
    largest = np.clip(0.3 * math.sqrt(size.prod() / len(cells)), 7, RADIUS)
    radii = largest * np.sqrt(placed.serving / max(placed.serving.max(), 0.05))
    below = 0.65 if layout.stacked else 0.3
    with style.figure(width, height + below) as figure:
        figure.set_layout_engine("none")
        axes = figure.add_axes((0, below / (height + below), 1, height / (height + below)))
        axes.set(xlim=(0, size[0]), ylim=(0, size[1]), xticks=[], yticks=[], facecolor="#F5F7F9")
        axes.spines[:].set_visible(False)
        keys = _mark(axes, spots, radii, placed)
        if links is not None:
            own, rank = np.nonzero(links >= 0)
            lines = np.stack([spots[own], spots[links[own, rank]]], axis=1)
            axes.add_collection(LineCollection(list(lines), colors=LINK, lw=0.8, zorder=0))
            keys.append(Line2D([], [], color=LINK, label="neighbours"))
        if cells.depots:
            depots = spots[cells.with_demand :].T
            keys += axes.plot(*depots, "^", color=style.INK, ms=6, label="depot")
        _label(axes, cells, placed, spots, np.maximum(radii, 4) + 4)
        if cells.centres is None:
            axes.text(8, 8, "The cells have no locations", size=8, color=style.MUTED)
        elif extent.any():
            _scale_bar(axes, 72 * scale)
        across = 2 if layout.stacked else len(keys)
        figure.legend(handles=keys, loc="lower center", ncols=across, borderaxespad=0, fontsize=8)
    return figure


def _mark(axes: Axes, spots: np.ndarray, radii: np.ndarray, placed: Placement) -> list[Line2D]:
    def key(label: str, marker: str, colour: str, size: float, **look: str) -> Line2D:
        return Line2D([], [], ls="", label=label, marker=marker, color=colour, ms=size, **look)  # type: ignore[arg-type]

    x, y = spots.T
    axes.scatter(x, y, s=14 if len(spots) < 100 else 6, c=style.GREY, linewidths=0)
    keys = [key("cell", "o", style.GREY, 3.5)]
    if radii.any():
        axes.scatter(x, y, s=(2 * radii) ** 2, c=style.BLUE, alpha=0.75, linewidths=0)
        keys.append(key("trucks, by time served", "o", style.BLUE, 9))
    if (upgraded := placed.upgrades > 0).any():
        axes.scatter(x[upgraded], y[upgraded], 70, style.GREEN, marker="s", edgecolors="white")
        keys.append(key("upgraded", "s", style.GREEN, 8))
    if (overloaded := placed.overloaded > 0).any():
        floor = np.where(upgraded, 6, 2.5)
        rings = (2 * np.maximum(radii, floor)[overloaded] + 4) ** 2
        widths = 0.5 + 2 * placed.overloaded[overloaded] / max(placed.overloaded.max(), 0.02)
        axes.scatter(
            x[overloaded], y[overloaded], rings, "none", edgecolors=style.RED, linewidths=widths
        )
        keys.append(key("overloaded at times", "o", style.RED, 9, mfc="none"))
    return keys


def _label(
    axes: Axes, cells: Cells, placed: Placement, spots: np.ndarray, reach: np.ndarray
) -> None:
    """Each label takes the nearest free place. One that finds none is left out."""
    ranked = placed.ranked()[:MOST_LABELS]
    if len(cells) <= MOST_LABELS:
        ranked += sorted(set(range(len(cells))) - set(ranked))
    taken = [Bbox([spots[cell] - reach[cell], spots[cell] + reach[cell]]) for cell in ranked]
    taken.append(Bbox([(0, 0), (85, 24)]))  # the scale bar
    frame = Bbox([(2, 2), (axes.get_xlim()[1] - 2, axes.get_ylim()[1] - 2)])
    for cell in ranked:
        name, what = style.short(cells.names[cell], 20), _contents(placed, cell)
        half = np.array([max(5.4 * len(name), 4.2 * len(what)), 20 if what else 10]) / 2
        for gap, side in ((gap, np.array(side)) for gap in (1, 14, 30, 50) for side in SIDES):
            middle = spots[cell] + side * (half + reach[cell] + gap)
            box = Bbox([middle - half, middle + half])
            inside = frame.contains(*box.min) and frame.contains(*box.max)
            if inside and not box.count_overlaps(taken):
                taken.append(box)
                x, align = middle[0] - side[0] * half[0], ("center", "left", "right")[side[0]]
                axes.text(x, box.y1 - 8, name, size=8, ha=align, weight="bold" if what else None)
                axes.text(x, box.y0 + 2, what, size=7.5, ha=align, color=style.MUTED)
                if gap > 1 or side.all():
                    ends = spots[cell] + side * 0.6 * reach[cell], middle - side * half
                    axes.plot(*np.transpose(ends), color=style.INK, lw=0.6)
                break


def truck_hours(serving: float) -> str:
    """In a day, from the mean number of trucks that serve."""
    return amount(round(24 * serving, 1), 2) if 24 * serving >= 0.05 else "<0.1"


def _contents(placed: Placement, cell: int) -> str:
    serving, overloaded, upgrades = (column[cell] for column in placed)
    gets = [f"+{counted(upgrades, 'server')}"] * bool(upgrades)
    gets += [f"{truck_hours(serving)} truck-h a day"] * bool(serving)
    return ", ".join(gets) or (f"overloaded {share(overloaded)}" if overloaded else "")


def _scale_bar(axes: Axes, points_per_km: float) -> None:
    power = 10 ** math.floor(math.log10(70 / points_per_km))
    km = next(n * power for n in (5, 2, 1) if n * power * points_per_km <= 70)
    right = 10 + km * points_per_km
    axes.plot([10, 10, right, right], [12, 8, 8, 12], color=style.MUTED, lw=0.8)
    axes.text((10 + right) / 2, 12, f"{km:g} km", size=7.5, ha="center", color=style.MUTED)
