"""From a policy's [forecast] table to a trained forecaster."""

from collections.abc import Iterator

import numpy as np

from twin import progress
from twin.forecast.base import AtLeads, Forecaster, require_history
from twin.forecast.baselines import Repeat
from twin.forecast.calibration import Calibrated
from twin.forecast.ridge import Ridge
from twin.forecast.settings import ForecastSettings
from twin.model import Briefing

REHEARSED = 288  # steps of history that a recalibrated forecaster first measures its errors on


def make_forecaster(
    settings: ForecastSettings, briefing: Briefing, horizon: int, leads: np.ndarray | None = None
) -> Forecaster:
    """A forecaster of `horizon` steps, loaded if one fits the data and trained now if not.

    With `leads`, a rising array of steps ahead below `horizon`, forecasts have only those rows.
    """
    history, timeline = briefing.history, briefing.timeline
    wanted = horizon if leads is None else leads
    forecaster: Forecaster
    match settings.kind:
        case "ridge":
            ridge = Ridge(briefing, wanted)
            past = ridge.replay(history)
            return Calibrated(
                ridge, briefing, wanted, past, settings.samples, online=settings.recalibrate
            )
        case "blstm" | "lstm":
            from twin.forecast.lstm import make_lstm  # loads LLVM

            forecaster = make_lstm(settings, briefing, horizon)
        case "gp":
            from twin.forecast.gp import GaussianProcess

            forecaster = GaussianProcess(briefing, horizon, settings.samples)
        case "persistence" | "yesterday":
            period = timeline.steps_per_day if settings.kind == "yesterday" else 1
            require_history(settings.kind, len(history), period, timeline, "time.start")
            forecaster = Repeat(period, horizon)
    if leads is not None:
        forecaster = AtLeads(forecaster, leads)
    if not settings.recalibrate:
        return forecaster
    first = max(len(history) - REHEARSED, len(history) * 3 // 4, 1)
    if settings.kind == "yesterday":
        first = max(first, timeline.steps_per_day)
    return Calibrated(forecaster, briefing, wanted, _rehearse(forecaster, history, first))


def _rehearse(
    forecaster: Forecaster, history: np.ndarray, first: int
) -> Iterator[tuple[int, np.ndarray]]:
    with progress.track("Measuring past errors", len(history) - first) as advance:
        for step in range(first, len(history)):
            yield step, forecaster.predict(history[:step]).mean
            advance()
