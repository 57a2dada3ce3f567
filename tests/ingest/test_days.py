from datetime import datetime
from pathlib import Path

import pytest

from twin.errors import InputError
from twin.ingest.covariates import read_series
from twin.ingest.days import read_days
from twin.model import HOUR, Timeline, to_moment


def days(text):
    Path("days.csv").write_text(text)
    return [str(day.date) for day in read_days(Path("days.csv"), "UTC", range(2025, 2027))]


@pytest.mark.parametrize(
    ("header", "no", "yes"),
    [("holiday", 0, 1), ("is_holiday", False, True), ("holiday", "", "Fair")],
)
def test_of_a_row_for_every_date_only_the_marked_are_special(header, no, yes):
    rows = f"date,{header}\n2025-12-23,{no}\n2025-12-24,{no}\n2025-12-25,{yes}\n"
    assert days(rows) == ["2025-12-25"]


def test_the_span_of_scattered_days_does_not_settle_their_order():
    assert days("date,name\n08.02.2025,a\n02.06.2026,b\n") == ["2025-02-08", "2026-06-02"]
    with pytest.raises(InputError, match="date_order"):
        days("date,name\n08/02/2025,a\n02/06/2026,b\n")


def test_covariates_by_hours_that_end_with_a_mark_for_missing():
    hours = "".join(f"2025-01-06,{hour},{-999 if hour == 3 else hour}\n" for hour in range(1, 25))
    Path("weather.csv").write_text("date,hour,temp\n" + hours)
    timeline = Timeline(to_moment(datetime(2025, 1, 6), "UTC"), HOUR, "UTC")
    temp = read_series(Path("weather.csv"), timeline, None, None)["temp"]
    assert (temp[0], temp[23]) == (1, 24) and not temp[2] < 0
