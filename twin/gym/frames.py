"""The map of an episode at one moment, as an array of pixels."""

from collections import Counter
from typing import Any
from warnings import catch_warnings, filterwarnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LinearSegmentedColormap, to_rgba
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from twin import style
from twin.model import Accounts, Cells, Mode, Observation, UnitState

MOST_NAMED = 30  # cells
PIXELS = 640, 480  # video encoders want multiples of 16
LOAD = LinearSegmentedColormap.from_list("load", ["#F4F4F4", style.SKY])
TRUCKS = {
    "serving": ("s", style.BLUE),
    "on its way": (">", style.ORANGE),
    "not serving": ("s", style.GREY),
    "broken": ("X", style.INK),
}


def frame(name: str, observation: Observation, last: Accounts | None) -> np.ndarray:
    """`[row, column, RGB]`: the trucks now, and the loads and lending under the `last` demand."""
    cells = observation.cells
    x, y = _places(cells)
    colours = LOAD(np.zeros(len(cells)))
    loans = np.zeros((2, 0), dtype=int)
    if last is not None:
        posts = [unit for unit in observation.units if unit.mode == Mode.OPERATIONAL]
        sizes = [observation.fleet.type_of(unit.index).size for unit in posts]
        serving = np.bincount([unit.cell for unit in posts], sizes, len(cells))
        service = observation.economics.serve(last.demand[-1], serving)
        load, capacity = service.home + service.taken, service.capacity
        colours = LOAD(load / np.where(capacity > 0, capacity, 1))
        loans = np.array([service.loans.cell, service.loans.lender])
        colours[last.excess[-1] > 0] = to_rgba(style.RED)
    width = float(np.clip(75 / len(cells) ** 0.5, 3, 24))  # of a cell, in points
    with style.figure(*(pixels / 100 for pixels in PIXELS)) as figure:
        figure.set(dpi=100, layout_engine="none")
        axes = figure.add_axes((0.03, 0.08, 0.94, 0.84), aspect="equal", adjustable="datalim")
        axes.set_axis_off()
        axes.margins(0.12)
        axes.set_title(f"{name}, {observation.time:%a %d %b %H:%M}")
        axes.plot(x[loans], y[loans], color=style.SKY, zorder=0)
        axes.scatter(x, y, width**2, colours, edgecolors=style.GREY, linewidths=0.5)
        below: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "va": "top"}
        for cell, label in enumerate(cells.names if len(x) <= MOST_NAMED else ()):
            axes.annotate(label[:20], (x[cell], y[cell]), (0, -width / 2 - 2), size=8, **below)
        _draw_trucks(axes, observation.units, x, y)
        marks = {"nearly full": ("o", style.SKY), "overloaded": ("o", style.RED)} | TRUCKS
        lines = [Line2D([], [], marker=shape, color=hue, ls="") for shape, hue in marks.values()]
        figure.legend(lines, marks, loc="lower center", ncols=6, handletextpad=0, columnspacing=1)
        canvas = FigureCanvasAgg(figure)
        with catch_warnings():
            filterwarnings("ignore", "Glyph .* missing from font")
            canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3].copy()


def _draw_trucks(axes: Axes, units: tuple[UnitState, ...], x: np.ndarray, y: np.ndarray) -> None:
    """Trucks at one cell stand side by side. One that is on its way is drawn where it is bound."""
    trucks, drawn = Counter(unit.cell for unit in units), Counter[int]()
    for unit in units:
        shape, colour = TRUCKS[_doing(unit)]
        aside = 8 * (drawn[unit.cell] - (trucks[unit.cell] - 1) / 2)
        drawn[unit.cell] += 1
        moved = axes.transData + ScaledTranslation(aside / 72, 0, axes.figure.dpi_scale_trans)
        place = x[unit.cell], y[unit.cell]
        axes.plot(*place, shape, color=colour, markeredgecolor="white", ms=8, transform=moved)


def _doing(unit: UnitState) -> str:
    named = {Mode.OPERATIONAL: "serving", Mode.TRANSIT: "on its way", Mode.BROKEN: "broken"}
    leaving = unit.mode == Mode.PACKUP and unit.serves
    return "on its way" if leaving else named.get(unit.mode, "not serving")


def _places(cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """East and north. Cells without centres stand in rows."""
    if cells.centres is None:
        row, column = np.divmod(np.arange(len(cells)), np.ceil(len(cells) ** 0.5))
        return column, -row
    latitude, longitude = cells.centres.T
    east = (longitude - longitude[0] + 180) % 360
    return east * np.cos(np.radians(latitude.mean())), latitude
