"""Users' own forecasters: what one looks like, and the checks around it."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from twin.errors import InputError
from twin.forecast.settings import ENTRY_POINTS, MOST_SAMPLES, OwnForecastSettings
from twin.model import Briefing, Forecast
from twin.plugins import Part, describe_failure

FORECASTER = Part("forecaster", "predict", "predict(self, history, horizon)", ENTRY_POINTS)
LARGEST = 1e30  # traces keep forecasts as float32


class OwnForecaster(Protocol):
    """Your forecaster. It may also have `start(briefing)`, called once before any forecast."""

    def predict(self, history: np.ndarray, horizon: int) -> ArrayLike:
        """The demand of the `horizon` steps after `history[step, cell]`, which is the whole past.

        Give samples `[sample, lead, cell]`, or points `[lead, cell]`, to which twin adds
        calibrated errors. Between calls, steps may be skipped and recent rows revised.
        """
        ...


def own_forecaster(forecaster: OwnForecaster | type, **settings: Any) -> OwnForecastSettings:
    """The [forecast] table for a user's object or class. Runs use copies, never the object."""
    name = (forecaster if isinstance(forecaster, type) else type(forecaster)).__name__
    if not callable(getattr(forecaster, "predict", None)):
        raise InputError(
            f"A forecaster is an object with a method predict(self, history, horizon), and "
            f"{forecaster!r:.60} has none."
        )
    table = OwnForecastSettings(kind=name, **settings)
    if isinstance(forecaster, type):
        return table.built_by(partial(forecaster, **table.options))
    try:
        snapshot = deepcopy(forecaster)
    except Exception as error:
        raise InputError(
            f"Each run needs its own copy of the forecaster {name}, which cannot be copied "
            f"({error}). Pass its class instead, or open what it holds in start(self, briefing)."
        ) from error
    return table.built_by(partial(deepcopy, snapshot))


class Checked:
    """A new instance of a user's forecaster, started, and held to what `OwnForecaster` says.

    It is only ever handed copies, since a view leads to later rows through its `base`.
    """

    def __init__(
        self, settings: OwnForecastSettings, briefing: Briefing, horizon: int, advice: str = ""
    ) -> None:
        self._name, self._timeline = settings.name, briefing.timeline
        self._horizon, self._advice = horizon, advice
        with self._blamed("failed to start", len(briefing.history)):
            self._own = settings.build()
            _check_arguments(self._name, self._own)
            if start := getattr(self._own, "start", None):
                start(replace(briefing, history=briefing.history.copy()))

    def predict(self, history: np.ndarray) -> Forecast:
        step, shape = len(history), (self._horizon, history.shape[1])
        with self._blamed("failed", step):
            answer = self._own.predict(history.copy(), self._horizon)
            given = answer.samples if isinstance(answer, Forecast) else answer
        try:
            samples = np.asarray(given).astype(float, casting="same_kind")
        except (TypeError, ValueError, RuntimeError):
            problem = f"returned {type(given).__name__}, not an array of numbers,"
            raise self._error(problem, step, _expected(shape)) from None
        if samples.shape[-2:] != shape or samples.ndim > 3 or not samples.size:
            raise self._error(f"returned the shape {samples.shape}", step, _expected(shape))
        samples = samples.reshape(-1, *shape)
        if len(samples) > MOST_SAMPLES:
            problem = f"returned {len(samples):,} samples"
            raise self._error(problem, step, f"Return at most {MOST_SAMPLES:,}.")
        if not (sound := np.abs(samples) <= LARGEST).all():
            _, lead, cell = place = tuple(np.argwhere(~sound)[0])
            value = "NaN" if np.isnan(samples[place]) else f"{samples[place]:g}"
            problem = f"returned {value} for lead {lead} of the cell in column {cell}"
            raise self._error(problem, step, f"Return finite numbers, below {LARGEST:g}.")
        return Forecast(np.maximum(samples, 0))

    @contextmanager
    def _blamed(self, problem: str, step: int) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            raise self._error(problem, step, describe_failure(error)) from error

    def _error(self, problem: str, step: int, detail: str) -> InputError:
        time = self._timeline.iso(self._timeline.start_of(step))
        return InputError(
            f"The forecaster {self._name} {problem} at step {step} ({time}). {detail}{self._advice}"
        )


def _expected(shape: tuple[int, int]) -> str:
    leads, cells = shape
    return (
        f"Return points [lead, cell] of shape {shape}, or samples [sample, lead, cell] of shape "
        f"(any, {leads}, {cells})."
    )


def _check_arguments(name: str, forecaster: Any) -> None:
    try:
        inspect.signature(forecaster.predict).bind("history", "horizon")
    except TypeError:
        raise InputError(
            f"The forecaster {name} needs a method predict(self, history, horizon), and its "
            "predict takes other arguments. Wrap a regressor in a class that has such a method."
        ) from None
    except ValueError:
        pass  # compiled code may not tell
