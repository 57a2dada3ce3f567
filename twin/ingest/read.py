"""The pipeline. No stage imports another: each is handed what the one before it gave."""

from collections.abc import Sequence
from pathlib import Path

from twin.ingest import doubts
from twin.ingest.layout.arrays import array_readings
from twin.ingest.layout.sheets import demand_sheet, headed
from twin.ingest.layout.tables import table_readings
from twin.ingest.options import ReadOptions, Source, path_of
from twin.ingest.readings import DemandTable, Readings
from twin.ingest.repair import repair
from twin.ingest.sources import Found, files, read_source
from twin.ingest.table import Array, Table


def read(
    source: Source, options: ReadOptions, zone: str | None, step: int | None, located: Sequence[str]
) -> DemandTable:
    """Demand on the file's own steps. `step` serves data that has none."""
    name = str(path_of(source))
    readings = to_readings(read_source(source, options), options, step, located, name)
    demand = repair(readings, options, zone, step)
    doubts.check(demand, options)
    return demand


def to_readings(
    found: Found, options: ReadOptions, step: int | None, located: Sequence[str], source: str
) -> Readings:
    """The layout stage, for whatever a source gave."""
    if isinstance(found, list):
        found = demand_sheet(headed(found, options.header_row, source), options, source)
    if isinstance(found, Table):
        return table_readings(found, options, located)
    return array_readings(found, options, step, located) if isinstance(found, Array) else found


def read_tables(path: Path, options: ReadOptions) -> list[Table]:
    """For files that hold something else than demand."""
    return headed(files.unpack(path, options), options.header_row, str(path))
