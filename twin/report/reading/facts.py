"""What figures, pages and explanations all work out from a trace."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from twin.model import MINUTE, NEVER, Cells, Outage, World, great_circle_km
from twin.scenario import Labels, Scenario
from twin.trace import Trace


def credit(scenario: Scenario) -> str:
    """Where the demand came from, if its licence asks for that to be said."""
    if scenario.spec.demand.dataset == "milan":
        return "Demand: Telecom Italia, ODbL 1.0, doi:10.7910/DVN/EGZHFV"
    return ""


def notes_on(scenario: Scenario, labels: Labels | None = None) -> list[str]:
    """What every figure of a scenario says under its title."""
    return [", ".join(tags_of(scenario, labels)).capitalize(), credit(scenario)]


def tags_of(scenario: Scenario, labels: Labels | None = None) -> list[str]:
    """Its labels' own, and a word on bursts, whose minutes are drawn and not recorded."""
    return (labels or scenario.labels).tags + ["drawn bursts"] * (scenario.spec.bursts is not None)


def positions(cells: Cells) -> np.ndarray:
    """`[cell, 2]`: kilometres east and north; or, without locations, places in a grid."""
    if cells.centres is None:
        row, column = np.divmod(np.arange(len(cells)), math.ceil(math.sqrt(len(cells))))
        return np.column_stack([column, -row])
    offsets = (cells.centres - cells.centres[0] + 180) % 360 - 180  # across the date line, too
    middle = np.array([cells.centres[:, 0].mean(), 0])
    km_per_degree = great_circle_km(middle, middle + 0.01 * np.eye(2)) / 0.01
    return (offsets * km_per_degree)[:, ::-1]


def known_outages(outages: Iterable[Outage], moment: int) -> tuple[Outage, ...]:
    """As an observation then had them. One that came unannounced had no known end."""
    return tuple(
        one._replace(end=NEVER) if one.announced_at is None else one
        for one in outages
        if one.known_at <= moment < one.end
    )


def outage_label(outage: Outage) -> str:
    lost = {0.0: "outage", 1.0: "outage of all servers"}.get(outage.loss)
    lost = lost or f"outage of {outage.loss:.0%} of capacity"
    return lost + " (backhaul down)" * outage.backhaul


def ranked_cells(trace: Trace, steps: range) -> np.ndarray:
    """The cells, depots apart: by penalty, then by time served, then by peak load."""
    penalty, served, load = np.zeros((3, len(trace.cells)))
    room = np.maximum(trace.world.economics.capacity(0), 1e-12)
    for piece in trace.slices(steps):
        penalty += trace.array("accounts/penalty", piece).sum(axis=0)
        served += trace.array("accounts/operational_units", piece).sum(axis=0)
        load = np.maximum(load, trace.array("accounts/demand", piece).max(axis=0) / room)
    return np.lexsort([-one[: trace.cells.with_demand] for one in (load, served, penalty)])


def profit_parts(trace: Trace, steps: range) -> dict[str, np.ndarray]:
    """Each step's profit, as three parts that add up to it."""

    def summed(name: str) -> np.ndarray:
        pieces = (trace.array(name, piece).sum(axis=1) for piece in trace.slices(steps))
        return np.concatenate([[], *pieces])

    return {
        "utility": summed("accounts/utility"),
        "cost": -trace.array("accounts/cost", steps),
        "penalty": -summed("accounts/penalty"),
    }


class Trouble(NamedTuple):
    """A surge or fault, other than a breakdown. Those of the roads and the radio have no cells."""

    kind: str
    label: str
    start: int
    end: int
    cells: tuple[int, ...]


def troubles(world: World) -> list[Trouble]:
    happen = world.disturbances
    found = []
    for surge in happen.surges:
        label = surge.name if "surge" in surge.name else f"surge ({surge.name})"
        found.append(Trouble("surge", label, surge.start, surge.end, tuple(surge.cells.tolist())))
    for one in world.outages:
        kind = "dead" if one.loss == 1 else "outage"
        found.append(
            Trouble(kind, outage_label(one), one.start, min(one.end, world.end), one.cells)
        )
    for start, end, cells, delay in world.telemetry_faults:
        label = "readings missing" if delay is None else f"readings {delay / MINUTE:g} min late"
        found.append(Trouble("blackout", label, start, end, cells))
    for start, end, factor in happen.jams:
        found.append(Trouble("jam", f"trips take {factor:g} times as long", start, end, ()))
    for start, end, late in happen.lags:
        found.append(Trouble("lag", f"orders {late / MINUTE:g} min late", start, end, ()))
    found += [Trouble("closure", "roads closed", one.start, one.end, ()) for one in happen.detours]
    return sorted(found, key=lambda one: one.start)
