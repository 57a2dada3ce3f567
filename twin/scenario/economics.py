"""From a scenario's resources and prices to its economics, in amounts per step."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from twin.model import DAY, HOUR, NO_ROAD, City, Costs, Economics, Latency, great_circle_km, limits
from twin.scenario.neighbours import build_neighbours
from twin.scenario.per_cell import per_cell as per_cell
from twin.scenario.schema import ScenarioSpec
from twin.settings import SettingError, per_step


class Upgrades(NamedTuple):
    """The fixed servers that cells have had added, and can have."""

    installed: np.ndarray  # [cell]
    most: np.ndarray  # [cell]
    cost: np.ndarray  # [cell]: of one server for one step
    resources: np.ndarray  # [resource]: what one server adds


def build_economics(spec: ScenarioSpec, city: City) -> Economics:
    def by_resource(key: str) -> np.ndarray:
        resources = spec.resources.items()
        columns = [per_cell(getattr(r, key), city, ("resources", n, key)) for n, r in resources]
        return np.column_stack(columns)

    def by_cell(table: str, key: str, default: float = np.nan) -> np.ndarray:
        return per_cell(getattr(getattr(spec, table), key, None), city, (table, key), default)

    fixed, base = by_resource("fixed"), by_resource("base")
    if len(short := np.argwhere(fixed < base)):
        cell, resource = short[0]
        raise SettingError(
            ("resources", list(spec.resources)[resource], "fixed"),
            f"{fixed[cell, resource]:g} at {city.cells.names[cell]} is below the base of "
            f"{base[cell, resource]:g}. Raise fixed or lower base",
        )
    step, costs, upgrades = city.timeline.step, spec.costs, upgrades_of(spec, city)
    prices = (
        *(costs.idle, costs.transit, costs.operational),
        costs.transit if costs.setup is None else costs.setup,
        costs.transit if costs.packup is None else costs.packup,
        costs.idle if costs.broken is None else costs.broken,
    )
    unlimited = spec.offload is not None and spec.offload.limit is None
    offload_limit = by_cell("offload", "limit", np.inf if unlimited else 0)
    economics = Economics(
        fixed=fixed + np.outer(upgrades.installed, upgrades.resources),
        unit=_truck(spec),
        base=base,
        per_demand=by_resource("per_demand"),
        delay_weight=by_resource("delay_weight"),
        utility_floor=by_cell("economics", "utility_floor"),
        penalty=by_cell("economics", "penalty"),
        costs=Costs(*(per_step(price, step) for price in prices)),
        offload_limit=offload_limit,
        offload_cost=by_cell("offload", "cost", np.nan if spec.offload else 0),
        bays=by_cell("cells", "bays", limits.UNITS).astype(np.int64),
        ownership=per_step(costs.ownership or 0.0, step),
        upkeep=float(upgrades.installed @ upgrades.cost),
        trip_cost=costs.per_km * _kilometres(spec, city) if costs.per_km else None,
        neighbours=build_neighbours(spec.neighbours, city),
        late=by_cell("economics", "late", np.nan if spec.economics.late is not None else 0),
        per_km=costs.per_km or 0.0,
    )
    economics = replace(economics, latency=_latency(spec, economics, city))
    for array in vars(economics).values():
        if isinstance(array, np.ndarray):
            array.flags.writeable = False  # controllers are handed these very arrays
    return economics


def upgrades_of(spec: ScenarioSpec, city: City) -> Upgrades:
    """With no `[upgrade]`, no cell can have any."""
    if (upgrade := spec.upgrade) is None:
        none = np.zeros(len(city.cells), dtype=np.int64)
        return Upgrades(none, none, none.astype(float), 0 * _truck(spec))
    installed = per_cell(upgrade.cells, city, ("upgrade", "cells"), 0).astype(np.int64)
    most = per_cell(upgrade.most, city, ("upgrade", "most"), limits.UNITS).astype(np.int64)
    if len(over := np.flatnonzero(installed > most)):
        raise SettingError(
            ("upgrade", "cells"),
            f"{installed[over[0]]} at {city.cells.names[over[0]]} is more than upgrade.most allows "
            f"there, {most[over[0]]}. Lower the one or raise the other",
        )
    cost = per_cell(upgrade.cost, city, ("upgrade", "cost"))
    return Upgrades(installed, most, cost, upgrade.size * _truck(spec))


def plain_among_rates(spec: ScenarioSpec, step: int) -> Iterator[str]:
    """Where most prices are rates, a bare `ownership = 300` was probably meant by the day."""
    prices = {
        f"{table}.{key}": price
        for table in ("economics", "costs", "upgrade", "offload", "neighbours")
        for key, price in getattr(spec, table) or ()
        if price and key != "per_km" and (key == "cost" or table in ("economics", "costs"))
    }
    plain = {key: price for key, price in prices.items() if isinstance(price, float)}
    if sum(isinstance(price, str) for price in prices.values()) > len(plain):
        for key, price in plain.items():
            yield (
                f"{key} = {price:g} is for each step, so {price * DAY / step:,.6g} a day. "
                f'If you meant a rate, write it as "{price:g}/h" or "{price:g}/d".'
            )


def _latency(spec: ScenarioSpec, economics: Economics, city: City) -> Latency | None:
    if (keys := spec.latency) is None:
        for table, key in (("economics", "late"), ("targets", "on_time")):
            if getattr(getattr(spec, table), key) is not None:
                raise SettingError((table, key), "needs a deadline. Add [latency], or remove it")
        return None
    truck = replace(
        economics, fixed=0 * economics.base + _truck(spec), base=0 * economics.base
    ).capacity(0)
    if not truck[: city.cells.with_demand].all():
        raise SettingError(
            ("latency", "workers"),
            "counts workers by a truck's capacity, and a truck adds none. Give each resource that "
            "demand uses a unit above 0",
        )
    return Latency(
        keys.service, keys.deadline, keys.workers, truck, keys.cloud or 0, keys.neighbour
    )


def _truck(spec: ScenarioSpec) -> np.ndarray:
    return np.array([resource.unit for resource in spec.resources.values()], dtype=float)


def _kilometres(spec: ScenarioSpec, city: City) -> np.ndarray:
    """`[from, to]`: along the road graph, or else straight, or else by the trip's time."""
    if city.km is not None:
        return city.km
    if (centres := city.cells.centres) is not None:
        return great_circle_km(centres[:, None], centres)
    return np.where(city.travel < NO_ROAD, city.travel / HOUR * spec.travel.speed, 0)
