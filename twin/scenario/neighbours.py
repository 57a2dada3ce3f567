"""From `[neighbours]` to the links between cells."""

from pathlib import Path

import numpy as np

from twin.model import Cells, City, Neighbours, limits
from twin.model.neighbours import within
from twin.scenario.per_cell import per_cell
from twin.scenario.schema import NeighboursSpec
from twin.settings import SettingError, at


def read_links(spec: NeighboursSpec | None, cells: Cells) -> np.ndarray | None:
    """The links in a file, if one is named."""
    if spec is None or not isinstance(spec.links, str):
        return None
    from twin.ingest import links

    return _ranked(links.read_links(Path(spec.links), cells.names[: cells.with_demand]), cells)


def build_neighbours(spec: NeighboursSpec | None, city: City) -> Neighbours | None:
    if spec is None:
        return None
    cells, links = city.cells, city.links
    if spec.within_km is not None:
        if cells.centres is None:
            problem = "needs the cells' locations. Give [cells] some, or list neighbours.links"
            raise SettingError(("neighbours", "within_km"), problem)
        links = _ranked(within(cells.centres[: cells.with_demand], spec.within_km), cells)
    elif isinstance(spec.links, dict):
        found = {}
        for name, others in spec.links.items():
            with at("neighbours", "links", name):
                if name in others:
                    raise ValueError("names the cell itself. Remove it")
                found[cells.with_name(name)] = list(dict.fromkeys(map(cells.with_name, others)))
        links = _ranked(found, cells)
    assert links is not None
    links.flags.writeable = False
    share = per_cell(spec.share, city, ("neighbours", "share"))
    return Neighbours(links, share, per_cell(spec.cost, city, ("neighbours", "cost"), 0))


def _ranked(found: dict[int, list[int]], cells: Cells) -> np.ndarray:
    most = max(map(len, found.values()), default=0)
    if most > limits.NEIGHBOURS:
        raise SettingError(
            ("neighbours",),
            f"gives a cell {most:,} neighbours, past the limit of {limits.NEIGHBOURS}. "
            "Shorten within_km, or keep the nearest links",
        )
    links = np.full((len(cells), most), -1)
    for cell, others in found.items():
        links[cell, : len(others)] = others
    return links
