"""A scenario's trucks, in words."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from twin.model import NO_ROAD, World, limits
from twin.scenario import Labels, ScenarioSpec
from twin.scenario.hazards import TimeOfDay
from twin.scenario.vehicles import TruckTypeSpec
from twin.study.briefs.assumptions.phrases import Line, bought, prices_of, span_of
from twin.study.fleets import Fleets
from twin.words import counted, duration, listed

MODES = {"operational": "serving", "transit": "driving", "idle": "idle"}
MODES |= {"setup": "setting up", "packup": "packing up", "broken": "broken"}


def fleet(spec: ScenarioSpec, world: World, labels: Labels) -> Iterator[Line]:
    keys, timing, travel, types = spec.fleet, world.timing, world.city.travel, spec.truck_types
    trucks = Fleets(spec, None).columns(tuple(kind.trucks for kind in types.values()))["fleet"]
    plates = listed([truck.name for truck in world.fleet.trucks if truck.name], 8)
    later = len(world.homes) - keys.count
    trucks = f"{trucks}{': ' * bool(plates)}{plates}" + f", and {later} that join later" * bool(
        later
    )
    yield "Fleet", trucks, ("fleet.size",)
    if owned := [f"{kind.owned} {name}" for name, kind in types.items() if kind.owned]:
        yield "Already owned", listed(owned, 8) if keys.types else f"{keys.owned}", ("fleet.owned",)
    if keys.crews:
        words = f"{counted(keys.crews, 'truck')} can pack up, drive or set up at once"
        yield "Crews", words, ("fleet.crews",)
    if homes := list(dict.fromkeys(kind.home for kind in types.values() if kind.home)):
        hours = f", from {_windows(keys.home_hours)}" if keys.home_hours else ""
        yield "Home", f"at {listed(homes)}{hours}", ("fleet.home", "fleet.home_hours")
    if len(trips := travel[(travel > 0) & (travel < NO_ROAD)]):
        lengths = " to ".join(dict.fromkeys(map(duration, (trips.min(), trips.max()))))
        delay = f", and {timing.delay:.0%} more on average in delays" * bool(timing.delay)
        yield "Trips", lengths + delay + ", rounded up to whole steps" * timing.slotted, ("travel",)
    if hours_of_driving := keys.driving_hours:
        words = f"moves start from {_windows(hours_of_driving)}"
        yield "Driving hours", words, ("fleet.driving_hours",)
    bays = world.economics.bays[: world.cells.with_demand]
    if len(limited := bays[bays < limits.UNITS]):
        some = f"{len(limited):,} of {len(bays):,} cells"
        where = some if len(limited) < len(bays) else "each cell"
        yield "Bays", f"room for {span_of(limited)} trucks in {where}", ("cells.bays",)
    for name, kind in types.items():
        yield from _type(name if keys.types else "", kind, spec, world, labels)


def _type(
    name: str, kind: TruckTypeSpec, spec: ScenarioSpec, world: World, labels: Labels
) -> Iterator[Line]:
    def keys(*own: str) -> tuple[str, ...]:
        return (*own, *(f"fleet.types.{name}.{key.removeprefix('fleet.')}" for key in own if name))

    one, price = f"each {name}" if name else "a truck", partial(prices_of, currency=labels.currency)
    real, economics = slice(world.cells.with_demand), world.economics
    share = kind.size / spec.truck_types[world.fleet.largest.name].size
    fixed, more = economics.capacity(0)[real], economics.capacity(np.array(share))[real]
    if (gains := more > fixed).any():
        adds = f"{span_of(more[gains] - fixed[gains])} {labels.unit or 'units of demand'}"
        yield f"{one[0].upper()}{one[1:]} adds", adds, ("resources", *keys("fleet.size")[1:])
    works = {} if world.timing.slotted else {"to set up": kind.setup, "to pack up": kind.packup}
    times = listed([f"{duration(length)} {work}" for work, length in works.items() if length])
    heading = f"Set-up of {one}" if name else "Set-up"
    yield heading, times or "it serves as soon as it arrives", keys("fleet.setup", "fleet.packup")
    costs = kind.costs
    owning = [f"{price(costs.ownership)}, used or not"] if costs.ownership else []
    owning += bought(costs.purchase, costs.life, labels)
    paid = keys("costs.ownership", "costs.purchase", "costs.life")
    yield f"Owning {one}", "; ".join(owning) or "not counted", paid
    running = [f"{price(cost)} {MODES[key]}" for key in MODES if (cost := getattr(costs, key))]
    running += [f"{labels.money(costs.per_km)} a km"] if costs.per_km else []
    paid = keys(*(f"costs.{key}" for key in (*MODES, "per_km")))
    yield f"Running {one}", listed(running, len(paid)) or "free", paid


def _windows(hours: list[list[TimeOfDay]]) -> str:
    return listed([f"{start:%H:%M} to {end:%H:%M}" for start, end in hours], 24)
