"""What a list of sites says that each has: its capacity, bays, servers and room for more."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from twin.errors import InputError, suggest
from twin.ingest import words
from twin.ingest.readings import DemandTable
from twin.ingest.table import Column, Table, texts
from twin.ingest.values.numbers import is_numeric
from twin.ingest.values.quantities import conversion, read_quantities
from twin.ingest.values.units import read_unit, split_unit
from twin.model import limits
from twin.words import argument, quote, quoted

_COUNT = "(no|nr|num|number|n|count)?(of)?"
_SERVERS = "(edge|fixed|extra|additional)?(servers?|serveurs|servidores|upgrades?|racks?)"
HEADERS = {
    "capacity": words.Vocabulary(
        "(site|cell|edge|server|compute|max|maximum|total|installed|current|fixed|traffic|dl|ul)*"
        "(capacity|cap|kapazitat|kapazitaet|capacita|capacite|capacidad|capacidade|容量)"
    ),
    "bays": words.Vocabulary(
        f"{_COUNT}((truck|cow|vehicle|parking)*bays?|(truck|parking)+(spaces?|spots?|slots?)?"
        f"|maxtrucks|stellplatze|stellplaetze){_COUNT}"
    ),
    "servers": words.Vocabulary(
        f"{_COUNT}((installed|existing|current|owned)?{_SERVERS}(installed|owned|now)?"
        f"|installed|owned){_COUNT}"
    ),
    "room": words.Vocabulary(
        f"(room|space)(for)?(more)?({_SERVERS})?(left)?|{_SERVERS}room"
        f"|(free|spare|available|empty|open|remaining)({_SERVERS})?(slots?|room|space|racks?)"
        f"|({_SERVERS})?slots(free|spare|available|left)|expansion(slots|room)"
    ),
    "most": words.Vocabulary(
        f"(max|maximum|most){_COUNT}{_SERVERS}|{_SERVERS}(max|most|limit|slots)|totalslots"
    ),
}
_ANSWERS = {"yes": "1", "y": "1", "true": "1", "no": "0", "n": "0", "false": "0"}
_OTHERWISE = {
    "cap": r"\d{5}",  # an Italian postcode
    "installed": r"\d{4}|[a-z]+",  # a year, or the site's state
    "owned": "[a-z]+",  # as against leased
    "racks?": ".*",
}
"""A bare header, and the values that show it to mean something else."""


@dataclass(frozen=True, eq=False)
class Equipment:
    """Each is `[cell]`, with NaN where the list does not say, or None if it has no such column."""

    capacity: np.ndarray | None = None  # in the demand's unit
    bays: np.ndarray | None = None
    servers: np.ndarray | None = None  # installed
    most: np.ndarray | None = None  # servers, with those that are installed
    used: list[Column] = field(default_factory=list)


def equipment_columns(table: Table, chosen: Mapping[str, str]) -> dict[str, list[Column]]:
    """The columns that may be of each kind. One is `chosen` by its header, and none by ""."""
    for role in chosen.keys() - HEADERS.keys():
        raise InputError(f"--site-column {role}: no such kind of column. {suggest(role, HEADERS)}")
    named = {role: table.column(name, "site_column") for role, name in chosen.items() if name}
    free = [c for c in table.columns if c.sample and c not in named.values()]
    free = [c for c in free if is_numeric(c) or {t.lower() for t in c.sample} <= _ANSWERS.keys()]
    free = [c for c in free if not _means_otherwise(c)]
    found = {
        role: [c for c in free if (split_unit(c.name)[0] or c.name) in known]
        for role, known in HEADERS.items()
        if role not in chosen
    }
    return {role: own for role, own in found.items() if own} | {r: [c] for r, c in named.items()}


def _means_otherwise(column: Column) -> bool:
    return any(
        re.fullmatch(header, words.squash(column.name))
        and all(re.fullmatch(value, text.lower()) for text in column.sample)
        for header, value in _OTHERWISE.items()
    )


def read_equipment(
    table: Table, rows: list[list[int]], chosen: Mapping[str, str], demand: DemandTable
) -> Equipment:
    """`rows` are each cell's. What is used, or cannot be, is noted on `demand`."""
    found: dict[str, np.ndarray] = {}
    used: dict[str, Column] = {}
    flat = [row for own in rows for row in own]
    for role, (column, *others) in equipment_columns(table, chosen).items():
        flag = f"--site-column {argument(f'{role}={column.name}')}"
        if others:
            names = quoted(c.name for c in (column, *others))
            demand.warn(f"any of {names} may be the {role}, so none is used. Choose, as in {flag}.")
        elif len(set(flat)) < len(flat):
            demand.warn(
                f"{quote(column.name)} is not used, as it is for a site that several cells share. "
                "List each cell, or make each site a cell with --cell-column and --duplicates sum."
            )
        elif (values := _values(table, flat, column, role, demand, role in chosen)) is not None:
            each = np.split(values, np.cumsum([len(own) for own in rows])[:-1])
            found[role], used[role] = _of_cells(each, column, demand), column
    if used:
        told = ", ".join(f"{role} from {quote(column.name)}" for role, column in used.items())
        demand.notes.append(f"Took from the list of sites: {told} (--site-column).")
    servers = np.nan_to_num(found.get("servers", 0))
    if "room" in found:
        found["most"] = np.fmin(found.get("most", np.nan), servers + found.pop("room"))
    for cell in np.flatnonzero(servers > found.get("most", np.inf))[:1]:
        problem = f"is fewer than the {servers[cell]:g} that are installed. Correct one of them."
        raise table.fault(rows[cell][0], used["most"], problem)
    return Equipment(**found, used=list(used.values()))


