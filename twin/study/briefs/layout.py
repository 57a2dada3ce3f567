"""A chart is drawn twice: for a page, with its panels side by side, and stacked for a phone."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from textwrap import fill
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from twin import style

LETTER, KEY, LINE = 0.07, 0.55, 0.2  # in inches: a legend's letter, its mark, and its line


class Layout(NamedTuple):
    width: float  # in inches, which makes type of 9 points about 12 pixels high
    stacked: bool

    @contextmanager
    def panels(
        self, ratios: Sequence[float], height: float, *, rows: bool = True
    ) -> Iterator[tuple[Figure, list[Axes]]]:
        """Of these widths and this height, with a legend. With `rows`, they share their rows."""
        count = len(ratios)
        grid: dict[str, Any] = {"ncols": count, "width_ratios": ratios}
        if self.stacked:
            grid, height = {"nrows": count}, count * (height - 1.5 * LINE) + 1.5 * LINE
        with style.figure(self.width, height) as figure:
            every = list(figure.subplots(sharey=rows, squeeze=False, **grid).flat)
            yield figure, every
            for axes in every if rows else ():
                axes.grid(False, axis="y")
                axes.spines["left"].set_visible(False)
                axes.tick_params(left=False)

    def label_rows(self, axes: Axes, labels: Sequence[str]) -> None:
        letters, most = (15, 42) if self.stacked else (28, 70)
        axes.set_yticks(range(len(labels)), [fill(style.short(t, most), letters) for t in labels])
        axes.set_ylim(len(labels) - 0.5, -0.5)

    def legend(self, figure: Figure, keys: Sequence[Any], title: str | None = None) -> None:
        """Under the panels, in as many columns as fit. The figure grows to hold it."""
        labels = [str(key.get_label()) for key in keys]
        widths = [KEY + LETTER * len(label) for label in labels]

        def fits(lines: int) -> bool:
            columns = range(0, len(keys), lines)
            return sum(max(widths[first : first + lines]) for first in columns) <= self.width

        lines = next(filter(fits, range(1, len(keys))), len(keys))
        figure.set_figheight(figure.get_figheight() + LINE * (lines - 1 + bool(title)))
        look: dict[str, Any] = {"columnspacing": 1.2, "handlelength": 1.6, "title": title}
        across = math.ceil(len(keys) / lines)
        figure.legend(keys, labels, loc="outside lower center", ncols=across, **look)


PAGE, PHONE = Layout(9.0, stacked=False), Layout(3.7, stacked=True)
