"""From a scenario's resources and prices to its economics, in amounts per step."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from twin.model import DAY, City, Economics, Latency, limits
from twin.scenario.fleet import Roster
from twin.scenario.money import annuity
from twin.scenario.neighbours import build_neighbours
from twin.scenario.per_cell import per_cell as per_cell
from twin.scenario.schema import ScenarioSpec
from twin.settings import YEAR, SettingError


class Upgrades(NamedTuple):
    """The fixed servers that cells have had added, and can have."""

    installed: np.ndarray  # [cell]
    most: np.ndarray  # [cell]
    cost: np.ndarray  # [cell]: of one server for one step
    resources: np.ndarray  # [resource]: what one server adds
    owned: np.ndarray  # [cell]: those of the installed that are paid for
    purchase: np.ndarray  # [cell]: of one server, on top of `cost`
    life: int | None


def build_economics(spec: ScenarioSpec, city: City, roster: Roster) -> Economics:
    """A truck in them is one of the largest type."""
    _check_purchases(spec)

    def by_resource(key: str) -> np.ndarray:
        resources = spec.resources.items()
        columns = [per_cell(getattr(r, key), city, ("resources", n, key)) for n, r in resources]
        table = np.column_stack(columns)
        if key != "delay_weight":  # a depot has no prices, and so any servers will do
            table[city.cells.with_demand :] = table[0]
        return table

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
    upgrades, truck = upgrades_of(spec, city), roster.fleet.largest
    paying_off = (
        annuity(upgrades.purchase, upgrades.life, spec.discount) * city.timeline.step / YEAR
    )
    unlimited = spec.offload is not None and spec.offload.limit is None
    offload_limit = by_cell("offload", "limit", np.inf if unlimited else 0)
    economics = Economics(
        fixed=fixed + np.outer(upgrades.installed, upgrades.resources),
        unit=roster.largest * _truck(spec),
        base=base,
        per_demand=by_resource("per_demand"),
        delay_weight=by_resource("delay_weight"),
        utility_floor=by_cell("economics", "utility_floor"),
        penalty=by_cell("economics", "penalty"),
        costs=truck.costs,
        offload_limit=offload_limit,
        offload_cost=by_cell("offload", "cost", np.nan if spec.offload else 0),
        bays=by_cell("cells", "bays", limits.UNITS).astype(np.int64),
        ownership=truck.ownership,
        annuity=truck.annuity,
        upkeep=float(
            upgrades.installed @ upgrades.cost + (upgrades.installed - upgrades.owned) @ paying_off
        ),
        trip_cost=truck.fares,
        neighbours=build_neighbours(spec.neighbours, city),
        late=by_cell("economics", "late", np.nan if spec.economics.late is not None else 0),
        per_km=truck.per_km,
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
        return Upgrades(none, none, none.astype(float), 0 * _truck(spec), none, 0.0 * none, None)
    if upgrade.cost is None and upgrade.purchase is None:
        raise SettingError(("upgrade", "cost"), "is missing. Give it, or a purchase and its life")
    owned = per_cell(upgrade.owned, city, ("upgrade", "owned"), 0).astype(np.int64)
    installed = np.maximum(
        per_cell(upgrade.cells, city, ("upgrade", "cells"), 0).astype(np.int64), owned
    )
    most = per_cell(upgrade.most, city, ("upgrade", "most"), limits.UNITS).astype(np.int64)
    if len(over := np.flatnonzero(installed > most)):
        raise SettingError(
            ("upgrade", "owned" if owned[over[0]] > most[over[0]] else "cells"),
            f"{installed[over[0]]} at {city.cells.names[over[0]]} is more than upgrade.most allows "
            f"there, {most[over[0]]}. Lower the one or raise the other",
        )
    cost, purchase = (
        per_cell(getattr(upgrade, key) or 0.0, city, ("upgrade", key))
        for key in ("cost", "purchase")
    )
    return Upgrades(
        installed, most, cost, upgrade.size * _truck(spec), owned, purchase, upgrade.life
    )


def _check_purchases(spec: ScenarioSpec) -> None:
    tables: dict[tuple[str, ...], Any] = {("upgrade",): spec.upgrade} if spec.upgrade else {}
    for name, kind in spec.truck_types.items():
        tables[("fleet", "types", name, "costs") if spec.fleet.types else ("costs",)] = kind.costs
    bought = {key: table for key, table in tables.items() if table.purchase is not None}
    for key, table in bought.items():
        if table.life is None:
            problem = 'needs a life to be spread over. Add one beside it, as in life = "8year"'
            raise SettingError((*key, "purchase"), problem)
    if spec.money and spec.money.budget is not None and not bought:
        raise SettingError(
            ("money", "budget"),
            "limits purchases, and nothing has a purchase price. Give costs.purchase or "
            "upgrade.purchase, each with its life",
        )


def plain_among_rates(spec: ScenarioSpec, step: int) -> Iterator[str]:
    """Where most prices are rates, a bare `ownership = 300` was probably meant by the day."""
    priced = ("economics", "costs", "upgrade", "offload", "neighbours")
    tables = {name: getattr(spec, name) for name in priced}
    for name, kind in (spec.fleet.types or {}).items():
        tables[f"fleet.types.{name}.costs"] = kind.costs
    prices = {
        f"{table}.{key}": price
        for table, keys in tables.items()
        for key, price in keys or ()
        if price
        and key not in ("per_km", "purchase", "life")
        and (key == "cost" or table.endswith(("economics", "costs")))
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
