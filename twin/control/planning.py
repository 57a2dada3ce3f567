"""Forecast, risk and plan, composed. URANUS and `joint` are both this controller."""

from collections.abc import Iterator
from dataclasses import replace
from time import perf_counter

import numpy as np

from twin import progress
from twin.control.base import Forecasting
from twin.control.outlook import outlook
from twin.control.policy import PolicySpec
from twin.errors import InputError
from twin.forecast import ForecastSettings, make_forecaster
from twin.model import (
    Briefing,
    Dispatch,
    Forecast,
    Observation,
    Order,
    Reasoning,
)
from twin.plan import make_planner
from twin.risk import Tuning, make_risk

NEVER = 10**6  # a broken unit's repair cannot be foreseen, so it is left out of the plan
TUNING_HORIZON = 12  # shorter horizons share what was learnt from the paper's


class Planning(Forecasting):
    def __init__(self, spec: PolicySpec, briefing: Briefing) -> None:
        assert spec.forecast and spec.risk and spec.plan
        self.horizon, self._discount = spec.horizon, spec.discount
        self._forecaster = make_forecaster(spec.forecast, briefing, spec.horizon)
        self._risk = make_risk(spec.risk, _tuning(spec.forecast, briefing, spec.horizon))
        self._planner = make_planner(spec.plan)

    def step(self, observation: Observation) -> list[Order]:
        units, economics = observation.units, observation.economics
        began = perf_counter()
        forecast = outlook(self._forecaster, observation, self.horizon)
        foreseen = perf_counter()
        assessment = self._risk.assess(forecast, economics, len(units))
        assessed = perf_counter()
        plan = self._planner.plan(
            Dispatch(
                assessment.values,
                economics.costs,
                observation.travel,
                cell=np.array([unit.cell for unit in units], dtype=int),
                ready_in=np.array(
                    [NEVER if u.ready_in is None else u.ready_in for u in units], int
                ),
                discount=self._discount,
            )
        )
        orders = [plan.order(unit, observation.travel) for unit in units if unit.free]
        seconds = (foreseen - began, assessed - foreseen, perf_counter() - assessed)
        self.reasoning = Reasoning(seconds, forecast, assessment, plan)
        return orders


def tuning_forecasts(
    settings: ForecastSettings, briefing: Briefing, horizon: int
) -> Iterator[Forecast]:
    """The forecasts from `train_end` to `tune_end`, by a model that saw none of those steps."""
    steps = range(briefing.train_end, briefing.tune_end)
    if not steps:
        raise InputError(
            "This policy learns from the steps between time.train_end and the run's start (or "
            "time.tune_end), and there are none. Set an earlier time.train_end."
        )
    earlier = replace(briefing, history=briefing.history[: steps.start], tune_end=steps.start)
    forecaster = make_forecaster(settings, earlier, horizon)
    with progress.track("Forecasting the tuning period", len(steps)) as advance:
        for step in steps:
            yield forecaster.predict(briefing.history[:step])
            advance()


def _tuning(settings: ForecastSettings, briefing: Briefing, horizon: int) -> Tuning:
    horizon = max(horizon, TUNING_HORIZON)
    forecast = settings.model_dump(mode="json", exclude={"cache"})
    return Tuning(
        briefing.history[: briefing.tune_end],
        {"forecast": forecast, "train_end": briefing.train_end, "horizon": horizon},
        lambda: tuning_forecasts(settings, briefing, horizon),
    )
