import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import twin
from tests.study.villages import Stayers, village
from tests.towns import town
from twin import InputError
from twin.scenario import ScenarioSpec
from twin.study import size
from twin.study.fleets import Fleets
from twin.study.statistics import mean_of

pytestmark = pytest.mark.usefixtures("own_cache")

# A first truck that serves a cell at 15 saves 513 a step, and one at 11 saves 100 + 20 - 10/9 - 5.
KEYS = {"fleet.start": ["a", "b"], "targets.availability": 0.5}
SECOND = 115 - 10 / 9


@pytest.mark.parametrize(("price", "best", "recommended"), [(100, 2, 2), (200, 1, 1), (600, 0, 1)])
def test_the_price_of_owning_decides_the_fleet(price, best, recommended):
    scenario = town([[15, 11]] * 4, KEYS | {"costs.ownership": price}, history=2)
    result = size(scenario, "static", units="0-3", jobs=1)
    table = result.table
    assert table["worth_per_day"][1:3].tolist() == pytest.approx([513 * 144, SECOND * 144])
    assert table["mean_profit"].diff()[1] == pytest.approx(513 - price)
    assert set(table["ownership_per_day"]) == {price * 144} and set(table["runs"]) == {1}
    assert (result.best_fleet["static"], result.recommended_fleet["static"]) == (best, recommended)
    assert table.loc[table["near_best"], "units"].tolist() == [best]
    assert (table["regret"] >= 0).all() and not result.warnings


def test_larger_fleets_are_tried_while_they_pay():
    keys = {"fleet.start": list("abcde"), "costs.ownership": 50}
    result = size(town([[15] * 5] * 4, keys, history=2), "static", bound=False, jobs=1)
    assert result.table["units"].tolist() == [*range(8)] and result.best_fleet == {"static": 5}


def test_a_sweep_sizes_a_fleet_for_each_value():
    scenario, sweep = town([[15, 11]] * 4, KEYS, history=2), {"costs.ownership": [100, 600]}
    result = size(scenario, "static", units="0-2", sweep=sweep, bound=False, jobs=1)
    assert result.best_fleet == {"static costs.ownership=100": 2, "static costs.ownership=600": 0}
    assert result.table["sweep.costs.ownership"].tolist() == [100] * 3 + [600] * 3
    serving = result.places.groupby("row")["serving"].sum()
    assert serving.tolist() == result.table["units"].tolist()


def test_a_random_scenario_is_replicated_and_fleets_are_paired_by_seed():
    result = size(village(), "static", units="1,3", bound=False, jobs=1)
    alone = np.array(
        [
            [twin.run(village(), "static", overrides=keys, seed=s).mean_profit for s in range(20)]
            for keys in ({"fleet.size": 1}, {"fleet.size": 3})
        ]
    )
    row = result.table.iloc[1]
    assert result.random and row["runs"] == 20 and not result.warnings
    assert row["mean_profit_low"] < row["mean_profit"] == pytest.approx(alone[1].mean())
    worth = row[["worth_per_day", "worth_per_day_low", "worth_per_day_high"]].tolist()
    assert worth == pytest.approx(mean_of((alone[1] - alone[0]) * 144 / 2))
    once = size(village(), "static", units=1, runs=1, bound=False, jobs=1)
    assert "one seed" in once.warnings[0]


def test_money_and_what_it_rests_on_are_in_every_table(command, undrawn):
    text = Path(village()).read_text().replace("[demand.s", '[demand]\nunit = "Mbit/s"\n[demand.s')
    Path("priced.toml").write_text(
        text.replace("[costs]", '[costs]\nownership = "300/d"')
        + '[money]\ncurrency = "EUR"\n[assumed]\ncosts.ownership = "300/d"\n'
    )
    words = ["size", "priced.toml", "-p", "static", "--units", "1-2", "--runs", 2, "--no-bound"]
    status, out, _ = command(*words, "--out", "out", "-j", 1)
    assert status == 0 and "profit (EUR)" in out and "EUR a year" in out
    assert "assumed prices" in out and "Warning: 2 runs" in out
    assert json.loads(Path("out/size.json").read_text())["labels"]["assumed"] == ["costs.ownership"]
    for table in (pd.read_csv("out/table.csv"), pd.read_parquet("out/runs.parquet")):
        marks = table[["currency", "demand_unit", "rests_on"]].drop_duplicates()
        assert marks.to_numpy().tolist() == [["EUR", "Mbit/s", "synthetic demand, assumed prices"]]


