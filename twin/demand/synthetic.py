"""A seeded synthetic city of offices, nightlife districts and stations."""

import math

import numpy as np

from twin.model import DAY, HOUR, Cells, Timeline

CENTRE = (45.4642, 9.19)
SPACING_KM = 0.94
KM_PER_DEGREE = 111.195
NIGHT_LEVEL = 0.18
NOISE, MEMORY_HOURS = 0.07, 1.5

# Each kind of cell: its peaks as (hour, width in hours, height), and their height Monday to Sunday.
RHYTHMS = {
    "office": ([(11.0, 1.9, 0.72), (15.5, 2.0, 0.75)], [1, 1, 1, 1, 0.95, 0.35, 0.25]),
    "nightlife": ([(13.5, 3.0, 0.25), (22.0, 1.8, 0.8)], [0.6, 0.65, 0.75, 0.9, 1.1, 1.15, 0.6]),
    "station": ([(8.2, 1.0, 0.8), (13.0, 3.0, 0.25), (18.2, 1.2, 0.8)], [1, 1, 1, 1, 1, 0.5, 0.45]),
}


def synthetic_city(
    cells: int, steps: int, timeline: Timeline, seed: int
) -> tuple[Cells, np.ndarray]:
    """Cells on a jittered grid and their demand `[step, cell]`.

    The first dozen cells peak near 7, and later ones ever lower: a large city has few hot spots.
    """
    # RandomState's stream is frozen across numpy releases, and shipped weights are tied to it.
    random = np.random.RandomState(seed)
    kinds = [list(RHYTHMS)[cell % len(RHYTHMS)] for cell in range(cells)]
    names = tuple(f"{kind}-{cell // len(RHYTHMS) + 1}" for cell, kind in enumerate(kinds))
    side = math.ceil(math.sqrt(cells))
    grid = np.column_stack(np.divmod(random.permutation(cells), side)) - (side - 1) / 2
    km = (grid + random.uniform(-0.25, 0.25, grid.shape)) * SPACING_KM
    centres = CENTRE + km / KM_PER_DEGREE / (1, math.cos(math.radians(CENTRE[0])))
    size = random.uniform(5.2, 7.0, cells) * np.minimum(1, 12 / np.arange(1, cells + 1)) ** 0.15
    shift = random.uniform(-0.6, 0.6, cells)

    hours = timeline.wall_clock(0, steps) / HOUR
    kept = math.exp(-timeline.step / HOUR / MEMORY_HOURS)
    demand = random.normal(0, NOISE * math.sqrt(1 - kept**2), (steps, cells))
    for step in range(1, steps):
        demand[step] += kept * demand[step - 1]
    for cell, kind in enumerate(kinds):
        rhythm = size[cell] * _rhythm(kind, hours - shift[cell])
        # Rounded, so that the last bits of exp() do not differ between machines.
        demand[:, cell] = (rhythm * np.exp(demand[:, cell])).round(3)
    return Cells(names, centres.round(6)), demand


def _rhythm(kind: str, hours: np.ndarray) -> np.ndarray:
    peaks, by_weekday = RHYTHMS[kind]
    level = np.full(len(hours), NIGHT_LEVEL)
    for hour, width, height in peaks:
        day = np.round((hours - hour) * HOUR / DAY).astype(int)  # of the nearest such peak
        bump = np.exp(-0.5 * ((hours - 24 * day - hour) / width) ** 2)
        level += height * np.take(by_weekday, day % 7) * bump
    return level
