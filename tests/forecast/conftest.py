from datetime import datetime

import numpy as np
import pytest

from tests import towns
from twin.demand.synthetic import synthetic_city
from twin.model import HOUR, Briefing, Timeline, to_moment


class Town:
    """Demand on a timeline, and briefings cut from it."""

    def __init__(self, demand, timeline):
        self.demand, self.timeline = np.array(demand), timeline
        self.demand.flags.writeable = False

    def briefing(self, start, train_end=None):
        plain = towns.town(self.demand[:1]).world()
        history, train_end = self.demand[:start], train_end or start
        return Briefing(
            plain.cells, self.timeline, plain.economics, history, train_end, start, 1, 0
        )

    def having(self, demand):
        return Town(demand, self.timeline)


def rome(step, *origin):
    return Timeline(to_moment(datetime(*origin), "Europe/Rome"), step, "Europe/Rome")


@pytest.fixture(scope="session")
def make_town():
    def make(days=21, step=HOUR, cells=3, origin=(2025, 5, 1)):
        timeline = rome(step, *origin)
        return Town(synthetic_city(cells, int(days * 24 * HOUR / step), timeline, 7)[1], timeline)

    return make


@pytest.fixture(scope="session")
def town(make_town):
    return make_town()


@pytest.fixture(scope="session")
def milan(real_data):
    return Town(np.load(real_data / "milan" / "demands.npy").T.copy(), rome(600_000, 2013, 11, 1))


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("TWIN_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"
