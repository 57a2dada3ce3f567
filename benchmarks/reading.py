"""Importing raw Telecom Italia files: time against pyarrow's parser, and memory by the day."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks.harness import Result, isolated, seconds
from twin.demand.read import read_demand
from twin.ingest.options import ReadOptions
from twin.model import DAY, MINUTE

LINES, DAYS = 5_000_000, 10
FIRST = 1383260400000
IMPORT = """
from pathlib import Path
from twin.ingest.options import ReadOptions
from twin.demand.read import read_demand
read_demand(Path({path!r}), ReadOptions(), None, None)
"""


def write_days(folder: Path) -> list[Path]:
    """Synthetic files like the real ones: sorted by square and time, and half blank."""
    random = np.random.default_rng(0)
    square, step = np.divmod(np.arange(LINES) * (10_000 * 144) // LINES, 144)
    numbers = pa.array(random.lognormal(size=1000)).cast(pa.string())
    rest = [pa.array(random.choice([0, 33, 39], LINES))] + [
        numbers.take(pa.array(random.integers(1000, size=LINES), mask=random.random(LINES) < 0.5))
        for _ in range(5)
    ]
    dialect = csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
    files = [folder / f"sms-call-internet-mi-2013-11-{day + 1:02}.txt" for day in range(DAYS)]
    for day, file in enumerate(files):
        times = FIRST + day * DAY + step * 10 * MINUTE
        csv.write_csv(pa.table([square + 1, times, *rest], list("abcdefgh")), file, dialect)
    return files


def parse(file: Path, columns: list[str] | None = None) -> pa.Table:
    return csv.read_csv(
        file,
        csv.ReadOptions(autogenerate_column_names=True),
        csv.ParseOptions(delimiter="\t"),
        csv.ConvertOptions(include_columns=columns),
    )


def measure() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        day, *_ = write_days(Path(folder))
        ours = seconds(lambda: read_demand(day, ReadOptions(), None, None))
        for what, columns in (("all columns", None), ("the three it needs", ["f0", "f1", "f7"])):
            theirs = seconds(lambda columns=columns: parse(day, columns))
            yield Result(
                f"import of a raw day, over pyarrow parsing {what}",
                ours / theirs,
                "x",
                at_most=1.5,
                detail=f"{ours:.2f} s and {theirs:.2f} s for {LINES:,} synthetic lines",
            )
        (_, one), (_, ten) = (isolated(IMPORT.format(path=str(path))) for path in (day, folder))
        yield Result(
            "peak memory for ten raw days, over one",
            ten / one,
            "x",
            at_most=1.15,
            detail=f"{ten:.0f} MB and {one:.0f} MB",
        )