def _values(
    table: Table, rows: list[int], column: Column, role: str, demand: DemandTable, chosen: bool
) -> np.ndarray | None:
    """Those of these rows, or None if they measure something else than the demand."""
    spelt = column.take(np.array(rows))
    if role != "capacity" and not column.typed:
        answers = [_ANSWERS.get(text.lower(), text) or None for text in spelt.texts()]
        spelt = replace(spelt, data=texts(answers))
    own = replace(table, columns=[spelt], lines=table.lines[rows], part=None, notes=demand.notes)
    spelt = replace(spelt, unit=spelt.unit or split_unit(column.name)[1])
    values, unit = read_quantities(own, [spelt], None, {})
    values, counts = values[:, 0], role != "capacity"
    sound = (values >= 0) & np.isfinite(values)
    sound &= (np.nan_to_num(values) % 1 == 0) & (values <= limits.UNITS) if counts else True
    for row in np.flatnonzero(~sound & ~np.isnan(values))[:1]:
        wanted = f"a whole number from 0 to {limits.UNITS:,}" if counts else "0 or more"
        raise own.fault(
            row,
            column,
            f"{quote(spelt.at(row))} should be {wanted}. Correct it, or leave the column out "
            f"with --site-column {role}=.",
        )
    unit = unit or "".join(column.name.rstrip(")] ").replace("[", "(").split("(")[1:])
    for beside in (
        () if counts or unit else table.columns_called(["unit", "units", "capacity unit", "uom"])
    ):
        if len(beside.labels) > 1:
            raise InputError(
                f"{table.source}: {quote(beside.name)} gives the capacities several units. "
                "Write each after its value, as in '1 Gbit/s'."
            )
        unit = "".join(beside.labels)
    if counts or not unit or unit == demand.unit:
        return values
    if (factor := _factor(unit, demand)) is not None:
        demand.notes.append(f"Converted {quote(column.name)} from {unit} to {demand.unit}.")
        return values * factor
    if chosen or (read_unit(unit) and not demand.unit):
        demand.warn(
            f"{quote(column.name)} is in {unit}, and the demand is taken to be so too. "
            "If it is not, give its unit with --unit."
        )
        return values
    demand.warn(
        f"{quote(column.name)} is not used, as {quote(unit)} does not convert to the demand's. "
        f"To take it as it is, give --site-column {argument(f'capacity={column.name}')}."
    )
    return None


def _factor(unit: str, demand: DemandTable) -> float | None:
    """A rate also converts to the amount in a step."""
    if (factor := conversion(unit, demand.unit)) is None:
        factor = conversion(unit, f"{demand.unit}/s") if demand.unit else None
        return factor and factor * demand.timeline.step / 1000
    return factor


def _of_cells(each: list[np.ndarray], column: Column, demand: DemandTable) -> np.ndarray:
    """A cell's rows may repeat what it has, or each hold a part."""
    given = [values[~np.isnan(values)] for values in each]
    parts = any(len(set(values)) > 1 for values in given)
    if max(map(len, given)) > 1:
        how = "differ, so they are added up" if parts else "agree, so it is counted once"
        demand.warn(f"some cells have {quote(column.name)} in several rows, which {how}.")
    return np.array([(v.sum() if parts else v[0]) if len(v) else np.nan for v in given])
