from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

import twin
from twin import InputError
from twin.demand.futures import draw_future, sampling_variance
from twin.model import DAY, HOUR, Timeline, to_moment
from twin.model.calendar import Calendar, SpecialDay
from twin.scenario import load_scenario
from twin.settings import parse_moment

JUNE = {"future.growth": 0, "time.start": "2025-06-02", "time.end": "2025-06-04"}


def hourly(start="2025-01-06", zone="UTC"):
    return Timeline(to_moment(parse_moment(start), zone), HOUR, zone)


def draw(history, timeline, days, seed=0, growth=0.0):
    stop = len(history) + days * timeline.steps_per_day
    return draw_future(history, timeline, stop, 56 * DAY, np.zeros(history.shape[1]) + growth, seed)


def noisy(days=28):
    """A daily rhythm with swings that last a few hours. The second cell is twice the first."""
    random, swings = np.random.default_rng(1), np.zeros((24 * days, 2))
    for step in range(1, len(swings)):
        swings[step] = 0.7 * swings[step - 1] + random.normal(size=2)
    demand = 20 + 8 * np.sin(np.arange(len(swings)) * np.pi / 12)[:, None] + swings
    return np.column_stack([demand[:, 0], 2 * demand[:, 0], demand[:, 1]])


@pytest.mark.parametrize("start", ["2025-02-05T07:00", "2025-03-20T13:00", "2025-09-20"])
def test_weekdays_and_the_local_clock_are_kept_across_clock_changes(start):
    timeline, rows = hourly(start, "Europe/Rome"), 24 * 22
    hour_of_week = (timeline.wall_clock(0, rows + 24 * 60) // HOUR % 168.0)[:, None]
    drawn = draw(hour_of_week[:rows], timeline, 60)
    assert np.abs(drawn - hour_of_week[rows:]).max() <= ("03" in start[5:7])  # its skipped hour
    assert (drawn == hour_of_week[rows:]).mean() > 0.99


def test_a_round_of_weeks_holds_the_readings_of_whole_days_and_keeps_ties():
    history = noisy()
    drawn = draw(history, hourly(), 28)
    assert np.isin(drawn, history).all()
    uses = (drawn[:, None, 2] == history[:, 2]).sum(axis=0).reshape(28, 24)
    assert (uses == uses[:, :1]).all()
    assert uses.min() == 0  # days are drawn with replacement, so that seeds differ in their totals
    assert drawn[:, 1] == pytest.approx(2 * drawn[:, 0])


def test_growth_compounds_by_the_year_in_each_cell():
    drawn = draw(np.full((24 * 14, 2), 100.0), hourly(), 730, growth=np.array([0.25, -0.5]))
    assert drawn[[0, 24 * 365, -1]] == pytest.approx(
        np.array([[100, 100], [125, 50], [156.25, 25]]), rel=1e-3
    )


def test_a_seed_names_a_future_whatever_its_length():
    short, long = (draw(noisy(23), hourly(), days, seed=5) for days in (3, 70))
    assert (short == long[: len(short)]).all()
    assert (short != draw(noisy(23), hourly(), 3, seed=6)).mean() > 0.5


def test_looking_up_the_most_alike_day_is_no_better_than_an_honest_forecast():
    days = noisy().reshape(28, 24, 3)
    usual = days.mean(axis=0)

    def errors(future):
        looked_up = honest = 0
        for day in future.reshape(-1, 24, 3):
            for hour in range(6, 24):
                alike = days[np.abs(days[:, :hour] - day[:hour]).sum(axis=(1, 2)).argmin()]
                looked_up += np.abs((day - alike)[hour] - 0.7 * (day - alike)[hour - 1]).sum()
                honest += np.abs((day - usual)[hour] - 0.7 * (day - usual)[hour - 1]).sum()
        return looked_up / honest

    assert errors(days) == 0  # copied days would be given away
    assert errors(draw(noisy(), hourly(), 28)) > 1


def test_a_run_goes_on_past_the_data_with_its_surges_and_replays():
    concert = {"start": "2025-06-03T20:00", "duration": "1h", "add": 50, "cells": "office-1"}
    scenario = load_scenario("demo", JUNE | {"surges": [concert]})
    assert scenario.random
    assert "drawn demand" in scenario.labels.tags
    first = twin.run(scenario, "reactive", seed=1, out="june.h5")
    assert first.steps == 288
    assert first.excess_demand > 6 * 35
    assert twin.replay("june.h5").mean_profit == first.mean_profit
    assert twin.run(scenario, "reactive", seed=2).mean_profit != first.mean_profit
    world = scenario.world(1)
    assert (world.city.demand[: len(scenario.city.demand)] == scenario.city.demand).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demand.synthetic.days": 13}, "future: needs 14 whole days .* has 13. Export"),
        ({"future.history": "7d"}, "Lengthen future.history"),
        ({"future.growth": 25}, "such as 0.25 for 25%"),
        ({"future.growth": -1}, "future.growth"),
        ({"future.growth": {"nowhere": 1}}, "there is no cell"),
        ({"time.end": "2100-01-01"}, "past the limit"),
        ({"future.growth": 4, "time.end": "2040-01-01"}, "Lower its growth"),
        (
            {"time.step": "7h", "time.start": "2025-05-08", "time.end": "2025-06-05"},
            "divides a day",
        ),
    ],
)
def test_a_future_that_cannot_be_drawn_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        load_scenario("demo", JUNE | changes)


