"""The paper's baseline of reinforcement learning, as a controller."""

from time import perf_counter

import numpy as np

from twin import store
from twin.control import Forecasting, PolicySpec, outlook
from twin.control.horizon import grid_for
from twin.errors import InputError
from twin.forecast import make_forecaster
from twin.gym.actions import Actions
from twin.gym.actor import act, standardised
from twin.gym.features import forecast_features, unit_features
from twin.gym.training_data import TrainingData
from twin.model import MODES, Briefing, Observation, Order, Reasoning

MOST_INPUTS = 50_000


class A2c(Forecasting):
    """Has an agent for each size that the fleet takes, trained when the fleet first has it."""

    def __init__(self, spec: PolicySpec, briefing: Briefing) -> None:
        assert spec.forecast
        if briefing.fleet.mixed:
            raise InputError(
                "a2c practises with trucks that are all alike, and fleet.types has several kinds. "
                'Use the policy "joint", or train an agent of your own on twin.gym.MovingEdgeEnv.'
            )
        if briefing.train_end == briefing.tune_end:
            raise InputError(
                "a2c practises on the steps between time.train_end and the run's start (or "
                "time.tune_end), and there are none. Set an earlier time.train_end."
            )
        grid = grid_for(spec, briefing, timed=False)
        self.horizon, self._cells = len(grid.ahead), len(briefing.cells)
        self._check_size(briefing.units)
        with store.recording() as models:
            self._forecaster = make_forecaster(spec.forecast, briefing, self.horizon)
        stems = [model.stem for model in models]
        self._data = TrainingData(briefing, spec, self.horizon, grid.discount, stems)
        self._agents: dict[int, store.Weights] = {}
        if briefing.units:
            self._agent(briefing.units)

    def step(self, observation: Observation) -> list[Order]:
        if not (units := len(observation.units)):
            return []
        agent, began = self._agent(units), perf_counter()
        forecast = outlook(self._forecaster, observation, self.horizon)
        foreseen = perf_counter()
        coming = forecast_features(forecast.mean, forecast.sigma, observation.economics)
        seen = np.concatenate([standardised(agent, coming), unit_features(observation, units)])
        orders = Actions().orders(act(agent, seen, units), observation)
        self.reasoning = Reasoning((foreseen - began, 0.0, perf_counter() - foreseen), forecast)
        return orders

    def _agent(self, units: int) -> store.Weights:
        def train(_checkpoint: object) -> store.Weights:
            from twin.gym import training

            return training.train(self._data, units)

        if units not in self._agents:
            self._check_size(units)
            self._agents[units] = store.trained("a2c", self._data.fingerprint(units), train)
        return self._agents[units]

    def _check_size(self, units: int) -> None:
        cells, horizon = self._cells, self.horizon
        if (inputs := 2 * horizon * cells + units * (cells + len(MODES) + 1)) > MOST_INPUTS:
            raise InputError(
                f"With {cells} cells, {units} trucks and horizon {horizon}, a2c would have "
                f"{inputs:,} inputs, past its limit of {MOST_INPUTS:,}. "
                "Use fewer trucks or a shorter horizon."
            )
