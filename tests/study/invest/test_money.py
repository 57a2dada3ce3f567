"""Purchase prices, what is owned, and the budget."""

import numpy as np
import pytest
from python_calamine import CalamineWorkbook

import twin
from tests.study.invest.shops import PLAIN, YEAR, Commuter, commute, invest, options
from tests.towns import town, when

SERVER = 2504.56  # a year: 10,000 over 5 years at 8%
FIVE_YEARS = sum(1.08**-year for year in range(1, 6))  # what 1 a year is worth today


def worked(per_year, changes=(), names=None):
    """An event leaves 50 unserved for three hours, at 10 an hour. One server would prevent it."""
    keys = {
        "economics.penalty": "10/h",
        "costs": {"purchase": 500_000, "life": "8year", "operational": 0, "transit": 0, "idle": 0},
        "upgrade": {"size": 5, "purchase": 10_000, "life": "5year"},
        "money.discount": 0.08,
        "surges": [{"start": when(600), "duration": "3h", "add": 55, "per_year": per_year}],
    }
    return town(np.full((144, 1), 5.0), PLAIN | keys | dict(changes), names=names)


def best(result):
    return options(result)[result.recommended]


def test_at_four_events_a_year_the_server_pays():
    result = invest(worked(4), "none", tries=4)
    server, nothing = best(result), options(result)["nothing"]
    assert server["adds"] == {"trucks": 0, "upgrades": {"a": 1}}
    assert server["annual_cost"] == pytest.approx(SERVER, abs=0.005)
    assert (server["purchase"], server["annual_cash"]) == (10_000, pytest.approx(0))
    assert (server["annual_penalty"], server["worst_cell"]) == (pytest.approx(0), None)
    assert server["payback_years"] == pytest.approx(10_000 / 6000)
    assert server["npv"] == pytest.approx(6000 * FIVE_YEARS - 10_000)
    assert (nothing["annual_penalty"], nothing["npv"]) == (pytest.approx(6000), 0)


def test_at_one_event_a_year_it_does_not():
    option = best(invest(worked(1), "none", tries=4))
    assert (option["what"], option["annual_cost"]) == ("nothing", pytest.approx(1500))


def test_a_budget_rules_it_out_and_the_answer_says_what_more_would_buy():
    result = invest(worked(4, {"money.budget": 9000}), "none", tries=4)
    assert (best(result)["what"], best(result)["annual_cost"]) == ("nothing", pytest.approx(6000))
    assert result.table["purchase"].max() <= 9000
    more = result.to_json()["beyond_budget"]
    assert (more["what"], more["purchase"]) == ("1 upgrade", 10_000)
    assert more["extra_cost"] == pytest.approx(SERVER - 6000, abs=0.005)
    assert any("1,000" in finding and "3,495" in finding for finding in result.findings)


def test_the_answer_is_tried_at_other_demand_and_penalty():
    """At three events a year the server saves 4,500, and at half the penalty only 2,250."""
    cases = invest(worked(3), "none", tries=4, sensitivity=True).sensitivity
    assert cases["holds"].tolist() == [True, True, False, True]
    assert cases["best"][2] == "nothing"
    assert cases["best_annual_cost"][2] == pytest.approx(2250)
    # With 10% more demand, 0.5 is left unserved.
    assert cases["annual_cost"][1] == pytest.approx(SERVER + 3 * 3 * 0.5 * 10, abs=0.005)


@pytest.mark.parametrize("paid", [1, 1e9])
def test_it_adds_to_what_is_owned_whatever_that_cost(paid):
    """Cell a has its server. A truck does b and c, for less than two more servers."""
    upgrade = {
        "cost": 30,
        "owned": {"a": 1},
        "purchase": {"a": paid, "default": 0},
        "life": "5year",
    }
    result = invest(commute({"upgrade": upgrade}), Commuter())
    assert (best(result)["upgrades"], best(result)["trucks"]) == ({"a": 1}, 1)
    assert best(result)["adds"] == {"trucks": 1, "upgrades": {}}
    assert best(result)["annual_cost"] == pytest.approx(70 * YEAR)
    assert options(result)["nothing"]["annual_cost"] == pytest.approx((30 + 500 * 20 / 24) * YEAR)
    rerun = twin.run(result.scenarios[result.recommended], Commuter())
    assert rerun.cost_per_year == pytest.approx(70 * YEAR)


def test_a_truck_that_is_owned_is_in_every_option():
    changes = {"fleet.owned": 1, "costs.purchase": 1e9, "costs.life": "8year"}
    result = invest(commute(changes), Commuter())
    assert result.table["trucks"].min() == 1
    assert (best(result)["adds"], best(result)["purchase"]) == (
        {"trucks": 0, "upgrades": {"a": 1}},
        0,
    )
    assert best(result)["annual_cost"] == pytest.approx(70 * YEAR)
    assert options(result)["nothing"]["annual_cost"] == pytest.approx((40 + 500) * YEAR)


def test_upgrades_that_are_installed_and_not_owned_get_a_warning():
    result = invest(commute({"upgrade.cells": 2}), "none", tries=4)
    assert any("6 upgrades" in one and "upgrade.owned" in one for one in result.warnings)


def test_the_workbook_has_the_figures_and_keeps_names_as_text():
    name = "=1+1"
    result = invest(worked(4, {"money.currency": "=A1"}, [name]), "none", tries=4, out="buy")
    book = CalamineWorkbook.from_path("buy/invest.xlsx")
    sheets = {sheet: book.get_sheet_by_name(sheet).to_python() for sheet in book.sheet_names}
    columns = {head: rest for head, *rest in zip(*sheets["Options"], strict=True)}
    assert columns["annual_cost"] == pytest.approx(result.table["annual_cost"].tolist())
    assert columns["worst_cell"][0] == sheets["Cells"][1][1] == name
    assert ["currency", "=A1"] in sheets["Answer"]
    assert ["answer", result.answer] in sheets["Answer"]
