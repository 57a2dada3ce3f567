"""Named trucks of several types, with crews, a yard and a log."""

from pathlib import Path

import numpy as np
import pytest

import twin
from tests.report.traces import (
    EVERY_FAULT,
    NEXT_DOOR,
    Restless,
    Seer,
    busy,
    found,
    only,
    random_demand,
    tells,
    traced,
)
from tests.towns import Script, moment, town, when
from twin import Order
from twin.model import HOUR
from twin.report.explain.orders import advice
from twin.report.reading.chronicle import Chronicle
from twin.report.reading.fleet import crew_waits, times_away

TYPES = {
    "van": {"names": ["v-1"], "size": 0.5, "setup": "2min"},
    "lorry": {"names": ["<L&1>"], "setup": "12min"},
}
MIXED = {"time.mode": "continuous", "fleet": {"types": TYPES}}
ONE_CREW = MIXED | {"fleet.crews": 1}
YARD = {"fleet.start": "a", "fleet.home": "yard", "fleet.home_hours": ["00:30", "01:00"]}


def test_the_fleets_capacity_is_the_sum_of_its_sizes_and_bays_take_the_largest():
    assert only(traced(busy((1, 4, 5, 25)), None, MIXED)).cause == "policy_choice"
    incident = only(traced(busy((1, 4, 5, 26)), None, MIXED))
    assert incident.cause == "fleet_too_small" and tells(incident.detail, "capacity of 25")
    incident = only(traced(busy((1, 4, 5, 21)), None, MIXED | {"cells.bays": 1}))
    assert incident.cause == "no_bay" and tells(incident.detail, "capacity of 20")


def test_the_last_chance_is_that_of_the_quickest_spare_type():
    assert tells(only(traced(busy((1, 4, 5, 14)), None, MIXED)).detail, "00:30", "v-1")
    needed = busy((1, 4, 5, 14), (0, 1, 8, 14))
    incident = only(traced(needed, Script({0: [Order(0, "a")]}), MIXED))
    assert tells(incident.detail, "00:20", "<L&1>")


def test_a_wait_for_a_crew_is_the_cause_of_just_the_delay_that_it_brought():
    orders = {0: [Order(1, "c")], 1: [Order(0, "b")]}  # the lorry has the crew until 00:28
    path = traced(busy((1, 2, 6, 14)), Script(orders), ONE_CREW)
    (incident,) = found(path)
    assert incident.costs == pytest.approx({"no_crew": 1.8 * 400})
    assert tells(incident.detail, "v-1", "00:10", "18 min", "crew", "00:38")
    for minute in (10, 20):
        told = twin.explain(path, when(minute))
        assert told["units"][0]["crew_wait"] == {"start": when(10), "end": when(28)}
    assert tells(told._repr_html_(), "v-1 (van)", "waiting for a crew", "00:38", "&lt;L&amp;1&gt;")


def test_no_crew_is_the_cause_if_an_order_would_have_had_to_wait():
    lorry = Script({0: [Order(1, "c")]})
    demand = busy((1, 2, 5, 14), (2, 3, 8, 19))
    (incident,) = found(traced(demand, lorry, ONE_CREW))
    assert incident.costs == pytest.approx({"no_crew": 1.8 * 400, "policy_choice": 1.2 * 400})
    assert tells(incident.detail, "v-1", "crew", "<L&1>")
    assert only(traced(demand, Script({0: [Order(1, "c")]}), MIXED)).cause == "policy_choice"


def test_advice_counts_the_wait_for_a_crew():
    simulation = twin.Simulation(town(busy(), ONE_CREW))
    orders = [Order("v-1", "b"), Order("<L&1>", "c")]
    _, lorry = advice(simulation.observe(), orders, None, simulation.summary().labels)
    assert tells(lorry.words, "10 min", "crew", "00:10", "00:38")
    simulation.step(orders)
    assert simulation.observe().units[1].ready_at == moment(38)


