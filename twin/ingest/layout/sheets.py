"""Which of the sheets of a workbook, or the files of an archive or folder, hold the demand."""

from dataclasses import replace
from itertools import pairwise

from twin.errors import InputError
from twin.ingest import words
from twin.ingest.layout.header import with_header
from twin.ingest.layout.stacking import header_keys, stack
from twin.ingest.options import ReadOptions, matching, setting
from twin.ingest.table import SHEET, Table
from twin.ingest.values import kind
from twin.ingest.values.numbers import is_numeric
from twin.ingest.values.times import LIKELY, read_times
from twin.words import argument, quoted


def headed(tables: list[Table], header_row: int | None, source: str) -> list[Table]:
    """The tables with any rows, each under its header."""
    tables = [table if table.headed else with_header(table, header_row) for table in tables]
    if not (tables := [table for table in tables if len(table) and table.columns]):
        raise InputError(f"{source} has no rows of data. Check the export.")
    return tables


def demand_sheet(tables: list[Table], options: ReadOptions, source: str) -> Table:
    if options.sheet:
        wanted = matching(
            [n for t in tables for n in (t.name, t.alias) if n], options.sheet, source
        )
        chosen = [table for table in tables if table.name in wanted or table.alias in wanted]
    elif len(tables) == 1:
        chosen = tables
    else:
        dates = {table: _dates(table) for table in tables}
        most = max(len(table) * len(table.columns) for table in tables)
        chosen = [table for table in tables if len(dates[table]) > 1]
        chosen = [t for t in chosen if len(t) > 10 or 20 * len(t) * len(t.columns) > most]
        chosen = chosen or [table for table in tables if dates[table]]
        headers = {frozenset(header_keys(table)) for table in chosen}
        consecutive = len(headers) == 1 and all(
            2 * len(dates[a] & dates[b]) < len(dates[a]) for a, b in pairwise(chosen)
        )
        if not consecutive and not (chosen and SHEET in options.cell_column):
            names = [table.name for table in chosen or tables]
            one = f"Choose one with {setting('sheet', argument(names[0]))}."
            every = "If each holds other cells, or another period, join them with --sheet '*'."
            raise InputError(
                f"{source}: which sheet or file holds the demand? It may be "
                f"{quoted(names, 20)}. {every} {one}"
            )
    if others := [table.name for table in tables if table not in chosen]:
        read = quoted(table.name for table in chosen)
        note = f"Read {read}, and not {quoted(others, None)} (--sheet)."
        chosen[0] = replace(chosen[0], notes=[note, *chosen[0].notes])
    if len(chosen) == 1:
        return chosen[0]
    table = stack(chosen, source)
    table.notes.append(f"Joined {quoted((t.name for t in chosen), 4)} (--sheet).")
    return table


def _dates(table: Table) -> set[str]:
    """The dates in a table with numbers, as they are written."""
    if not any(column.sample and is_numeric(column) for column in table.columns):
        return set()
    found = [{column.name for column in table.columns if kind(column.name) == "time"}]
    for column in table.columns[:20]:
        times = read_times(column, "dmy")
        if times and times.dated and (times.belief <= LIKELY or column.name in words.TIME):
            found.append(set(column.labels))
    return max(found[1:] or found, key=len)
