"""The paper's RL baseline as a controller. Its network runs in numpy."""

from dataclasses import dataclass, replace
from functools import cached_property
from time import perf_counter
from typing import Self

import numpy as np

from twin import progress, store
from twin.control import Forecasting, PolicySpec, outlook
from twin.control.policy import A2cSettings
from twin.errors import InputError
from twin.forecast import make_forecaster
from twin.gym.actions import Actions
from twin.gym.features import LIMIT, forecast_features, unit_features
from twin.model import MODES, Disturbances, Observation, Order, Reasoning, World

VERSION = 1  # raise it with any change to training, and rebuild the shipped agents
MOST_STEPS = 2_160  # of the tuning period; a longer one gives its latest
MOST_INPUTS = 50_000


class A2c(Forecasting):
    """Has an agent for each size that the fleet takes, as units join."""

    def __init__(self, spec: PolicySpec, world: World) -> None:
        assert spec.forecast
        self.horizon = spec.horizon
        sizes = sorted(set(np.searchsorted(world.joins, world.joins, side="right").tolist()))
        _refuse_unfit(world, spec.horizon)
        with store.recording() as models:
            self._forecaster = make_forecaster(spec.forecast, world.briefing(), spec.horizon)
        course = Course.before(world, spec, [model.stem for model in models])
        self._agents = {size: course.agent(size) for size in sizes}

    def step(self, observation: Observation) -> list[Order]:
        if not (units := len(observation.units)):
            return []
        began = perf_counter()
        forecast = outlook(self._forecaster, observation, self.horizon)
        foreseen = perf_counter()
        agent = self._agents[units]
        coming = forecast_features(forecast.mean, forecast.sigma, observation.economics)
        seen = np.concatenate([standardised(agent, coming), unit_features(observation, units)])
        orders = Actions().orders(act(agent, seen, units), observation)
        self.reasoning = Reasoning((foreseen - began, 0.0, perf_counter() - foreseen), forecast)
        return orders


@dataclass(frozen=True, eq=False)
class Course:
    """What agents learn from: the tuning period, with nothing of the run in it."""

    world: World
    spec: PolicySpec
    models: list[str]  # the forecaster's

    @classmethod
    def before(cls, world: World, spec: PolicySpec, models: list[str]) -> Self:
        city = replace(world.city, demand=world.city.demand[: world.tune_end].copy(), detours=())
        steps = range(world.train_end, world.tune_end)[-MOST_STEPS:]
        blank = replace(world, city=city, steps=steps, disturbances=Disturbances(), seed=0)
        return cls(replace(blank, homes=(), joins=()), spec, models)

    @property
    def settings(self) -> A2cSettings:
        return self.spec.a2c or A2cSettings()

    @cached_property
    def coming(self) -> np.ndarray:
        """`[step, feature]`: the forecast's part of what an agent sees, worked out once."""
        world, spec = self.world, self.spec
        assert spec.forecast
        earlier = replace(world.briefing(), tune_end=world.steps.start)
        forecaster, rows = make_forecaster(spec.forecast, earlier, spec.horizon), []
        with progress.track("Forecasting the tuning period", len(world.steps)) as advance:
            for step in world.steps:
                forecast = forecaster.predict(world.city.demand[:step])
                rows.append(forecast_features(forecast.mean, forecast.sigma, world.economics))
                advance()
        return np.array(rows, dtype=np.float32)

    def agent(self, units: int) -> store.Weights:
        def train(_: object) -> store.Weights:
            from twin.gym import training

            return training.train(self, units)

        return store.trained("a2c", self._fingerprint(units), train)

    def _fingerprint(self, units: int) -> str:
        world, timeline = self.world, self.world.timeline
        kept = {"horizon", "discount", "forecast"}
        settings = {
            "version": VERSION,
            "policy": self.spec.model_dump(include=kept, exclude={"forecast": {"cache"}}),
            "a2c": self.settings.model_dump(),
            "models": self.models,
            "units": units,
            "time": [timeline.origin, timeline.step, timeline.zone, world.train_end, *world.timing],
        }
        economics = (np.array(part) for part in vars(world.economics).values())
        return store.fingerprint(settings, world.city.demand, world.city.travel, *economics)


def standardised(agent: store.Weights, coming: np.ndarray) -> np.ndarray:
    return ((coming - agent["centre"]) / agent["spread"]).clip(-LIMIT, LIMIT)


def act(agent: store.Weights, seen: np.ndarray, units: int) -> np.ndarray:
    """Each unit's likeliest choice."""
    for layer in ("first", "second"):
        seen = np.tanh(agent[f"{layer}.weight"] @ seen + agent[f"{layer}.bias"])
    return (agent["head.weight"] @ seen + agent["head.bias"]).reshape(units, -1).argmax(axis=1)


def _refuse_unfit(world: World, horizon: int) -> None:
    if world.train_end == world.tune_end:
        raise InputError(
            "a2c practises on the steps between time.train_end and the run's start (or "
            "time.tune_end), and there are none. Set an earlier time.train_end."
        )
    cells, units = len(world.cells), len(world.homes)
    if (inputs := 2 * horizon * cells + units * (cells + len(MODES) + 1)) > MOST_INPUTS:
        raise InputError(
            f"With {cells} cells, {units} units and horizon {horizon}, a2c would have {inputs:,} "
            f"inputs, past its limit of {MOST_INPUTS:,}. Use fewer units or a shorter horizon."
        )
