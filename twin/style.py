"""One look for every figure. Colours are Okabe and Ito's, which colour-blind readers tell apart."""

import io
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from textwrap import fill
from typing import Any
from warnings import catch_warnings, filterwarnings, warn_explicit

import matplotlib as mpl
from cycler import cycler
from matplotlib.figure import Figure

from twin import paths, progress
from twin.errors import InputError

BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PINK, YELLOW, INK, GREY = "#56B4E9", "#CC79A7", "#F0E442", "#222222", "#999999"
PALETTE = (BLUE, ORANGE, GREEN, RED, SKY, PINK, INK, GREY, YELLOW)
MUTED, FAINT, OVERLOAD, PURPLE = "#5B6875", "#E3E7EB", "#8F1414", "#6A3FB5"
MORE = ("#332288", "#44AA99", "#AA4499", "#999933", "#882255", "#117733", "#CC6677", "#8C510A")
"""For what has no colour of its own; all but the last are from Paul Tol's muted scheme."""
POLICIES = {
    "joint": BLUE,
    "reactive": ORANGE,
    "static-fit": GREEN,
    "uranus": RED,
    "greedy": SKY,
    "a2c": PINK,
    "static": INK,
    "none": GREY,
}
FORMATS: dict[str, dict[str, None]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}
"""Those in which a figure is saved, each with the stamp that is left out of it."""
MISSING_GLYPH = r"Glyph (\d+) .*missing from"


def policy_colours(policies: Iterable[str]) -> dict[str, str]:
    """A policy's colour follows from its name, so it is the same in every figure.

    Only if two names in one figure would share a colour does the later in the alphabet give way.
    """
    names, own = list(dict.fromkeys(policies)), dict(POLICIES)
    for name in sorted(set(names) - set(POLICIES)):
        first = zlib.crc32(name.encode(errors="replace")) % len(MORE)
        choices = MORE[first:] + MORE[:first]
        own[name] = next((one for one in choices if one not in own.values()), choices[0])
    return {name: own[name] for name in names}


def short(name: object, length: int = 22) -> str:
    """A name as one line of a figure. It is cut in the middle, as names often differ at the end."""
    text = " ".join("".join(c if c.isprintable() else " " for c in str(name)).split())
    return text if len(text) <= length else f"{text[: length - 5]}…{text[-4:]}"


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


def headed(drawing: Figure, title: str, notes: Iterable[str] = ()) -> Figure:
    """Put a title above a figure, and a line of notes under the title. The figure grows to fit."""
    width, height = drawing.get_size_inches()
    title = fill(short(title, 300), int(width * 10.6))
    note = fill(short(". ".join(filter(None, notes)), 600), int(width * 15.5))
    above = 0.08 + 0.2 * len(title.splitlines())
    room = above + 0.15 * len(note.splitlines()) + 0.06
    drawing.set_size_inches(width, whole := height + room)
    drawing.set_layout_engine("constrained", rect=(0.006, 0, 0.99, height / whole))
    look: dict[str, Any] = {"va": "top", "parse_math": False}
    drawing.text(0.008, 1 - 0.08 / whole, title, size=11, weight="bold", color=INK, **look)
    drawing.text(0.008, 1 - (above + 0.02) / whole, note, size=8.5, color=MUTED, **look)
    return drawing


def as_svg(drawing: Figure) -> bytes:
    """Its words stay text, which a browser sets in fonts that hold any script."""
    return _rendered(drawing, "svg")[0]


def format_of(path: Path) -> str:
    """Which of `FORMATS` a figure's name asks for."""
    if (ending := path.suffix.lower()[1:]) not in FORMATS:
        raise InputError(f"{path}: a figure's name should end in .png, .svg or .pdf.")
    return ending


def save(drawing: Figure, path: Path) -> Path:
    """Write a figure in the format that its name ends in. Every command saves through this."""
    ending = format_of(path)
    picture, lacking = _rendered(drawing, ending)
    with paths.replacing(path) as scratch:
        scratch.write_bytes(picture)
    if lacking and ending != "svg":
        progress.warn(
            f"{path}: the figure's font lacks the letters {short(' '.join(lacking), 40)}, so they "
            "show as boxes. Save it as SVG, whose text is set in the fonts of whoever opens it."
        )
    return path


def _rendered(drawing: Figure, ending: str) -> tuple[bytes, list[str]]:
    """The same bytes each time, and the letters that the font lacks."""
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "twin", "pdf.fonttype": 42}
    with mpl.rc_context(settings), catch_warnings(record=True) as caught:
        filterwarnings("always", MISSING_GLYPH)
        filterwarnings("ignore", "Matplotlib currently does not support")  # the same, by script
        drawing.savefig(file := io.BytesIO(), format=ending, metadata=FORMATS[ending])
    lacking = []
    for one in caught:
        if glyph := re.match(MISSING_GLYPH, str(one.message)):
            lacking.append(chr(int(glyph[1])))
        else:
            warn_explicit(one.message, one.category, one.filename, one.lineno)
    return file.getvalue(), list(dict.fromkeys(lacking))
