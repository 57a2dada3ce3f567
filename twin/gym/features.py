"""From an observation to the numbers that an agent sees."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from functools import lru_cache
from numbers import Integral
from typing import Any

import numpy as np

from twin.control import Policy, horizon_steps, outlook
from twin.errors import InputError
from twin.forecast import FORECASTER, Forecaster, OwnForecastSettings, Predictor, make_forecaster
from twin.model import MODES, Briefing, Economics, Observation

LIMIT = 10.0  # no built-in feature is further from zero


class Features:
    """The last step's demand, the clock and the trucks; with `forecast`, the coming steps too.

    `forecast` is a forecaster's kind, a policy's [forecast] table as a dictionary, or your own
    forecaster. `horizon` is steps or a duration.
    """

    limit = LIMIT

    def __init__(
        self,
        forecast: str | Mapping[str, Any] | Forecaster | None = None,
        horizon: int | str = 12,
    ) -> None:
        if not isinstance(horizon, Integral | str):
            raise InputError(f"horizon should be steps or a duration, not {horizon!r:.60}.")
        steps = horizon if isinstance(horizon, str) else int(horizon)
        table: dict[str, Any] = {"controller": "none", "horizon": steps}
        if isinstance(forecast, str | Mapping):
            table["forecast"] = {"kind": forecast} if isinstance(forecast, str) else dict(forecast)
        self._spec = Policy.from_json("Features", table).spec
        self._settings = self._spec.forecast
        if not isinstance(forecast, str | Mapping | None):
            self._settings = OwnForecastSettings.of(forecast, FORECASTER)
        self._horizon = 0
        self._trained: Predictor | None = None

    def start(self, briefing: Briefing, units: int) -> None:
        """Prepare for a scenario, and for an agent of so many trucks."""
        self._units = units
        if self._settings:
            # Only the first scenario settles it, since an agent's inputs are fixed.
            self._horizon = self._horizon or horizon_steps(self._spec, briefing)
            self._trained = make_forecaster(self._settings, briefing, self._horizon)
        self.reset()

    def reset(self) -> None:
        """Forget the last episode, from which a forecaster may have learnt this one's demand."""
        self._forecaster = deepcopy(self._trained)

    def __call__(self, observation: Observation) -> np.ndarray:
        """What the agent sees, within `limit` of zero."""
        economics, time = observation.economics, observation.time
        latest = observation.demand[-1] if observation.step else np.zeros(len(observation.cells))
        day = (time.hour + time.minute / 60) / 24
        angles = 2 * np.pi * np.array([day, (time.weekday() + day) / 7])
        parts = [
            shortfall(latest, economics),
            _squashed(observation.age),
            np.sin(angles),
            np.cos(angles),
            unit_features(observation, self._units),
        ]
        if self._forecaster:
            forecast = outlook(self._forecaster, observation, self._horizon)
            parts.append(forecast_features(forecast.mean, forecast.sigma, economics))
        return np.concatenate(parts, dtype=np.float32)


def shortfall(demand: np.ndarray, economics: Economics) -> np.ndarray:
    """Demand past a cell's fixed capacity, in trucks needed. So demand's own unit never matters."""
    fixed, per_unit = _capacities(economics)
    return _squashed((demand - fixed) / per_unit)


def forecast_features(mean: np.ndarray, sigma: np.ndarray, economics: Economics) -> np.ndarray:
    """Means and then deviations, each `[..., lead, cell]`, flattened."""
    both = np.stack([shortfall(mean, economics), _squashed(sigma / _capacities(economics)[1])], -3)
    return both.reshape(*both.shape[:-3], -1)


def unit_features(observation: Observation, units: int) -> np.ndarray:
    """Each truck's cell and mode, one-hot, and how busy it is. All zero until it joins."""
    cells = len(observation.cells)
    rows = np.zeros((units, cells + len(MODES) + 1), dtype=np.float32)
    for index, mode, cell, ready_in in observation.units:
        rows[index, cell] = rows[index, cells + MODES.index(mode)] = 1
        rows[index, -1] = 1 if ready_in is None else ready_in / (ready_in + 1)
    return rows.ravel()


@lru_cache(maxsize=1)
def _capacities(economics: Economics) -> tuple[np.ndarray, np.ndarray]:
    """`[cell]`: the demand carried with no truck, and what one adds, given a bay (1 if nothing)."""
    fixed = economics.capacity(0)
    with np.errstate(invalid="ignore"):  # both are infinite where demand uses no resource
        added = replace(economics, bays=np.ones_like(economics.bays)).capacity(1) - fixed
    return fixed, np.where(added > 0, added, 1)


def _squashed(values: np.ndarray) -> np.ndarray:
    return np.arcsinh(values).clip(-LIMIT, LIMIT)
