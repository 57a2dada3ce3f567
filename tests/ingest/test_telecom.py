import gzip
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from twin.errors import InputError
from twin.ingest.sources import telecom

FIRST = 1383260400000
FOLDER = Path("raw")


def day(number, squares=(1, 2, 105, 5161)):
    return "".join(
        f"{square}\t{FIRST + (144 * number + step) * 600_000}\t{country}\t0.5\t\t\t\t{internet}\n"
        for square in squares
        for step in range(144)
        for country, internet in ((0, ""), (33, step), (39, square))
    )


def test_days_are_summed_into_the_busiest_blocks(read, monkeypatch):
    monkeypatch.setattr(telecom, "CHUNK", 5000)
    FOLDER.mkdir()
    (FOLDER / "1.txt").write_text(day(0))
    (FOLDER / "2.txt.gz").write_bytes(gzip.compress(day(1).encode()))
    demand, steps = read(FOLDER, busiest=2), np.tile(np.arange(144), 2)
    assert demand.names == ("b1", "b315")
    np.testing.assert_array_equal(demand.values, np.column_stack([steps + 105, steps + 5161]))
    assert demand.timeline.iso(demand.timeline.origin) == "2013-11-01T00:00:00+01:00"
    assert read(FOLDER).values[7, 0] == 2 * 7 + 1 + 2
    assert read(FOLDER, block=1, value_column="SMS in").values.max() == 1.5


def test_a_day_twice_is_refused(read):
    FOLDER.mkdir()
    (FOLDER / "1.txt").write_text(day(0))
    (FOLDER / "1 copy.txt").write_text(day(0))
    with pytest.raises(InputError, match="count twice"):
        read(FOLDER)


@pytest.mark.parametrize("line", ["5161\t13832", f"10001\t{FIRST}\t39\t\t\t\t\t1\n"])
def test_a_bad_line_is_named(read, line):
    with pytest.raises(InputError, match="line 1,729"):
        read(day(0) + line)


def test_the_real_excerpt_sums_over_country_codes(real_data, read):
    path = real_data / "milan" / "sms-call-internet-mi-2013-11-01.txt"
    sums = Counter()
    for square, time, *_, internet in (line.split("\t") for line in path.read_text().splitlines()):
        sums[f"s{square}", (int(time) - FIRST) // 600_000] += float(internet or 0)
    demand = read(path, block=1)
    expected = [[sums[name, step] for name in demand.names] for step in range(144)]
    assert demand.names == ("s1", "s10", "s100", "s1000")
    np.testing.assert_allclose(demand.values, expected, rtol=1e-14)


def test_real_totals_give_the_cells_of_milan(real_data, read):
    totals = pd.read_csv(real_data / "milan" / "square_totals_2mo.csv").itertuples(index=False)
    lines = (f"{s}\t{FIRST + t}\t39\t\t\t\t\t{v}\n" for s, v in totals for t in (0, 600_000))
    demand = read("".join(lines))
    cells = pd.read_csv(real_data / "milan" / "cells.csv", index_col="cell").sort_index()
    assert demand.names == tuple(cells.index)
    np.testing.assert_allclose(demand.centres, cells[["lat", "lon"]], atol=2e-4)