def mixed(demand, van=30, lorry=50, **keys):
    """Vans carry 5 and lorries 10, and all start at the one cell."""
    types = {"van": {"count": 1, "size": 0.5, "costs": {"ownership": van}}}
    types["big lorry"] = {"names": ["L-1"], "costs": {"ownership": lorry}}
    scenario = town([[demand]] * 2, {"economics.utility_floor": 0, **keys})
    spec = scenario.spec.model_dump(exclude_none=True, mode="json")
    spec["fleet"] = {"types": types}
    return replace(scenario, spec=ScenarioSpec.model_validate(spec))


@pytest.mark.parametrize(
    ("over", "van", "mix"), [(14, 30, (1, 1)), (14, 10, (3, 0)), (9, 30, (0, 1))]
)
def test_the_mix_of_types_is_the_cheapest_that_carries_the_demand(over, van, mix):
    result = size(mixed(10 + over, van), Stayers(), bound=False, jobs=1)
    assert tuple(result.recommended_types["Stayers"].values()) == mix
    assert result.recommended_fleet["Stayers"] == sum(mix)


def test_a_large_mix_is_found_by_exchanging_trucks():
    # Twelve trucks carry 99 with eight lorries at the fewest.
    fleets = Fleets(mixed(0).spec, 12)
    assert (4, 8) not in fleets.first() and len(fleets.first()) <= 6
    result = size(mixed(10 + 99), Stayers(), units=12, bound=False, jobs=1)
    assert result.recommended_types["Stayers"] == {"van": 4, "big lorry": 8}


def test_counts_can_be_given_for_each_type():
    result = size(mixed(24), Stayers(), units="van=0-1,3,big lorry=1", bound=False, jobs=1)
    assert result.table["units.van"].tolist() == [0, 1, 3]
    assert result.table["ownership_per_day"].tolist()[1:] == [30 * 144] * 2
    with pytest.raises(InputError, match="Did you mean 'van'"):
        size(mixed(24), "none", units={"vans": 1})


def test_what_another_crew_is_worth_by_hand():
    # With one crew, the second truck waits a step to set up: 500 of penalty, and 1 less 5 of cost.
    keys = {"time.mode": "continuous", "fleet.setup": "10min", "fleet.crews": 1}
    keys |= {"fleet.start": ["a", "b"], "economics.utility_floor": 0}
    result = size(town([[15, 15]] * 6, keys), Stayers(), units=2, bound=False, jobs=1)
    assert result.crews["crews"].tolist() == [2]
    assert result.crews["worth_per_day"][0] == pytest.approx((500 + 1 - 5) * 24)


def test_only_trucks_not_yet_owned_are_paid_for_and_the_budget_holds():
    keys = {
        "fleet.start": list("abc"),
        "fleet.owned": 1,
        "money": {"discount": 0.08, "budget": 15e3},
    }
    keys |= {"costs.purchase": 10_000, "costs.life": "5year", "targets.availability": 0.5}
    result = size(town([[15] * 3] * 2, keys), Stayers(), units="0-3", bound=False, jobs=1)
    table = result.table
    assert (365 * table["ownership_per_day"][1:]).round(2).tolist() == [0, 2504.56, 2504.56]
    assert table["purchase"].tolist() == [0, 0, 10_000, 20_000]
    assert result.recommended_fleet == {"Stayers": 2} and "20,000" in result.warnings[0]


def test_a_depot_is_no_cell():
    keys = {"depots.yard": [45.47, 9.2], "fleet.start": "yard"}
    probe = twin.Probe(duration="20min", most=1.1)
    result = twin.stress(village(), "none", overrides=keys, runs=1, probe=probe, jobs=1)
    for table in (result.exposure, result.breaking_points, result.sites, result.places):
        assert len(table) == 3 and "yard" not in set(table["cell"])
    assert 1 - result.exposure["overloaded"].mean() == pytest.approx(
        result.table["availability"][0]
    )
