"""What A2C agents learn from: the tuning period, as the briefing tells of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twin import progress, store
from twin.control import PolicySpec
from twin.control.policy import A2cSettings
from twin.forecast import OwnForecastSettings, make_forecaster
from twin.gym.features import forecast_features
from twin.model import Briefing, City, Disturbances, World

VERSION = 1  # raise it with any change to training, and rebuild the shipped agents
MOST_STEPS = 2_160  # of the tuning period; a longer one gives its latest


@dataclass(frozen=True, eq=False)
class TrainingData:
    briefing: Briefing
    spec: PolicySpec
    horizon: int
    discount: float
    models: list[str]  # the forecaster's

    @property
    def settings(self) -> A2cSettings:
        return self.spec.a2c or A2cSettings()

    @cached_property
    def world(self) -> World:
        """The tuning period, with no faults and as yet no trucks."""
        known = self.briefing
        return World(
            City(known.cells, known.timeline, known.history[: known.tune_end], known.free_flow),
            known.economics,
            range(known.train_end, known.tune_end)[-MOST_STEPS:],
            homes=(),
            joins=(),
            train_end=known.train_end,
            tune_end=known.tune_end,
            timing=known.timing,
            disturbances=Disturbances(),
            seed=0,
        )

    @cached_property
    def coming(self) -> np.ndarray:
        """`[step, feature]`: the forecast's part of what an agent sees, worked out once."""
        world, spec = self.world, self.spec
        assert spec.forecast
        earlier = replace(world.briefing(), tune_end=world.steps.start)
        forecaster, rows = make_forecaster(spec.forecast, earlier, self.horizon), []
        with progress.track("Forecasting the tuning period", len(world.steps)) as advance:
            for step in world.steps:
                forecast = forecaster.predict(world.city.demand[:step])
                rows.append(forecast_features(forecast.mean, forecast.sigma, world.economics))
                advance()
        return np.array(rows, dtype=np.float32)

    def fingerprint(self, units: int) -> str:
        world, timeline = self.world, self.world.timeline
        forecast = self.spec.model_dump(include={"forecast"}, exclude={"forecast": {"cache"}})
        timing: list[object]
        *timing, hours = world.timing
        if hours:  # only if set, so that stored agents are still found
            timing.append(str(hours))
        settings = {
            "version": VERSION,
            "policy": {"horizon": self.horizon, "discount": self.discount, **forecast},
            "a2c": self.settings.model_dump(),
            "models": self.models,
            "units": units,
            "time": [timeline.origin, timeline.step, timeline.zone, world.train_end, *timing],
        }
        data = [world.city.demand, world.city.travel, *world.economics.terms()]
        if isinstance(self.spec.forecast, OwnForecastSettings):  # its name says nothing of its code
            data.append(self.coming)
        return store.fingerprint(settings, *data)
