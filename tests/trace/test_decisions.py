"""Grids, wake-ups, fallbacks and warnings, as a trace keeps them."""

import numpy as np
import pytest

import twin
from tests.towns import STEP, moment, town, when
from twin import Order
from twin.control import Forecasting
from twin.model import IDLE, OPERATIONAL, Assessment, Forecast, Grid, Plan, Reasoning
from twin.runs import observations

GRID = Grid(STEP, (0, 1, 4), tuple(range(0, 4 * STEP + 1, STEP // 2)), 0.9, timed=True)


class Fine(Forecasting):
    """Its forecast is the step plus the surges announced, and a truck's worth is the minute."""

    horizon, grid, wakes, warnings = 2, GRID, True, ("It cannot see far.",)

    def step(self, seen):
        samples = np.full((1, 2, 2), float(seen.step + 10 * len(seen.announced)))
        values = np.array([[[0, 1, 1]] * 2, [[0, 5, 7]] * 2]) * (1.0 + seen.time.minute)
        plan = Plan(np.ones((1, 8), int), np.array([[IDLE] * 3 + [OPERATIONAL] * 5]))
        fallback = {(): None, ("free",): "greedy", ("surge",): "work limit"}.get(seen.woken_by)
        parts = Forecast(samples), Assessment(values, samples[0]), plan, fallback
        self.reasoning = None if "outage" in seen.woken_by else Reasoning((1, 2, 4), *parts)
        return [Order(0, "b", at=moment(4))] if seen.step == 0 else []


@pytest.fixture(params=[None, "t.h5"])
def result(request):
    keys = {
        "time.mode": "continuous",
        "surges": [
            {"start": when(19), "duration": "1min", "add": 1, "announced": True, "notice": "5min"}
        ],
        "outages": [{"start": when(16), "duration": "1min", "loss": 0.5}],
    }
    return twin.run(town(np.ones((3, 2)), keys), Fine(), out=request.param)


def test_every_decision_is_kept_with_what_lay_behind_it(result):
    with result.open_trace() as trace:
        made = trace.decisions_in(trace.steps)
        assert trace.decision(when(13)).now == moment(12)
        seen = [one.woken_by for one in observations(trace, [one.now for one in made])]
    assert [one.now for one in made] == [moment(m) for m in (0, 10, 12, 14, 16, 20)]
    assert (
        [one.woken_by for one in made] == seen == [(), (), ("free",), ("surge",), ("outage",), ()]
    )
    assert [one.mean[0, 0] for one in made] == [0, 1, 1, 11, 11, 12]
    assert [one.fallback for one in made] == [None, None, "greedy", "work limit", None, None]
    assert made[0].orders == [Order(0, 1, at=moment(4))]
    assert made[1].seconds == pytest.approx((1, 2, 4)) == made[2].seconds
    assert made[4].plan is None and made[2].policy.grid == GRID
    assert (made[2].next_unit_gain[:, 1] / 13).tolist() == [1, 1, 5, 2, 2, 2, 2, 2]
    assert (made[2].last_unit_gain[:, 1] / 13).tolist() == [0, 0, 0, 5, 5, 5, 5, 5]


def test_the_summary_counts_fallbacks_and_carries_warnings_through_a_fork(result):
    for same in (result, twin.replay(result), twin.fork(result, "none", when(20))):
        assert same.fallbacks == {"greedy": 1, "work limit": 1}
        assert same.warnings == ["It cannot see far."]
        assert same.table("wakes")["woken_by"].tolist() == ["free", "surge", "outage"]
    assert ("fallbacks", "2", "greedy 1, work limit 1") in result.rows()
    assert result.notes() == ["Warning: It cannot see far."]


def test_tables_give_real_times_and_leads_in_steps(result):
    assert result.table("orders")["at"][0].isoformat() == when(4)
    assert result.table("forecasts", end=when(10), cells=["a"])["lead"].tolist() == [0, 2]
