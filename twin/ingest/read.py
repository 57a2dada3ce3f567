"""The pipeline. No stage imports another: each is handed what the one before it gave."""

from collections.abc import Sequence
from pathlib import Path

from twin.ingest import doubts
from twin.ingest.layout.arrays import array_readings
from twin.ingest.layout.sheets import demand_sheet, headed
from twin.ingest.layout.tables import table_readings
from twin.ingest.options import ReadOptions, Source
from twin.ingest.readings import DemandTable
from twin.ingest.repair import repair
from twin.ingest.sources import files, read_source
from twin.ingest.table import Array, Table


def read(
    source: Source, options: ReadOptions, zone: str | None, step: int | None, located: Sequence[str]
) -> DemandTable:
    """Demand on the file's own steps. `step` serves data that has none."""
    found = read_source(source, options)
    if isinstance(found, list):
        found = demand_sheet(headed(found, options.header_row, str(source)), options, str(source))
    if isinstance(found, Table):
        found = table_readings(found, options, located)
    elif isinstance(found, Array):
        found = array_readings(found, options, step, located)
    demand = repair(found, options, zone, step)
    doubts.check(demand, options)
    return demand


def read_tables(path: Path, options: ReadOptions) -> list[Table]:
    """For files that hold something else than demand."""
    return headed(files.unpack(path, options), options.header_row, str(path))