def test_a_truck_that_is_due_at_home_is_not_said_to_be_held_back_by_choice():
    demand = busy((1, 4, 5, 14), (1, 11, 12, 13), steps=12)
    causes = twin.incidents(traced(demand, Seer(busy(steps=12)), MIXED | YARD))
    assert causes.cause.tolist() == ["home_hours", "forecast_missed"]
    assert tells(causes.detail[0], "yard", "00:30 to 01:00")


def test_no_plan_that_misses_the_home_hours_is_offered_as_a_better_one():
    night = {"time.start": "2025-05-30T01:00:00", "time.end": "2025-05-30T02:00:00", "surges": []}
    result = twin.run(
        "tomorrow", "joint", overrides=night | {"fleet.start": "office-1", "fleet.crews": 3}
    )
    for truck in twin.explain(result, "2025-05-30T01:00")["units"]:
        assert truck["plan"][-1]["cell"] == "yard" and truck["value"] < 0
        assert truck["next_best"]["plan"][-1]["cell"] == "yard"
    assert all(tells(one["reason"], "yard", "home") for one in twin.explain(result)["units"])


@pytest.mark.parametrize("seed", range(3))
def test_everything_together_is_read_as_the_controller_saw_it_and_the_engine_counted_it(seed):
    faults = {key: value for key, value in EVERY_FAULT.items() if not key.startswith("fleet.")}
    changes = faults | ONE_CREW | YARD | NEXT_DOOR | {"fleet.packup": "4min"}
    changes |= {"bursts": {"length": "5min", "peak": 1.2}, "fleet.types.van.names": ["x", "y"]}
    del changes["order_delays"]  # a late order that then lapses leaves no trace of its wait
    witness = Restless(seed, np.zeros((200, 5)))
    with twin.open_trace(traced(1.3 * random_demand(seed), witness, changes, seed=seed)) as trace:
        run, summary = Chronicle(trace), trace.summary()
        for rows, hours in (
            (crew_waits(trace), summary.crew_wait_hours),
            (times_away(trace), summary.away_hours),
        ):
            assert (rows["end"] - rows["start"]).sum() / HOUR == pytest.approx(hours) and hours
        assert twin.incidents(trace).cost.sum() == pytest.approx(30 * summary.mean_penalty)
        assert len(twin.explain(trace, when(100))["cells"]) == 4
        assert seed or len(twin.plot(trace).axes) == 4 + 1
    for seen in witness.seen:
        row = run.row_at(seen.now)
        states = [(n, run.fleet.place[row, n]) for n in np.flatnonzero(run.fleet.free[row])]
        assert states == [(truck.index, truck.cell) for truck in seen.units if truck.free]


LOG = f"""time,truck,state,cell,destination
{when(0)},v-1,idle,a,
{when(0)},<L&1>,idle,a,
{when(33)},v-1,driving,a,b
{when(42)},v-1,setting up,b,
{when(47)},v-1,serving,b,
"""


def test_a_log_gets_a_post_mortem_beside_another_policy(show):
    Path("log.csv").write_text(LOG)
    demand, changes = busy((1, 4, 7, 14)), ONE_CREW | YARD
    log = traced(demand, "log.csv", changes)
    incident = only(log)
    assert (incident.cause, incident.cost) == ("unit_on_its_way", pytest.approx(0.7 * 400))
    assert tells(incident.detail, "v-1", "00:33", "00:47") and "order" not in incident.detail
    assert tells(
        twin.explain(log, when(50))["units"][0]["reason"], "00:33", "log", "serve b", "00:47"
    )

    tab = show(log, traced(demand, Script({0: [Order(1, "c"), Order(0, "b")]}), changes))
    assert tells(tab.inner_text("#summary"), "Crew wait", "Away", "B earns", "v-1")
    assert tab.locator("#cell option").all_inner_texts() == ["a", "b", "c"]
    assert tab.locator(".map .depot").count() == 2 and "3 cells" in tab.inner_text("#period")
    assert tab.locator(".unit text").all_text_contents() == ["v-1", "<L&1>"] * 2
    assert tells(tab.inner_text("#mode-key"), "away from home")
    tab.fill("#slider", "0")
    tab.locator(".unit").last.dispatch_event("click")
    assert tells(tab.inner_text(".why:visible"), "<L&1> (lorry)", "waiting for a crew", "10 min")
