import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from twin.model import Costs, Economics, Forecast


def by_the_book(economics, cell, demand, serving):
    per_demand = economics.per_demand[cell]
    supply = economics.fixed[cell] + serving * economics.unit
    spare = supply - (per_demand * demand + economics.base[cell])
    utility = -economics.utility_floor[cell]
    if all(spare > 0):
        utility = max(utility, -max(economics.delay_weight[cell] / spare))
    return utility, max([0, *(-s / use for s, use in zip(spare, per_demand, strict=True) if use)])


@given(st.integers(0, 10**6))
def test_the_vectorised_economics_match_the_formulas(seed):
    random = np.random.default_rng(seed)
    cells, resources = random.integers(1, 5, 2)
    base = random.integers(0, 4, (cells, resources)).astype(float)
    economics = Economics(
        fixed=base + random.integers(0, 20, base.shape),
        unit=random.integers(0, 9, resources).astype(float),
        base=base,
        per_demand=random.integers(0, 3, base.shape).astype(float),
        delay_weight=random.integers(0, 3, base.shape) * 40.0,
        utility_floor=random.uniform(0, 100, cells),
        penalty=random.uniform(0, 100, cells),
        costs=Costs(0, 1, 2),
    )
    demand, serving = random.integers(0, 15, (6, cells)) * 1.0, random.integers(0, 3, (6, cells))
    utility, excess = economics.utility(demand, serving), economics.excess(demand, serving)
    for at in np.ndindex(demand.shape):
        expected = by_the_book(economics, at[1], demand[at], serving[at])
        assert (utility[at], excess[at]) == pytest.approx(expected)
    assert economics.value(demand, serving) == pytest.approx(utility - economics.penalty * excess)


def test_forecast_quantiles_are_hazens():
    samples = np.random.default_rng(0).normal(size=(37, 2, 3))
    levels = (0.001, 0.3, 0.95, 1.0)
    expected = np.quantile(samples, levels, axis=0, method="hazen")
    assert Forecast(samples).quantiles(*levels) == pytest.approx(expected)
