"""What every forecaster shares."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

import numpy as np

from twin.errors import InputError
from twin.model import Forecast, Timeline
from twin.settings import format_duration

LEADS = 12  # shorter horizons share one trained model


class Predictor(Protocol):
    """A forecaster made ready for one city and one horizon."""

    def predict(self, history: np.ndarray, missing: np.ndarray | None = None) -> Forecast:
        """The demand of the steps after `history[step, cell]`, the whole past from step 0.

        From one call to the next, steps may be skipped and recent rows revised.
        `missing[step, cell]` marks the values that are not readings.
        """
        ...


class AtLeads:
    """Keeps only the rows `leads` of another forecaster's forecasts."""

    def __init__(self, forecaster: Predictor, leads: np.ndarray) -> None:
        self._forecaster, self._leads = forecaster, leads

    def predict(self, history: np.ndarray, missing: np.ndarray | None = None) -> Forecast:
        forecast = self._forecaster.predict(history, missing)
        whole = forecast.samples.shape[1] == len(self._leads)
        return forecast if whole else Forecast(forecast.samples[:, self._leads])


def require_history(kind: str, steps: int, needed: int, timeline: Timeline, key: str) -> None:
    """Refuse fewer than `needed` steps before the time that the scenario's `key` sets."""
    if steps < needed:
        raise InputError(
            f"The {kind} forecaster needs {needed} steps of demand "
            f"({format_duration(needed * timeline.step)}) before {key}, and there are {steps}. "
            f"Set {key} to {timeline.iso(timeline.start_of(needed))} or later."
        )


def typical_demand(history: np.ndarray) -> np.ndarray:
    """`[cell]`: a positive level in demand's own unit. A dead cell borrows the city's."""
    mean = history.mean(axis=0)
    return np.where(mean > 0, mean, mean.mean() or 1.0)


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep torch to one thread: sums split among several round differently."""
    import torch

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
