"""Numbers with their units, brought to one unit."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from twin.ingest.readings import WARNING
from twin.ingest.table import Column, Table
from twin.ingest.values.numbers import read_numbers
from twin.ingest.values.units import COUNT, Unit, read_unit, read_units, split_unit
from twin.words import quote, quoted

PLAIN = Unit(COUNT, 1, "")


class Quantities(NamedTuple):
    values: np.ndarray  # [row, column]
    unit: str  # empty if the table states none


def headed_units(columns: Sequence[Column]) -> list[str]:
    """The unit over each column. "Site (B)" and "Winnipeg MB" have none unless all columns do."""
    spelt = [split_unit(column.name)[1] for column in columns]
    if not all(spelt) or all(len(text) == 1 and text != "%" for text in spelt):
        bracketed = [column.name[-1:] in ")]\uff09" for column in columns]
        spelt = [
            s * (b and (len(s) > 1 or s == "%")) for s, b in zip(spelt, bracketed, strict=True)
        ]
    return [column.unit or text for column, text in zip(columns, spelt, strict=True)]


def read_quantities(
    table: Table,
    columns: Sequence[Column],
    decimal: str | None,
    unit_columns: Mapping[Column, Column],
) -> Quantities:
    """In the commonest unit. A value's own unit counts first, then its row's, then its header's."""
    values, suffixes = read_numbers(table, columns, decimal)
    headed = headed_units(columns)
    beside = [*suffixes.values(), *dict.fromkeys(unit_columns.values())]
    spellings = {*headed, *(label for column in beside for label in column.labels)}
    units = read_units(spellings - {"", "-"})
    if not units or (not beside and len(spellings) == 1):
        only = next(iter(units.values()), None)
        return Quantities(values, only.name if only else "")

    known = sorted({PLAIN, *filter(None, units.values())}, key=lambda unit: unit != PLAIN)
    sizes = np.array([unit.size for unit in known])
    counts = np.array([unit.kind == COUNT for unit in known])

    def numbered(column: Column, blank: np.ndarray | int) -> np.ndarray:
        for label in column.labels:
            if label != "-" and units[label] is None:
                row = int((column.codes == column.labels.index(label)).argmax())
                raise table.fault(
                    row,
                    column,
                    f"{quote(label)} is not a unit that twin "
                    "knows. Write it like MB or Mbit/s, or keep other rows with --where.",
                )
        own = [known.index(units.get(label) or PLAIN) for label in column.labels]
        return np.where(column.codes < 0, blank, np.array([*own, 0])[column.codes])

    codes = np.zeros(values.shape, dtype=np.int16, order="F")  # places in `known`
    values, multiplied = values.copy(order="F"), np.zeros(values.shape, dtype=bool)
    for place, column in enumerate(columns):
        codes[:, place] = known.index(units.get(headed[place]) or PLAIN)
        if column in unit_columns:
            codes[:, place] = numbered(unit_columns[column], codes[:, place])
        if place in suffixes:
            own = numbered(suffixes[place], 0)
            codes[:, place] = np.where(counts[own], codes[:, place], own)
            values[:, place] *= np.where(counts[own], sizes[own], 1)
            multiplied[:, place] = counts[own] & (own > 0)

    stated = (values != 0) & ~np.isnan(values)  # zero is zero in any unit
    tally = np.bincount(codes[stated], minlength=len(known))
    used = Counter({known[code]: n for code, n in enumerate(tally) if n and not counts[code]})
    target = used.most_common(1)[0][0] if used else PLAIN

    def refuse(wrong: np.ndarray, problem: str) -> None:
        if wrong.any():
            row, place = np.argwhere(wrong)[0]
            column = columns[place]
            raise table.fault(row, column, f"{quote(column.at(row))} {problem}")

    if used:
        other = np.array([unit.kind not in (target.kind, COUNT) for unit in known])
        refuse(
            other[codes] & stated,
            f"is in another unit than most values, and cannot be converted to {target.name}. "
            "Keep one kind of value with --value-column or --where.",
        )
        bare = counts[codes] & stated
        refuse(
            bare & (multiplied | (len(used) > 1)),
            f"has no unit, while other values are in {_names(used)}. Give it one.",
        )
        codes[counts[codes]] = known.index(target)
        if unsure := [c.name for c, cells in zip(columns, bare.T, strict=True) if cells.any()]:
            table.notes.append(
                f"{WARNING}values without a unit in {quoted(unsure)} are taken to be in "
                f"{target.name}, like the others."
            )
        del used[target]
    if used:
        table.notes.append(f"Converted values in {_names(used)} to {target.name}.")
    elif multiplied.any() or tally[1:][counts[1:]].any():
        table.notes.append("Multiplied out the values that are given in thousands or millions.")
    return Quantities(values * (sizes / target.size)[codes], target.name)


def _names(units: Mapping[Unit, int]) -> str:
    return " and ".join(unit.name for unit in sorted(units))


def conversion(unit: str, wanted: str) -> float | None:
    """How many of `wanted` make one `unit`; None if they measure different things."""
    have, want = read_unit(unit), read_unit(wanted)
    return have.size / want.size if have and want and have.kind == want.kind else None
