"""A scenario in words, for a reader who will not open its file."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from twin.model import DAY, HOUR, NO_ROAD, World, limits
from twin.scenario import Labels, Scenario, ScenarioSpec
from twin.scenario.economics import upgrades_of
from twin.settings.rates import YEAR, parse_rate
from twin.study.targets import target_text
from twin.words import amount, counted, duration, listed

Line = tuple[str, str, tuple[str, ...]]  # what, its value, and the keys that it shows
PERIODS = {HOUR: "an hour", DAY: "a day", 7 * DAY: "a week", YEAR / 12: "a month", YEAR: "a year"}
MOST_OUTAGES = 3
HAZARDS = {
    "surges": "declared surges",
    "random_surges": "random surges",
    "breakdowns": "declared breakdowns",
    "random_breakdowns": "random breakdowns",
    "outages": "outages",
    "random_outages": "random outages",
    "traffic": "traffic jams",
    "closures": "closed roads",
    "telemetry": "late or lost readings",
    "order_delays": "late orders",
}


def period(scenario: Scenario) -> str:
    """The days that a run covers."""
    world = scenario.world()
    days = (world.timeline.local(moment) for moment in (world.start, world.end - 1))
    return " to ".join(dict.fromkeys(f"{day.day} {day:%b %Y}" for day in days))


def assumptions(
    scenario: Scenario, labels: Labels, varied: tuple[str, ...] = ()
) -> list[tuple[str, str, bool]]:
    """What, its value, and whether that is still made up. The study tried others for `varied`."""
    spec, world = scenario.spec, scenario.world()
    lines = [*_city(scenario, world, labels), *_fleet(spec, world), *_prices(spec, labels)]
    lines += _upgrades(scenario, labels, "upgrade.cells" in varied)
    lines.append(("What goes wrong", _hazards(spec), tuple(HAZARDS)))
    lines += _outages(spec, world)
    target = f"{100 * spec.targets.availability:.10g}% of steps with no overload, over all cells"
    lines.append(("Availability target", target, ("targets",)))

    def among(keys: tuple[str, ...], others: tuple[str, ...]) -> bool:
        return any(f"{other}.".startswith(f"{key}.") for key in keys for other in others)

    return [
        (
            what,
            "Varied, as above"
            if set(keys) <= set(varied)
            else value[0].upper() + value[1:] + ", unless varied above" * among(keys, varied),
            among(keys, labels.assumed),
        )
        for what, value, keys in lines
    ]


def _city(scenario: Scenario, world: World, labels: Labels) -> Iterator[Line]:
    spec, timeline, economics = scenario.spec, world.timeline, world.economics
    cells = counted(world.cells.with_demand, "cell")
    steps = f"{counted(len(world.steps), 'step')} of {duration(timeline.step)}"
    yield "Period", f"{period(scenario)} ({timeline.zone}), in {steps}", ("time",)
    source = "synthetic" if labels.synthetic else "recorded"
    if labels.drawn:
        growth = _range(100 * np.array(_values((spec.future and spec.future.growth) or 0)))
        source = f"drawn from {source} days, growing by {growth}% a year"
    scaled = f", scaled by {spec.demand.scale:g}" * (spec.demand.scale != 1)
    yield "Demand", f"{source}{scaled}, in {cells}", ("demand", "future")
    fixed, unit = economics.capacity(0), f" {labels.unit or 'units of demand'}"
    if (limited := np.isfinite(fixed) & (np.arange(len(fixed)) < world.cells.with_demand)).any():
        yield "Fixed capacity", f"{_range(fixed[limited])}{unit} in a cell", ("resources",)
        if (added := economics.capacity(1)[limited] - fixed[limited]).any():
            yield "A truck adds", f"{_range(added[added > 0])}{unit}", ("resources",)
    if (near := economics.neighbours) and spec.neighbours:
        real, reach = slice(world.cells.with_demand), spec.neighbours.within_km
        whom = f"cells within {reach:g} km" if reach else "its listed neighbours"
        counts = _range((near.links[real] >= 0).sum(axis=1))
        cost = _prices_of(spec.neighbours.cost, labels.currency)
        cost = f", at {cost} for each {labels.unit or 'unit'}" * bool(near.cost.any())
        words = f"a full cell hands up to {_range(100 * near.share[real])}% of its demand to"
        yield "Neighbours", f"{words} {whom} ({counts} of them){cost}", ("neighbours",)


def _hazards(spec: ScenarioSpec) -> str:
    rates = {"random_surges": spec.random_surges, "random_outages": spec.random_outages}
    named = []
    for key, words in HAZARDS.items():
        if getattr(spec, key):
            rate = sum(one.rate for one in rates.get(key, ()))
            often = f"{amount(rate)} a day" if rate >= 0.1 else f"{amount(365 * rate)} a year"
            named.append(words + f" ({often})" * (key in rates))
    return listed(named, len(HAZARDS)) or "nothing"


def _outages(spec: ScenarioSpec, world: World) -> Iterator[Line]:
    """The declared ones, which often are what a study is about."""
    for place, outage in enumerate(spec.outages[:MOST_OUTAGES]):
        where = listed(outage.cells) if outage.cells else "every cell"
        if outage.radius_km:
            where = f"cells within {outage.radius_km:g} km of {outage.centre}"
        lost = [f"{target_text(outage.loss)} of the fixed capacity"] * bool(outage.loss)
        lost += ["the backhaul"] * (outage.backhaul == "down")
        start, end = outage.span(world.timeline, (world.start, world.end))
        when = f"for {duration(end - start)} from {world.timeline.local(start):%d %b %H:%M}"
        notice = "announced" if outage.announced else "unannounced"
        notice += f" {duration(outage.notice)} ahead" if outage.notice else ""
        often = f", {amount(outage.per_year)} times a year" if outage.per_year else ""
        words = f"takes {listed(lost)} from {where}, {when}, {notice}{often}"
        yield outage.name or "An outage", words, (f"outages.{place}",)


def _fleet(spec: ScenarioSpec, world: World) -> Iterator[Line]:
    timing, travel = world.timing, world.city.travel
    later = len(world.homes) - spec.fleet.size
    fleet = counted(spec.fleet.size, "truck") + f", and {later} that join later" * bool(later)
    yield "Fleet", fleet, ("fleet.size",)
    if len(trips := travel[(travel > 0) & (travel < NO_ROAD)]):
        lengths = " to ".join(dict.fromkeys(map(duration, (trips.min(), trips.max()))))
        delay = f", and {timing.delay:.0%} more on average in delays" * bool(timing.delay)
        yield "Trips", lengths + delay + ", rounded up to whole steps" * timing.slotted, ("travel",)
    works = {"to set up": timing.setup, "to pack up": timing.packup}
    times = listed([f"{duration(length)} {work}" for work, length in works.items() if length])
    yield "Set-up", times or "a truck serves as soon as it arrives", ("fleet.setup", "fleet.packup")
    if hours := spec.fleet.driving_hours:
        windows = listed([f"{start} to {end}" for start, end in map(_hours, hours)], 24)
        yield "Driving hours", f"moves start from {windows}", ("fleet.driving_hours",)
    if spec.cells.bays is not None:
        bays = world.economics.bays[: world.cells.with_demand]
        if len(limited := bays[bays < limits.UNITS]):
            some = f"{len(limited):,} of {len(bays):,} cells"
            where = some if len(limited) < len(bays) else "each cell"
            yield "Bays", f"room for {_range(limited)} trucks in {where}", ("cells.bays",)


def _prices(spec: ScenarioSpec, labels: Labels) -> Iterator[Line]:
    price = partial(_prices_of, currency=labels.currency)
    costs, each = spec.costs, f"for each {labels.unit or 'unit of demand'}"
    owning = f"{price(costs.ownership)}, used or not" if costs.ownership else "not counted"
    yield "Owning a truck", owning, ("costs.ownership",)
    modes = {"operational": "serving", "transit": "driving", "idle": "idle"}
    modes |= {"setup": "setting up", "packup": "packing up", "broken": "broken"}
    running = [f"{price(cost)} {modes[key]}" for key in modes if (cost := getattr(costs, key))]
    running += [f"{labels.money(costs.per_km)} a km"] if costs.per_km else []
    keys = tuple(f"costs.{key}" for key in (*modes, "per_km"))
    yield "Running a truck", listed(running, len(keys)) or "free", keys
    if offload := spec.offload:
        limit = "with no limit"
        if offload.limit is not None:
            limit = f"up to {_range(np.array(_values(offload.limit)))} {labels.unit or ''}".strip()
            limit += " in a cell"
        yield "Offload to the cloud", f"{price(offload.cost)} {each}, {limit}", ("offload",)
    penalty = f"{price(spec.economics.penalty)} {each} unserved"
    yield "Overload penalty", penalty, ("economics.penalty",)
    if any(_values(spec.economics.utility_floor)):
        floor = f"rises with a cell's load, up to {price(spec.economics.utility_floor)}"
        yield "Cost of delay", floor, ("economics.utility_floor",)


def _upgrades(scenario: Scenario, labels: Labels, varied: bool) -> Iterator[Line]:
    """Their price bears on a study only if some are installed, or might be."""
    installed = upgrades_of(scenario.spec, scenario.city).installed
    if (upgrade := scenario.spec.upgrade) and (varied or installed.any()):
        size = f"a fixed server of {upgrade.size:.0%} of a truck's size"
        cost = _prices_of(upgrade.cost, labels.currency)
        yield "An upgrade", f"{cost}, for {size}", ("upgrade.cost", "upgrade.size")
        where = f"{installed.sum():,}, in {counted(int((installed > 0).sum()), 'cell')}"
        yield "Upgrades installed", where, ("upgrade.cells",)


def _prices_of(value: Any, currency: str | None) -> str:
    texts = list(dict.fromkeys(_price(one, currency) for one in _values(value)))
    return texts[0] if len(texts) == 1 else f"by cell: {listed(texts)}"


def _values(per_cell: Any) -> list[Any]:
    if isinstance(per_cell, dict):
        return list(per_cell.values()) or [0]
    return per_cell if isinstance(per_cell, list) else [per_cell]


def _price(value: float | str, currency: str | None) -> str:
    money = f" {currency}" if currency else ""
    if not isinstance(value, str):
        return f"{value:,.10g}{money} a step"
    number, length = parse_rate(value)
    return f"{number:,.10g}{money} {PERIODS.get(length, f'every {duration(length)}')}"


def _hours(window: list[Any]) -> list[str]:
    return [str(one)[:5] for one in window]


def _range(values: np.ndarray) -> str:
    return " to ".join(dict.fromkeys(map(amount, (values.min(), values.max()))))
