"""Orders for a moment inside the step, wake-ups, and real times in observations."""

import copy
import pickle
from datetime import datetime

import numpy as np
import pytest

import twin
from tests.towns import QUIET, REAL, Script, moment, spells, town, watched, when
from twin import Order
from twin.model import MINUTE, NO_ROAD
from twin.sim import Engine, OrderError


class Waking(Script):
    wakes = True

    @property
    def calls(self):
        return [((seen.now - moment(0)) / MINUTE, *seen.woken_by) for seen in self.seen]


def test_an_order_is_still_three_values_but_keeps_its_time():
    assert Order(1, "a") == (1, "a", True) == tuple(Order(1, "a", at=5))
    assert Order(1, "a")._asdict() == {"unit": 1, "cell": "a", "serve": True}
    timed = Order(1, "a", at=5)
    assert timed != Order(1, "a") and repr(timed) == "Order(unit=1, cell='a', serve=True, at=5)"
    assert pickle.loads(pickle.dumps(timed)) == copy.deepcopy(timed) == timed
    assert timed._replace(cell="b") == Order(1, "b", True, 5)


@pytest.mark.parametrize(
    "at", [moment(14), when(14), "2025-01-06T00:14", datetime(2025, 1, 6, 0, 14)]
)
def test_a_truck_goes_on_as_it_was_until_its_time(at):
    assert spells(town(QUIET, REAL), {0: [Order(0, "a")], 1: [Order(0, "b", at=at)]})[1:] == [
        ("operational", 3, 14, "a"),
        ("packup", 14, 15, "a"),
        ("transit", 15, 23, "a"),
        ("setup", 23, 26, "b"),
        ("operational", 26, 60, "b"),
    ]
    twin.replay("t.h5")


@pytest.mark.parametrize(
    ("order", "message"),
    [
        (Order(1, "a", at=moment(9)), "from observation.now to before"),
        (Order(1, "a", at=moment(20)), "from observation.now to before"),
        (Order(1, "a", at="soon"), "should be a datetime"),
        (Order(1, "a", at=0.5), "should be a datetime"),
        (Order(0, "a", at=moment(18)), "busy until 2025-01-06T00:19"),
    ],
)
def test_an_impossible_time_is_refused(order, message):
    engine = Engine(town(QUIET, REAL | {"fleet.size": 2}).world())
    engine.advance([Order(0, "c")])
    with pytest.raises(OrderError, match=message):
        engine.advance([order])


def test_a_busy_truck_acts_at_its_time_or_when_it_is_free():
    orders = {0: [Order(0, "c", False)], 1: [Order(0, "b", False, at=moment(17))]}
    assert spells(town(QUIET, REAL), orders)[1:3] == [
        ("idle", 16, 17, "c"),
        ("transit", 17, 25, "c"),
    ]
    fault = {"breakdowns": [{"unit": 0, "start": when(12), "duration": "20min"}]}
    assert spells(town(QUIET, REAL | fault), orders)[3] == ("transit", 36, 44, "c")


def test_an_order_delay_runs_while_the_truck_waits():
    late = town(QUIET, REAL | {"order_delays": [{"delay": "4min"}]})
    for at, leaves in ((2, 4), (6, 6)):
        assert spells(late, {0: [Order(0, "b", at=moment(at))]})[1][:2] == ("transit", leaves)


def test_only_a_controller_that_asks_is_woken_and_it_is_told_why():
    faults = {
        "breakdowns": [{"unit": 0, "start": when(13), "duration": "2min"}],
        "outages": [{"start": when(t), "duration": "1min", "loss": 0.5} for t in (13, 20)],
        "surges": [
            {"start": when(25), "duration": "1min", "add": 1, "announced": True, "notice": "3min"},
            {"start": when(27), "duration": "1min", "add": 1},
        ],
    }
    scenario, orders = town(QUIET[:3], REAL | faults), {0: [Order(0, "b")]}
    twin.run(scenario, waking := Waking(orders))
    assert waking.calls == [
        (0,),
        (10,),
        (11, "free"),
        (13, "breakdown", "outage"),
        (15, "free"),
        (20,),
        (22, "surge"),
    ]
    assert [seen.step for seen in waking.seen] == [0, 1, 1, 1, 1, 2, 2]
    assert waking.seen[2].time.isoformat() == when(11)
    assert [seen.woken_by for seen in watched(scenario, orders).seen] == [()] * 3


def test_a_later_order_replaces_the_waiting_one():
    scenario = town(QUIET[:1], REAL | {"fleet.size": 2})
    later = Order(0, 1, at=moment(5))
    waking = Waking({0: [later, Order(1, "a")], 1: [Order(0, "a", False)]})
    assert twin.run(scenario, waking, out="t.h5").driving == 0
    assert waking.seen[1].units[0].free and waking.seen[1].units[0].waiting == later
    twin.replay("t.h5")


class Flickering(Waking):
    def __init__(self, after):
        super().__init__()
        self.after = after

    def step(self, seen):
        super().step(seen)
        return [Order(0, "a", not seen.units[0].serves, at=seen.now + self.after)]


def test_no_controller_is_woken_without_end():
    twin.run(town(QUIET), at_once := Flickering(after=0))
    assert len(at_once.seen) == len(QUIET)
    with pytest.raises(OrderError, match="over 1,000 orders a truck in one step"):
        twin.run(town(QUIET), Flickering(after=1))


def test_a_held_order_that_takes_no_time_wakes_the_controller_for_the_next():
    twin.run(town(QUIET[:1]), waking := Waking({0: [Order(0, "a", at=moment(2))]}))
    assert waking.calls == [(0,), (2, "free")]


def test_an_observation_gives_real_times():
    closed = {"closures": [{"between": ["a", "b"], "start": when(20), "duration": "10min"}]}
    seen = watched(town(QUIET[:, :2], REAL | closed), {0: [Order(0, "b")]}).seen
    assert (seen[0].setup, seen[0].packup) == (3 * MINUTE, MINUTE)
    assert seen[0].travel_time is seen[1].travel_time
    assert [one.travel_time[0, 1] for one in seen[1:4]] == [8 * MINUTE, NO_ROAD, 8 * MINUTE]
    trucks = [one.units[0] for one in seen[:3]]
    assert [truck.ready_at for truck in trucks] == [moment(0), moment(11), moment(20)]
    assert [truck.serves for truck in trucks] == [False, True, True]
    assert trucks[1] == (0, "setup", 1, 1)
    slotted = town(QUIET).world().briefing().travel_time
    assert np.array_equal(slotted[0], [0, 10 * MINUTE, 20 * MINUTE])
