from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from twin.model import Costs, Economics, Neighbours
from twin.model.neighbours import within


def economics(fixed, per_demand, links, share, **more):
    fixed, per_demand = np.array(fixed, float), np.array(per_demand, float)
    ones = np.ones(len(fixed))
    near = Neighbours(np.array(links), share * ones, 0.5 * ones)
    unit, weight = np.full(fixed.shape[1], 7.0), np.full(fixed.shape, 30.0)
    prices = 50 * ones, 100 * ones, Costs(0, 0, 0)
    return Economics(fixed, unit, 0 * fixed, per_demand, weight, *prices, neighbours=near, **more)


@pytest.mark.parametrize(
    ("demand", "lost", "handed_on", "excess"),
    [
        ([120, 50, 50], 0, [20, 0, 0], [0, 0, 0]),
        ([200, 10, 50], 0, [50, 0, 0], [50, 0, 0]),
        ([130, 80, 110], 0, [15, 0, 5], [15, 0, 5]),
        ([50, 200, 90], 1, [0, 10, 0], [50, 90, 0]),
    ],
)
def test_three_cells_in_a_row(demand, lost, handed_on, excess):
    row = economics([[100]] * 3, [[1]] * 3, [[1, -1], [0, 2], [1, -1]], 0.25)
    service = row.degraded(np.array([1 - lost, 1, 1])).serve(np.array(demand, float), 0)
    assert service.handed_on == pytest.approx(handed_on)
    assert service.excess == pytest.approx(excess)
    assert (service.excess > 0).tolist() == [amount > 0 for amount in excess]


def test_neighbours_are_ranked_in_whole_metres_and_then_by_order():
    metres = np.array([0, 600.2, -599.9, 1000.4, -1000.6])
    centres = np.column_stack([0 * metres, np.degrees(metres / 6_371_008.8)])
    assert within(centres, 1)[0] == [1, 2, 3]


def plainly(city, demand, serving):
    """The rule as it is written, a cell and a round at a time."""
    cells, near = range(len(demand)), city.neighbours
    room = city.fixed + np.outer(serving, city.unit)
    home = np.minimum(demand, city.capacity(serving))
    spare = np.maximum(room - city.per_demand * home[:, None], 0)
    may, handed = np.minimum(demand - home, near.share * demand), np.zeros(len(demand))
    for links in near.links.T:
        asking = may - handed
        for lender in cells:
            askers = [cell for cell in cells if links[cell] == lender]
            asked = sum((asking[cell] * city.per_demand[cell] for cell in askers), 0 * city.unit)
            granted = min([1, *(s / a for s, a in zip(spare[lender], asked, strict=True) if a > 0)])
            handed[askers] += granted * asking[askers]
            spare[lender] -= granted * asked
    cloud = np.minimum(demand - home - handed, city.offload_limit)
    utility = [-min((30 / left).max(), 50) if left.min() > 1e-9 else -50 for left in spare]
    return handed, cloud, demand - home - handed - cloud, np.array(utility)


@given(st.integers(0, 10**6))
def test_any_city_follows_the_plain_rule(seed):
    random = np.random.default_rng(seed)
    cells = int(random.integers(2, 7))
    links = [random.permutation([-1, *(set(range(cells)) - {cell})]) for cell in range(cells)]
    per_demand = random.uniform(0.5, 2, (cells, 2)) * (random.random((cells, 2)) < 0.7)
    city = economics(random.uniform(1, 20, (cells, 2)), per_demand, links, random.random(cells))
    city = replace(city, offload_limit=random.choice([0, 2.0], cells), offload_cost=3.0)
    demand = np.asfortranarray(random.uniform(0, 20, (3, 2, cells)))
    serving = random.integers(0, 2, (2, cells))
    service = city.serve(demand, serving)
    for row in np.ndindex(3, 2):
        handed, cloud, excess, utility = plainly(city, demand[row], serving[row[1]])
        found = [getattr(service, name)[row] for name in ("handed_on", "offloaded", "excess")]
        np.testing.assert_allclose(found, [handed, cloud, excess], atol=1e-9)
        value = utility - 100 * excess - 3 * cloud - 0.5 * handed
        np.testing.assert_allclose(service.value[row], value, atol=1e-6)
    assert service.taken.sum(axis=-1) == pytest.approx(service.handed_on.sum(axis=-1))


def test_a_cell_on_its_own_gets_no_help():
    row = economics([[100]] * 2, [[1]] * 2, [[1], [0]], 1)
    assert row.excess(np.array([130.0, 0]), 0).tolist() == [30, 0]


def test_an_overflow_of_exactly_the_share_is_no_overload():
    row = economics([[117], [500]], [[1]] * 2, [[1], [0]], 0.35)
    assert not row.serve(np.array([180.0, 0]), 0).excess.any()
