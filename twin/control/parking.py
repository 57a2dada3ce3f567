"""Controllers that choose cells and park trucks there: `static-fit` and `greedy`."""

from collections.abc import Sequence
from dataclasses import replace
from time import perf_counter

import numpy as np
from scipy.optimize import linear_sum_assignment

from twin.control.base import Forecasting, may_leave
from twin.control.horizon import horizon_steps
from twin.control.outlook import outlook
from twin.control.policy import PolicySpec
from twin.control.static import some_history
from twin.forecast import make_forecaster
from twin.model import Briefing, Mode, Observation, Order, Reasoning, TruckType, UnitState
from twin.plan.posts import Post, assign, park, usual


class StaticFit:
    """Parked where profit over the history was highest. A truck that would not pay stays idle."""

    def __init__(self, briefing: Briefing) -> None:
        some_history(briefing.history)
        self._briefing = briefing
        self._fleet = 0
        self._parking: list[Post] = []
        self._posts: list[Order] = []

    def step(self, observation: Observation) -> list[Order]:
        units = observation.units
        grown = len(units) != self._fleet
        if grown:
            types = [observation.fleet.type_of(unit.index) for unit in units]
            self._fleet, self._parking = len(units), best_parking(self._briefing, types)
        if grown or self._unmet(units):  # in a fork, trucks are where another policy left them
            chosen = assign(observation, self._parking, range(len(units)))
            cells = {truck: self._parking[post].cell for truck, post in chosen.items()}
            self._posts = [Order(n, cells.get(n, u.cell), n in cells) for n, u in enumerate(units)]
        return [
            post
            for post in self._unmet(units)
            if post.cell == units[post.unit].cell or may_leave(observation, post.unit)
        ]

    def _unmet(self, units: Sequence[UnitState]) -> list[Order]:
        return [
            post
            for post in self._posts
            if (unit := units[post.unit]).free
            and (unit.cell, unit.mode is Mode.OPERATIONAL) != (post.cell, post.serve)
        ]


class Busiest(Forecasting):
    """A truck to each of the cells with the largest mean forecast over the horizon."""

    def __init__(self, spec: PolicySpec, briefing: Briefing) -> None:
        assert spec.forecast
        self.horizon = horizon_steps(spec, briefing)
        self._forecaster = make_forecaster(spec.forecast, briefing, self.horizon)

    def step(self, observation: Observation) -> list[Order]:
        began = perf_counter()
        forecast = outlook(self._forecaster, observation, self.horizon)
        foreseen = perf_counter()
        working = [unit for unit in observation.units if unit.ready_in is not None]
        levels = forecast.mean.mean(axis=0)[: observation.cells.with_demand]
        busiest = np.argsort(-levels, kind="stable")[: len(working)]
        posts = least_driving(working, busiest.tolist(), observation.travel)
        self.reasoning = Reasoning((foreseen - began, 0.0, perf_counter() - foreseen), forecast)
        return [post for post in posts if observation.units[post.unit].free]


def best_parking(briefing: Briefing, types: Sequence[TruckType]) -> list[Post]:
    """Each cell is taken on its own."""
    return park(usual(replace(briefing.economics, neighbours=None), briefing.history), types)


def least_driving(states: Sequence[UnitState], cells: list[int], travel: np.ndarray) -> list[Order]:
    """Orders that put one truck at each of `cells` with the least driving. The rest idle."""
    trips = travel[np.ix_([state.cell for state in states], cells)]
    # Of equally short assignments, take the one that leaves most trucks where they are.
    chosen = dict(zip(*linear_sum_assignment(trips + 1e-3 * (trips > 0)), strict=True))
    return [
        Order(state.index, cells[chosen[row]] if row in chosen else state.cell, row in chosen)
        for row, state in enumerate(states)
    ]
