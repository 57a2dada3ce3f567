import math

import ciw
import numpy as np
import pytest

import twin
from tests.towns import Script, town

KEYS = {
    "resources.memory": {"fixed": 100, "unit": 50},
    "latency": {"service": "20ms", "deadline": "70ms", "workers": 3},
}


def figures(demand, keys=None, policy="none"):
    return twin.run(town(demand, KEYS | (keys or {})), policy)


def requests(workers, busy, count, seed):
    """The latencies in milliseconds of a queue that is simulated request by request."""
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(busy * workers / 20)],
        service_distributions=[ciw.dists.Exponential(1 / 20)],
        number_of_servers=[workers],
    )
    ciw.seed(seed)
    queue = ciw.Simulation(network)
    queue.simulate_until_max_customers(count + 200)
    return np.array([one.exit_date - one.arrival_date for one in queue.get_all_records()])[200:]


@pytest.mark.parametrize(("demand", "late"), [(70, 0.0359), (100, 0.2009), (0.001, math.exp(-3.5))])
def test_the_known_shares_of_late_requests(demand, late):
    assert 1 - figures([[demand]]).on_time == pytest.approx(late, abs=5e-5)


@pytest.mark.parametrize("demand", [1, 50, 100])
def test_one_worker_gives_exponential_latencies(demand):
    result, mean = figures([[demand]], {"latency.workers": 0.5}), 20 / (1 - 0.009 * demand)
    levels = {"p50": 0.5, "p95": 0.05, "p99": 0.01}
    exact = {name: -mean * math.log(level) for name, level in levels.items()}
    assert result.latency_ms == pytest.approx(exact, rel=1e-4)


def test_a_city_agrees_with_ciw():
    """Cell a is full, hands 20 on to b, sends 10 to the cloud, and leaves 5 unserved."""
    keys = {
        "neighbours": {"links": {"a": "b"}, "share": 20 / 135},
        "offload": {"cost": 0, "limit": 10},
        "latency.workers": 10,
        "latency.cloud": "60ms",
        "latency.neighbour": "15ms",
        "resources.memory.fixed": {"a": 100, "b": 50},
    }
    result = figures([[135, 40]], keys)
    assert result.handed_on_demand == pytest.approx(10)  # b has room for no more
    result = figures([[135, 40]], keys | {"fleet.start": "b"}, Script({0: [twin.Order(0, "b")]}))
    full, lender = requests(20, 0.9, 30_000, 1), requests(20, 0.9 * 0.6, 18_000, 2)
    cloud = 60 + np.random.default_rng(0).exponential(20, 3_000)
    of_a, of_b = np.concatenate([full, 15 + lender[:6_000], cloud]), lender[6_000:]
    city = {"on_time": result.on_time} | result.latency_ms
    cases = [(result.cell_latency["a"], of_a, 1_500), (result.cell_latency["b"], of_b, 0)]
    for found, times, unserved in [*cases, (city, np.append(of_a, of_b), 1_500)]:
        assert found["on_time"] == pytest.approx(
            (times <= 70).sum() / (len(times) + unserved), abs=0.02
        )
        simulated = np.percentile(times, [50, 95, 99])
        assert [found[name] for name in ("p50", "p95", "p99")] == pytest.approx(simulated, rel=0.08)


def test_the_cloud_misses_a_short_deadline_and_late_demand_has_its_price():
    keys = {"offload.cost": 0, "latency.cloud": "40ms", "latency.deadline": "20ms"}
    keys |= {"latency.service": "0.5ms"}
    free, priced = figures([[150]], keys), figures([[150]], keys | {"economics.late": "12/h"})
    assert (free.availability, free.on_time) == (1, pytest.approx(2 / 3))
    assert free.latency_ms["p95"] == pytest.approx(40 - 0.5 * math.log(0.15), rel=1e-4)
    assert (
        free.mean_profit - priced.mean_profit == pytest.approx(2 * 50) == priced.cost_parts["late"]
    )


def test_a_trace_gives_the_same_figures_and_those_of_any_span():
    demand = np.column_stack([np.r_[[70] * 300, [100] * 300], np.zeros(600)])
    result = twin.run(town(demand, KEYS), "none", out="t.h5")
    assert twin.replay("t.h5") == result
    assert result.on_time == pytest.approx(1 - (70 * 0.0359 + 100 * 0.2009) / 170, abs=1e-4)
    table = result.table("latency", end="2025-01-07").set_index("cell")
    assert table.loc["a", "on_time"] == pytest.approx(1 - 0.0359, abs=1e-4)
    assert table.loc["b"].isna().all() and result.cell_latency["b"]["p50"] is None


@pytest.mark.parametrize("key", ["economics.late", "targets.on_time"])
def test_lateness_needs_a_deadline(key):
    with pytest.raises(twin.InputError, match=rf"{key}.*\[latency\]"):
        town([[1]]).changed({key: 0.9})
