"""Users' own forecasters: what one looks like, and the checks around it."""

import inspect
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from twin import progress
from twin.errors import InputError
from twin.forecast.context import Context
from twin.forecast.paths import PathMaker
from twin.forecast.quantiles import Quantiles, slice_means
from twin.forecast.settings import FORECASTER, MOST_SAMPLES, ChronosSettings, OwnForecastSettings
from twin.model import Briefing, Forecast
from twin.plugins.checks import Misbehaved, blamed, finite


class Forecaster(Protocol):
    """From past demand to coming demand. It may also have `start(briefing)`."""

    def predict(self, history: np.ndarray, horizon: int) -> ArrayLike | Quantiles:
        """The demand of the `horizon` steps after `history[step, cell]`, which is the whole past.

        Give points `[lead, cell]`, to which twin adds calibrated errors, or `Quantiles`, or samples
        `[sample, lead, cell]`, each one possible future of all cells. Between calls, steps may be
        skipped and recent rows revised. A third argument, `context`, is given a `Context`.
        """
        ...


class CheckedForecaster:
    """A new instance of a user's forecaster, started, and held to what `Forecaster` says.

    It is only ever handed copies, since a view leads to later rows through its `base`.
    """

    def __init__(
        self,
        settings: OwnForecastSettings | ChronosSettings,
        briefing: Briefing,
        horizon: int,
        leads: np.ndarray,
        paths: PathMaker,
    ) -> None:
        self._name, self._samples, self._paths = settings.name, settings.samples, paths
        self._timeline, self._covariates = briefing.timeline, briefing.covariates
        self._horizon, self._leads = horizon, leads
        with self._blamed(len(briefing.history)):
            self._own = settings.build()
            self._asks = _asks_for_context(self._name, self._own)
            if start := getattr(self._own, "start", None):
                start(replace(briefing, history=briefing.history.copy()))

    def predict(self, history: np.ndarray, missing: np.ndarray | None = None) -> Forecast:
        predict = self._own.predict
        if self._asks:
            guessed = np.zeros(history.shape, bool) if missing is None else missing.copy()
            context = Context.of(self._timeline, self._covariates, guessed, self._horizon)
        with self._blamed(len(history)):
            answer = predict(history.copy(), self._horizon, *([context] if self._asks else []))
            samples = self._samples_of(answer, (self._horizon, history.shape[1]))
        return Forecast(np.maximum(samples, 0))

    def _samples_of(self, answer: Any, shape: tuple[int, int]) -> np.ndarray:
        if isinstance(answer, Quantiles):
            levels, values = _checked_quantiles(answer, shape)
            return self._paths.ordered(slice_means(levels, values[:, self._leads], self._samples))
        advice = (
            f"Return points [lead, cell] of shape {shape}, samples [sample, lead, cell] of "
            f"shape (any, {shape[0]}, {shape[1]}), or twin.Quantiles(levels, values)."
        )
        samples = finite(answer.samples if isinstance(answer, Forecast) else answer, advice)
        if samples.shape[-2:] != shape or samples.ndim > 3 or not samples.size:
            raise Misbehaved(f"returned the shape {samples.shape}", advice)
        if len(samples := samples.reshape(-1, *shape)) > MOST_SAMPLES:
            problem = f"returned {len(samples):,} samples"
            raise Misbehaved(problem, f"Return at most {MOST_SAMPLES:,}.")
        return samples[:, self._leads]

    def _blamed(self, step: int) -> AbstractContextManager[None]:
        return blamed(FORECASTER, self._name, self._timeline, step)


def _checked_quantiles(given: Quantiles, shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    advice = "Give two or more different levels between 0 and 1, such as [0.1, 0.5, 0.9]."
    levels = finite(given.levels, advice)
    inside = levels.ndim == 1 and ((levels > 0) & (levels < 1)).all()
    if not (inside and 2 <= len(set(levels.tolist())) == len(levels) <= MOST_SAMPLES):
        raise Misbehaved(f"returned quantiles at the levels {levels.tolist()!s:.60}", advice)
    advice = f"Give values [level, lead, cell] of shape {(len(levels), *shape)}."
    if (values := finite(given.values, advice)).shape != (len(levels), *shape):
        raise Misbehaved(f"returned quantiles of the shape {values.shape}", advice)
    return levels, values


def _asks_for_context(name: str, forecaster: Any) -> bool:
    """A third argument with a default may be the class's own, so it must be called `context`."""
    try:
        signature = inspect.signature(forecaster.predict)
    except ValueError:  # compiled code may not tell
        return False
    bound = {}
    for count in (2, 3):
        with suppress(TypeError):
            bound[count] = signature.bind(*range(count)).arguments
    if not bound:
        raise InputError(
            f"The forecaster {name} needs a method {FORECASTER.signature}, and its predict takes "
            "other arguments. Wrap a regressor in a class that has such a method."
        )
    if len(bound) == 1:
        return 3 in bound
    third = signature.parameters[list(bound[3])[-1]]
    if third.name != "context" and third.default is None:
        progress.note(
            f"{name} is given no `{third.name}`. For times and the calendar, call it `context`."
        )
    return third.name == "context"
