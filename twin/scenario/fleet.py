"""From `[fleet]`, its types and their costs to the trucks of a run."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from twin.errors import suggest
from twin.model import (
    HOUR,
    MINUTE,
    NO_ROAD,
    City,
    Costs,
    DrivingHours,
    Fleet,
    TruckType,
    Vehicle,
    great_circle_km,
    limits,
)
from twin.scenario.hazards import TimeOfDay
from twin.scenario.money import annuity
from twin.scenario.schema import ScenarioSpec
from twin.scenario.vehicles import TruckTypeSpec
from twin.settings import YEAR, SettingError, at, per_step
from twin.words import quote


class Roster(NamedTuple):
    fleet: Fleet
    starts: tuple[int, ...]  # [truck]: its first cell
    joins: tuple[int, ...]  # [truck]: its first step
    largest: float  # the size of the largest type, as a share of `resources.NAME.unit`


def build_fleet(spec: ScenarioSpec, city: City, steps: range) -> Roster:
    """A type with no truck is left out, so that the rest may be alike."""
    if (spec.fleet.size, spec.fleet.names, spec.fleet.types) == (None, None, None):
        raise SettingError(("fleet", "size"), "is missing. Give it, or names, or types")
    declared, trucks = spec.truck_types, sorted(_trucks(spec, city, steps), key=lambda one: one[0])
    if len(trucks) > limits.UNITS or len(trucks) * len(steps) > limits.UNIT_STEPS:
        raise SettingError(
            ("fleet",),
            f"{len(trucks)} trucks for {len(steps):,} steps are past the limits of {limits.UNITS} "
            f"trucks and {limits.UNIT_STEPS:,} truck-steps. Use fewer trucks or a shorter run",
        )
    joins, starts, kinds, vehicles = zip(*trucks, strict=True) if trucks else ((), (), (), ())
    for name, count in Counter(vehicle.name for vehicle in vehicles if vehicle.name).items():
        if count > 1:
            raise SettingError(("fleet",), f"has {count} trucks named {quote(name)}. Rename one")
    used = [name for name in declared if name in kinds] or [*declared][:1]
    largest = max(declared[name].size for name in used)
    hours = daily_hours(spec.fleet.home_hours, spec.time.zone)
    if hours and all(kind.home is None for kind in declared.values()):
        raise SettingError(
            ("fleet", "home_hours"), "needs a home. Set fleet.home to a depot or a cell"
        )
    fleet = Fleet(
        tuple(_type(name, declared[name], largest, spec, city) for name in used),
        tuple(
            one._replace(type=used.index(kind)) for kind, one in zip(kinds, vehicles, strict=True)
        ),
        spec.fleet.crews,
        hours,
    )
    return Roster(fleet, starts, joins, largest)


def daily_hours(windows: list[list[TimeOfDay]] | None, zone: str) -> DrivingHours | None:
    def since_midnight(clock: TimeOfDay) -> int:
        return (60 * clock.hour + clock.minute) * MINUTE + 1000 * clock.second

    edges = [(since_midnight(opens), since_midnight(closes)) for opens, closes in windows or ()]
    return DrivingHours(tuple(edges), zone) if edges else None


def _trucks(
    spec: ScenarioSpec, city: City, steps: range
) -> Iterator[tuple[int, int, str, Vehicle]]:
    """Each one's first step and cell, its type's name, and the rest of it."""
    keys, cells, number = spec.fleet, city.cells, 0
    firsts: dict[str, tuple[int, int | None]] = {}  # by type: where more of it start, and its home
    for name, kind in spec.truck_types.items():
        own = keys.types[name] if keys.types else TruckTypeSpec(count=0)
        with at("fleet", *["types", name] * (own.home is not None), "home"):
            home = None if kind.home is None else cells.index(kind.home)
        with at("fleet", *["types", name] * bool(own.start), "start"):
            starts = [cells.index(cell) for cell in kind.start or ()] or [home or 0]
        firsts[name] = starts[0], home
        for place in range(kind.trucks):
            plate = kind.names[place] if kind.names and place < len(kind.names) else None
            start = starts[(place if own.start else number) % len(starts)]
            yield steps.start, start, name, Vehicle(0, plate, home, place < kind.owned)
            number += 1
    for place, more in enumerate(keys.reinforcements):
        with at("fleet", "reinforcements", place):
            epoch = city.timeline.step_at(city.timeline.moment(more.start) - 1) + 1
            name = more.type or next(iter(firsts))
            if name not in firsts or (more.type is None and len(firsts) > 1):
                raise ValueError(f"needs the type of its trucks. {suggest(more.type, firsts)}")
            cell = firsts[name][0] if more.cell is None else cells.index(more.cell)
        if epoch < steps.stop:
            truck = max(epoch, steps.start), cell, name, Vehicle(home=firsts[name][1])
            yield from [truck] * more.units


def _type(
    name: str, kind: TruckTypeSpec, largest: float, spec: ScenarioSpec, city: City
) -> TruckType:
    costs, step, timed = kind.costs, city.timeline.step, spec.time.mode == "continuous"
    prices = (
        *(costs.idle, costs.transit, costs.operational),
        costs.transit if costs.setup is None else costs.setup,
        costs.transit if costs.packup is None else costs.packup,
        costs.idle if costs.broken is None else costs.broken,
    )
    fares = costs.per_km * _kilometres(spec, city) if costs.per_km else None
    if fares is not None:
        fares.flags.writeable = False  # controllers are handed this very array
    paying_off = annuity(costs.purchase or 0.0, costs.life, spec.discount) * step / YEAR
    return TruckType(
        name,
        Costs(*(per_step(price or 0.0, step) for price in prices)),
        (kind.setup or 0) * timed,
        (kind.packup or 0) * timed,
        fares,
        kind.size / largest,
        costs.per_km or 0.0,
        per_step(costs.ownership or 0.0, step) + paying_off,
        paying_off,
    )


def _kilometres(spec: ScenarioSpec, city: City) -> np.ndarray:
    """`[from, to]`: along the road graph, or else straight, or else by the trip's time."""
    if city.km is not None:
        return city.km
    if (centres := city.cells.centres) is not None:
        return great_circle_km(centres[:, None], centres)
    return np.where(city.travel < NO_ROAD, city.travel / HOUR * spec.travel.speed, 0)
