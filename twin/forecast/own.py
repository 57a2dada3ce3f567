"""Users' own forecasters: what one looks like, and the checks around it."""

import inspect
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from twin.errors import InputError
from twin.forecast.settings import FORECASTER, MOST_SAMPLES, OwnForecastSettings
from twin.model import Briefing, Forecast
from twin.plugins.checks import Misbehaved, blamed, finite


class Forecaster(Protocol):
    """From past demand to coming demand. It may also have `start(briefing)`."""

    def predict(self, history: np.ndarray, horizon: int) -> ArrayLike:
        """The demand of the `horizon` steps after `history[step, cell]`, which is the whole past.

        Give samples `[sample, lead, cell]`, or points `[lead, cell]`, to which twin adds
        calibrated errors. Between calls, steps may be skipped and recent rows revised.
        """
        ...


class Checked:
    """A new instance of a user's forecaster, started, and held to what `Forecaster` says.

    It is only ever handed copies, since a view leads to later rows through its `base`.
    """

    def __init__(self, settings: OwnForecastSettings, briefing: Briefing, horizon: int) -> None:
        self._name, self._timeline, self._horizon = settings.name, briefing.timeline, horizon
        with self._blamed(len(briefing.history)):
            self._own = settings.build()
            _check_arguments(self._name, self._own)
            if start := getattr(self._own, "start", None):
                start(replace(briefing, history=briefing.history.copy()))

    def predict(self, history: np.ndarray, missing: np.ndarray | None = None) -> Forecast:
        shape = leads, cells = self._horizon, history.shape[1]
        advice = (
            f"Return points [lead, cell] of shape {shape}, or samples [sample, lead, cell] of "
            f"shape (any, {leads}, {cells})."
        )
        with self._blamed(len(history)):
            answer = self._own.predict(history.copy(), leads)
            samples = finite(answer.samples if isinstance(answer, Forecast) else answer, advice)
            if samples.shape[-2:] != shape or samples.ndim > 3 or not samples.size:
                raise Misbehaved(f"returned the shape {samples.shape}", advice)
            if len(samples := samples.reshape(-1, *shape)) > MOST_SAMPLES:
                problem = f"returned {len(samples):,} samples"
                raise Misbehaved(problem, f"Return at most {MOST_SAMPLES:,}.")
        return Forecast(np.maximum(samples, 0))

    def _blamed(self, step: int) -> AbstractContextManager[None]:
        return blamed(FORECASTER, self._name, self._timeline, step)


def _check_arguments(name: str, forecaster: Any) -> None:
    try:
        inspect.signature(forecaster.predict).bind("history", "horizon")
    except TypeError:
        raise InputError(
            f"The forecaster {name} needs a method {FORECASTER.signature}, and its predict takes "
            "other arguments. Wrap a regressor in a class that has such a method."
        ) from None
    except ValueError:
        pass  # compiled code may not tell
