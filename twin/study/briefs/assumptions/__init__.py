"""A scenario in words, for a reader who will not open its file."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from twin.model import World
from twin.scenario import Labels, Scenario, ScenarioSpec
from twin.scenario.economics import upgrades_of
from twin.study.briefs.assumptions.fleet import fleet
from twin.study.briefs.assumptions.hazards import hazards
from twin.study.briefs.assumptions.phrases import Line, bought, prices_of, span_of, values_of
from twin.study.targets import Targets, target_text
from twin.words import counted, duration, listed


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
    lines = [*_city(scenario, world, labels), *fleet(spec, world, labels), *_prices(spec, labels)]
    lines += [*_upgrades(scenario, labels, "upgrade.cells" in varied), *hazards(spec, world)]
    lines.append(("Target", str(Targets.of(scenario)), ("targets",)))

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
        growth = span_of(100 * np.array(values_of((spec.future and spec.future.growth) or 0)))
        source = f"drawn from {source} days, growing by {growth}% a year"
    scaled = f", scaled by {spec.demand.scale:g}" * (spec.demand.scale != 1)
    yield "Demand", f"{source}{scaled}, in {cells}", ("demand", "future")
    fixed, unit = economics.capacity(0), f" {labels.unit or 'units of demand'}"
    if (limited := np.isfinite(fixed) & (np.arange(len(fixed)) < world.cells.with_demand)).any():
        yield "Fixed capacity", f"{span_of(fixed[limited])}{unit} in a cell", ("resources",)
    if (near := economics.neighbours) and spec.neighbours:
        real, reach = slice(world.cells.with_demand), spec.neighbours.within_km
        whom = f"cells within {reach:g} km" if reach else "its listed neighbours"
        counts = span_of((near.links[real] >= 0).sum(axis=1))
        cost = prices_of(spec.neighbours.cost, labels.currency)
        cost = f", at {cost} for each {labels.unit or 'unit'}" * bool(near.cost.any())
        words = f"a full cell hands up to {span_of(100 * near.share[real])}% of its demand to"
        yield "Neighbours", f"{words} {whom} ({counts} of them){cost}", ("neighbours",)
    if bursts := spec.bursts:
        source = "a sample of finer readings" if bursts.sample else "each step's recorded peak"
        if bursts.peak:
            source = f"peaks of {span_of(np.array(values_of(bursts.peak)))} times the mean"
        yield "Bursts", f"drawn every {duration(bursts.length)}, from {source}", ("bursts",)
    if latency := spec.latency:
        trips = {"to the cloud": latency.cloud, "to a neighbour": latency.neighbour}
        times = [f"a deadline of {latency.deadline:g} ms", f"{latency.service:g} ms of service"]
        words = listed(times + [f"{ms:g} ms {where}" for where, ms in trips.items() if ms])
        yield "Latency", f"{words}; {counted(latency.workers, 'worker')} a truck", ("latency",)
    if calendar := spec.calendar:
        region = "-".join(filter(None, [calendar.country, calendar.subdivision]))
        days = [f"public holidays of {region}"] * bool(region) + ["own days"] * bool(calendar.days)
        yield "Calendar", listed(days), ("calendar",)


def _prices(spec: ScenarioSpec, labels: Labels) -> Iterator[Line]:
    price = partial(prices_of, currency=labels.currency)
    each = f"for each {labels.unit or 'unit of demand'}"
    if offload := spec.offload:
        limit = "with no limit"
        if offload.limit is not None:
            limit = (
                f"up to {span_of(np.array(values_of(offload.limit)))} {labels.unit or ''}".strip()
            )
            limit += " in a cell"
        yield "Offload to the cloud", f"{price(offload.cost)} {each}, {limit}", ("offload",)
    penalty = f"{price(spec.economics.penalty)} {each} unserved"
    yield "Overload penalty", penalty, ("economics.penalty",)
    if any(values_of(spec.economics.utility_floor)):
        floor = f"rises with a cell's load, up to {price(spec.economics.utility_floor)}"
        yield "Cost of delay", floor, ("economics.utility_floor",)
    if spec.economics.late:
        late = f"{price(spec.economics.late)} {each} past the deadline"
        yield "Late demand", late, ("economics.late",)
    if spec.discount:
        yield "Discount rate", f"{target_text(spec.discount)} a year", ("money.discount",)
    if spec.money and spec.money.budget is not None:
        yield "Budget", f"{labels.money(spec.money.budget)} for purchases", ("money.budget",)


def _upgrades(scenario: Scenario, labels: Labels, varied: bool) -> Iterator[Line]:
    """Their price bears on a study only if some are installed, or might be."""
    servers = upgrades_of(scenario.spec, scenario.city)
    if (upgrade := scenario.spec.upgrade) and (varied or servers.installed.any()):
        costs = [prices_of(upgrade.cost, labels.currency)] if upgrade.cost else []
        costs += bought(upgrade.purchase, upgrade.life, labels)
        size = f"a fixed server of {upgrade.size:.0%} of a truck's size"
        keys = tuple(f"upgrade.{key}" for key in ("cost", "size", "purchase", "life"))
        yield "An upgrade", f"{'; '.join(costs) or 'nothing'}, for {size}", keys
        for what, key, counts in (
            ("Upgrades installed", "upgrade.cells", servers.installed),
            *[("Upgrades owned", "upgrade.owned", servers.owned)] * bool(servers.owned.any()),
        ):
            yield what, f"{counts.sum():,}, in {counted(np.count_nonzero(counts), 'cell')}", (key,)
