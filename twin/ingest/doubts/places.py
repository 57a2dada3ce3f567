"""Locations that are far from each other, or from their time zone."""

import re
from importlib import resources

import numpy as np

from twin.ingest.readings import DemandTable
from twin.ingest.values.coordinates import read_degrees
from twin.model import Cells, great_circle_km
from twin.words import quoted

FAR_KM = 200  # from the other cells
ABROAD_KM = 700  # from the city that a zone is named for
OTHER_SIDE_KM = 4500  # no zone reaches so far


def check_places(demand: DemandTable, cells: Cells) -> None:
    if (centres := cells.centres) is None:
        return
    middle = np.median(centres, axis=0)
    away = great_circle_km(centres, middle)
    if len(far := np.flatnonzero(away > FAR_KM)):
        swapped = (great_circle_km(centres[far, ::-1], middle) < FAR_KM).any()
        demand.warn(
            f"the location of {quoted(cells.names[cell] for cell in far)} is up to "
            f"{away.max():,.0f} km from the other cells."
            + " Latitude and longitude look swapped there."
            * bool(swapped)
        )
    if (city := _city_of(zone := demand.timeline.zone)) is None:
        return
    distance = great_circle_km(middle, city)
    told = f"the cells are {distance:,.0f} km from the city of the zone {zone}."
    if (
        distance > max(ABROAD_KM, 2.5 * great_circle_km(middle[::-1], city))
        and abs(middle[1]) <= 90
    ):
        demand.warn(
            f"{told} Latitude and longitude look swapped, which makes every trip wrong: swap the "
            "two headers, or correct --zone."
        )
    elif distance > OTHER_SIDE_KM:
        demand.warn(
            f"{told} See that no minus sign is lost, nor the two swapped, or correct --zone."
        )


def _city_of(zone: str) -> np.ndarray | None:
    """From the time zone database, which writes Rome as +4154+01229."""
    for line in (
        resources.files("tzdata.zoneinfo").joinpath("zone.tab").read_text("utf-8").splitlines()
    ):
        if line.split("\t")[2:3] == [zone]:
            found = re.findall(r"([-+])(\d+)", line.split("\t")[1])
            spelt = (
                digits + sides[sign == "-"]
                for (sign, digits), sides in zip(found, ("NS", "EW"), strict=True)
            )
            return np.array([read_degrees(text)[0] for text in spelt])
    return None
