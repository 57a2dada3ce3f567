"""Holidays, users' own days and covariates: how they are read, and what forecasts gain."""

from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest

import twin
from twin.errors import InputError
from twin.forecast import RidgeSettings, make_forecaster
from twin.forecast.scoring import crps
from twin.model import DAY
from twin.model.calendar import Calendar, SpecialDay
from twin.scenario.calendar import CalendarSpec, CovariatesSpec, read_calendar, read_covariates

ICS = """BEGIN:VCALENDAR
VERSION:2.0
BEGIN:VEVENT
UID:1
SUMMARY:Fair\\, spring
DTSTART;VALUE=DATE:20250510
DTEND;VALUE=DATE:20250512
END:VEVENT
BEGIN:VEVENT
UID:2
SUMMARY:Match
DTSTART:20250513T223000Z
DTEND:20250514T010000Z
RRULE:FREQ=WEEKLY;COUNT=3
EXDATE:20250520T223000Z
END:VEVENT
BEGIN:VEVENT
UID:3
STATUS:CANCELLED
DTSTART;VALUE=DATE:20250530
END:VEVENT
END:VCALENDAR
"""


def own_days(town, text, name="days.csv", **keys):
    Path(name).write_text(text)
    calendar = read_calendar(CalendarSpec(days=name, **keys), town.timeline, 500)
    return [(day.date.day, day.name, day.like) for day in calendar.days]


def with_calendar(town, calendar):
    town = town.having(town.demand)
    town.timeline = replace(town.timeline, calendar=calendar)
    return town


@pytest.mark.parametrize("country", ["IT", "it", "ITA", "Italy"])
def test_public_holidays_by_country_and_subdivision(town, country):
    calendar = read_calendar(CalendarSpec(country=country, subdivision="MI"), town.timeline, 500)
    assert all(date(2025, *day) in calendar for day in ((4, 21), (6, 2), (12, 7), (12, 26)))
    assert date(2025, 12, 24) not in calendar
    assert Calendar.from_json(calendar.to_json()) == calendar


def test_a_country_keeps_its_own_weekend(town):
    calendar = read_calendar(CalendarSpec(country="EG"), town.timeline, 500)
    assert calendar.weekend == (4, 5) and {day.like for day in calendar.days} == {4}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"country": "Itali"}, r"calendar\.country.*'Itali'.*'Italy'"),
        ({"country": "IT", "subdivision": "Milanu"}, r"calendar\.subdivision.*'Milan"),
        ({"subdivision": "MI"}, "needs a country"),
        ({"days": "nowhere.csv"}, r"nowhere\.csv"),
    ],
)
def test_a_bad_calendar_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        twin.load_scenario("demo", {"calendar": keys})


def test_own_days_from_a_table(town):
    table = "Date;Until;Name;Like\n13.05.2025;14.05.2025;Fair;Sat\n20.05.2025;;;\n"
    assert own_days(town, table) == [(13, "Fair", 5), (14, "Fair", 5), (20, "special day", 6)]
    assert [day[0] for day in own_days(town, "2025-05-02\n2025-05-09\n")] == [2, 9]
    assert own_days(town, "2025-05-02,Bridge\n") == [(2, "Bridge", 6)]
    assert own_days(town, "date,name\n02/05/2025,a\n", date_order="dmy") == [(2, "a", 6)]


def test_own_days_from_icalendar_are_local_and_recur(town):
    days = [day[:2] for day in own_days(town, ICS, "days.ics")]
    assert days == [(10, "Fair, spring"), (11, "Fair, spring"), (14, "Match"), (28, "Match")]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("date,name\n02/05/2025,a\n", "date_order"),
        ("date,name\n2025-05-02,a\n2025-05-03,a\nsoon,b\n", "line 4.*'soon'"),
        ("date,until\n2025-05-09,2025-05-02\n", "line 2.*before"),
        ("date,like\n2025-05-09,S\n", "line 2.*weekday"),
        ("what,why\na,b\n", "'date'"),
        (ICS[:150], "iCalendar"),
        (ICS.replace("20250510", "2025"), "iCalendar"),
    ],
)
def test_bad_days_are_refused(town, text, words):
    with pytest.raises(InputError, match=f"days.csv.*{words}"):
        own_days(town, text)


def test_covariates_are_averaged_held_or_unknown(town):
    def read(*rows):
        Path("weather.csv").write_text("\n".join(["time,temperature", *rows]))
        spec = CovariatesSpec(file="weather.csv")
        return read_covariates(spec, town.timeline, range(2))["temperature"]

    halves = (f"2025-05-01 {n // 2:02}:{n % 2 * 30:02},{-n}" for n in (0, 1, 2, 3, 6, 7))
    np.testing.assert_equal(read(*halves), [-0.5, -2.5, np.nan, -6.5])
    assert read("2025-05-01,3", "2025-05-02,4").tolist() == [3] * 24 + [4] * 24
    assert read("2025-04-30T22:00Z,1", "2025-04-30T23:00Z,2").tolist() == [1, 2]
    with pytest.raises(InputError, match=r"line 3.*one row for each time"):
        read("2025-05-01 00:00,1", "2025-05-01 00:00,2", "2025-05-01 01:00,3")


def test_a_special_day_is_forecast_from_its_namesakes_and_spoils_no_other(make_town):
    plain = make_town(30)
    fairs = np.array([5, 13, 19, 26])
    demand = plain.demand.copy().reshape(30, 24, 3)
    demand[fairs, 14:20] *= 3
    town = plain.having(demand.reshape(-1, 3))
    days = (SpecialDay(date(2025, 5, 1) + timedelta(int(day)), "fair") for day in fairs)
    knowing = with_calendar(town, Calendar(tuple(days)))

    def error(town, day):
        start = 24 * day + 9
        forecast = make_forecaster(RidgeSettings(), town.briefing(start), 12).predict(
            town.demand[:start]
        )
        return np.abs(forecast.mean / town.demand[start : start + 12] - 1).mean()

    assert error(knowing, 26) < min(0.15, error(town, 26) / 2)
    assert error(knowing, 27) < error(town, 27)


def test_christmas_in_milan(milan):
    def scores(town):
        forecaster, by_day = make_forecaster(RidgeSettings(), town.briefing(46 * 144), 12), {}
        for step in range(46 * 144, 56 * 144, 4):
            samples = forecaster.predict(town.demand[:step]).samples[:, 11]
            by_day.setdefault(step * 600_000 // DAY - 29, []).append(
                crps(samples, town.demand[step + 11])
            )
        return np.array([np.mean(day) for day in by_day.values()])

    italy = read_calendar(CalendarSpec(country="IT"), milan.timeline, 9000)
    without, knowing = scores(milan), scores(with_calendar(milan, italy))
    assert knowing[6:].mean() <= 0.060 < 0.07 < without[6:].mean()
    assert knowing[:6].mean() <= 1.005 * without[:6].mean()
