"""A live run's trace, while it grows and as its real trucks stray from the advice."""

import numpy as np
import pytest

import twin
from tests.report.traces import REAL, Restless, found, random_demand, tells
from tests.towns import Script, town, when
from twin import Order
from twin.model import MODES
from twin.report.reading.chronicle import Chronicle
from twin.runs import observations
from twin.runs.live import LiveSimulation


def follow(controller, changes=REAL):
    city = town(random_demand(0, 4), changes, history=3)
    return LiveSimulation.start(city, controller, out="live.h5")


def live_a_step(simulation, readings):
    while not simulation.waiting:
        simulation.decide()
    simulation.feed(readings)


def test_a_truck_that_did_not_go_is_no_longer_on_its_way(show):
    with follow(Script({0: [Order(0, "b")]})) as simulation:
        for step in range(4):
            if step == 2:
                simulation.correct(0, "idle", 0)
            live_a_step(simulation, [5, 15, 5, np.nan])
            (incident,) = found("live.h5")
            assert len(incident.steps) == step + 1
            assert twin.explain("live.h5")["time"] == when(10 * step)
        assert incident.costs["unit_on_its_way"] == pytest.approx(2 * 500)
        told = twin.explain("live.h5")
        assert tells(told["units"][0]["reason"], "00:20", "found")
        assert told["cells"][3]["readings_missing"] == 3
        assert "Live" in show("live.h5").inner_text("#badges")
        assert twin.plot("live.h5").axes


@pytest.mark.parametrize("seed", range(4))
def test_the_fleet_read_from_a_corrected_trace_is_the_one_that_the_controller_saw(seed):
    random = np.random.default_rng(seed)
    changes = REAL | {"fleet.size": 2, "fleet.setup": "12min", "fleet.packup": "4min"}
    with follow(Restless(seed), changes) as simulation:
        for readings in 1.3 * random_demand(seed, 40):
            if random.random() < 0.4:
                here, there = random.permutation(4)[:2].tolist()
                mode = MODES[random.integers(len(MODES))]
                simulation.correct(int(random.integers(2)), mode, here, destination=there)
            live_a_step(simulation, readings)
        twin.write_report("live.h5", "live.html")
        with twin.open_trace("live.h5") as trace:
            chronicle = Chronicle(trace)
            for seen in observations(trace, chronicle.decisions.times.tolist()):
                row, fleet = chronicle.row_at(seen.now), chronicle.fleet
                for truck in seen.units:
                    assert fleet.free[row, truck.index] == truck.free
                    if truck.free:
                        state = fleet.place[row, truck.index], fleet.deployed[row, truck.index]
                        assert state == (truck.cell, truck.serves)
            penalty = trace.summary().mean_penalty * 40
    assert sum(one.cost for one in found("live.h5")) == pytest.approx(penalty)
