"""Towns with something to buy, and plain ways to price a purchase in them."""

from functools import partial

import numpy as np

import twin
from tests.towns import town
from twin import Order
from twin.control import load_policy
from twin.study.invest.purchases import Catalogue
from twin.study.invest.samples import Samples
from twin.study.invest.scoring import scorers_of
from twin.study.invest.year import Year
from twin.study.targets import Targets
from twin.study.tasks import simulate

YEAR = 365 * 144  # steps
DAY = 144
PLAIN = {"economics.utility_floor": 0, "costs": {"operational": 0, "transit": 0, "idle": 0}}

invest = partial(twin.invest, jobs=1, sensitivity=False)


def options(result):
    return {option["name"]: option for option in result.to_json()["options"]}


class Commuter:
    """Truck 0 serves b for twelve steps, then c for twelve. Any other stays at a."""

    def step(self, observation):
        cell = 1 + (observation.step % 24 >= 12)
        return [Order(u.index, 0 if u.index else cell) for u in observation.units if u.free]


def commute(changes=(), steps=24):
    """Cell a is always over by 5. So is b for half of the time, and then c, but for a pause."""
    demand = np.full((24, 3), 5.0)
    demand[:, 0], demand[2:12, 1], demand[14:, 2] = 15, 15, 15
    prices = {"upgrade.cost": 30, "costs.ownership": 40, "targets.availability": 1}
    return town(np.resize(demand, (steps, 3)), PLAIN | prices | dict(changes))


def scorers(scenario):
    year = Year(scenario)
    return scorers_of(year, Samples.of(scenario, year.ordinary.world(), 0, 1))


def by_running(scenario, purchase, policy="reactive"):
    """How far it falls short of the targets, and its cost for a year."""
    world, excess = scenario.changed(Catalogue(scenario).changes(purchase)).world(), []
    run = simulate("", world, load_policy(policy), lambda some: excess.append(some.accounts.excess))
    overloaded = (np.concatenate(excess) > 0).mean(axis=0)
    missed = Targets.of(scenario).shortfall(overloaded, run.on_time)
    return round(float(missed), 9), -run.mean_profit * YEAR
