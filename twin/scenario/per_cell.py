"""Keys that take one value for all cells, a table by name, or a list in the cells' order."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from twin.model import City
from twin.scenario.schema import ScenarioSpec
from twin.settings import SettingError, Settings, at, per_step
from twin.words import quoted


def per_cell(value: Any, city: City, key: tuple[str, ...], default: float = np.nan) -> np.ndarray:
    """`[cell]`, with rates as amounts per step. `default` is for cells that `value` leaves out.

    A depot gets 0.
    """
    cells, step = city.cells, city.timeline.step
    values = np.zeros(len(cells))
    given = values[: cells.with_demand]
    if isinstance(value, list):
        if len(value) != len(given):
            order = quoted(cells.names[: len(given)], 20)
            problem = f"has {len(value)} values for {len(given)} cells. Give one each for {order}"
            raise SettingError(key, problem)
        given[:] = [per_step(one, step) for one in value]
        return values
    table = value if isinstance(value, dict) else {} if value is None else {"default": value}
    given[:] = per_step(table.get("default", default), step)
    for name in table:
        if name != "default":
            with at(*key, name):
                given[cells.with_name(name)] = per_step(table[name], step)
    if len(lacking := np.flatnonzero(np.isnan(values))):
        raise SettingError(key, f"has no value for {cells.names[lacking[0]]}. Add it, or a default")
    return values


def doubtful_lists(spec: ScenarioSpec, city: City) -> Iterator[str]:
    """twin sorts a file's cells by name, which may not be the order that its author meant."""
    if spec.cells.names or spec.demand.dataset or spec.demand.synthetic:
        return
    for key, values in _lists(spec, ""):
        if len(set(values)) > 1:
            names = city.cells.names[: len(values)]
            pairs = [
                f"{name} = {str(one).removesuffix('.0')}"
                for name, one in zip(names, values, strict=True)
            ]
            yield (
                f"{key} is a list, which twin reads in this order of the cells, whatever the order "
                f"in your files: {', '.join(pairs[:20])}{', ...' * (len(pairs) > 20)}. "
                "To be sure, give a table by name, or set the order with cells.names."
            )


def _lists(table: Settings, path: str) -> Iterator[tuple[str, list[Any]]]:
    for name, field in type(table).model_fields.items():
        value = getattr(table, name)
        # Only a key by cell takes both a table and a list.
        if isinstance(value, list) and "dict[" in str(field.annotation):
            yield path + name, value
        inner = value if isinstance(value, dict) else {"": value}
        for key, one in inner.items():
            if isinstance(one, Settings):
                yield from _lists(one, f"{path}{name}.{key}{'.' * bool(key)}")
