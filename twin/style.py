"""One look for every figure. Colours are Okabe and Ito's, which colour-blind readers tell apart."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from warnings import catch_warnings, filterwarnings

import matplotlib as mpl
from cycler import cycler
from matplotlib.figure import Figure

from twin import paths
from twin.errors import InputError

BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PINK, YELLOW, INK, GREY = "#56B4E9", "#CC79A7", "#F0E442", "#222222", "#999999"
PALETTE = (BLUE, ORANGE, GREEN, RED, SKY, PINK, INK, GREY, YELLOW)


@contextmanager
def figure(width: float, height: float) -> Iterator[Figure]:
    """A figure, in inches, to draw on inside the block. It needs no display and no pyplot."""
    with mpl.rc_context(
        {
            "text.parse_math": False,  # a cell called $a_b$ shows as typed
            "font.size": 9,
            "axes.prop_cycle": cycler(color=PALETTE),
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.titlelocation": "left",
            "axes.titlesize": 10,
            "axes.grid": True,
            "axes.axisbelow": True,
            "grid.color": "#EBEBEB",
            "legend.frameon": False,
        }
    ):
        drawing = Figure(figsize=(width, height), dpi=130, layout="constrained")
        yield drawing
        for axes in drawing.axes:  # tick labels are made on demand, so make them in this style
            axes.get_xticklabels(), axes.get_yticklabels()


def save(drawing: Figure, path: Path) -> Path:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a figure's name should end in .png, .svg or .pdf.")
    with paths.replacing(path) as scratch, catch_warnings():
        filterwarnings("ignore", "Glyph .* missing from font")
        drawing.savefig(scratch)
    return path