def test_a_run_past_the_data_is_pointed_to_future():
    with pytest.raises(InputError, match=r"add \[future\]"):
        load_scenario("demo", {"time.end": "2025-06-04"})


def test_special_days_are_drawn_from_their_kind():
    def day(number, name, **more):
        return SpecialDay(date(2025, 1, 6) + timedelta(number), name, **more)

    by_day = 10.0 + np.arange(28) % 7
    by_day[[2, 9]] = 1, 50
    past = day(2, "Then", public=True), day(9, "fair")
    coming = day(29, "Now", public=True), day(31, "fair"), day(32, "new", like=5)
    timeline = replace(hourly(), calendar=Calendar(past + coming))
    drawn = draw(by_day.repeat(24)[:, None], timeline, 14).reshape(14, 24)
    assert ([10, 1, 12, 50, 15, 15, 16, *range(10, 17)] == drawn.T).all()


@pytest.mark.parametrize("days", [365, 430, 800])
def test_a_year_of_history_gives_seasons(days):
    """A town that has grown, a beach that is shut in winter, and a site that opened lately."""
    day = np.arange((days + 365) * 24) / 24
    season, rhythm = np.sin(2 * np.pi * (day - days - 91) / 365.25), 2 + np.sin(2 * np.pi * day)
    town = (1 + 0.4 * season) * 1.2 ** (np.minimum(day, days) / 365)
    truth = np.column_stack([town, season.clip(0), day > days - 80]) * rhythm[:, None]
    history = (truth * np.random.default_rng(0).lognormal(0, 0.05, truth.shape))[: days * 24]
    drawn = draw(history, hourly(), 360)
    ours, theirs = (
        each[: 360 * 24].reshape(12, -1, 3).mean(axis=1) for each in (drawn, truth[days * 24 :])
    )
    assert ours == pytest.approx(theirs, rel=0.06, abs=0.06)
    assert (draw(history, hourly(), 40) == drawn[: 40 * 24]).all()


def test_the_doubt_of_a_history_is_the_variance_of_its_mean():
    """Days are independent here, so four weeks' mean has a quarter of one week's variance."""
    random, truths, futures = np.random.default_rng(0), [], []
    for _ in range(60):
        history = (10 + random.normal(size=(28, 1))).repeat(24, axis=0)
        truths.append(history.mean())
        futures.append(
            np.var([draw(history, hourly(), 28, seed).mean() for seed in range(4)], ddof=1)
        )
    doubt = sampling_variance(history, hourly(), range(672, 2 * 672), 56 * DAY)
    assert doubt * np.mean(futures) == pytest.approx(np.var(truths), rel=0.35)
    assert doubt == pytest.approx(4 / 3 * (2.08 / 1.96) ** 2, rel=0.01)
