"""From a policy's [forecast] table to a trained forecaster."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from twin import progress
from twin.errors import InputError
from twin.forecast.base import AtLeads, Predictor, require_history
from twin.forecast.baselines import Persistence, Yesterday
from twin.forecast.calibration import Calibrated
from twin.forecast.distant import Distant
from twin.forecast.gaps import Mended
from twin.forecast.own import Checked
from twin.forecast.paths import InPaths, Paths
from twin.forecast.rhythm import steps_ahead
from twin.forecast.ridge import Ridge
from twin.forecast.settings import ForecastSettings, OwnForecastSettings, RidgeSettings
from twin.model import HOUR, Briefing

REHEARSED = 288  # steps of history that a recalibrated forecaster first measures its errors on
DISTANT, NEAR_STEPS = 12 * HOUR, 24  # past both, the regression forecasts only the near steps


def make_forecaster(
    settings: ForecastSettings, briefing: Briefing, horizon: int, leads: np.ndarray | None = None
) -> Predictor:
    """A forecaster of `horizon` steps, loaded if one fits the data and trained now if not.

    With `leads`, a rising array of steps ahead below `horizon`, forecasts have only those rows.
    """
    forecaster = _make(settings, briefing, horizon, leads)
    return Mended(forecaster, briefing, steps_ahead(horizon if leads is None else leads))


def _make(
    settings: ForecastSettings, briefing: Briefing, horizon: int, leads: np.ndarray | None
) -> Predictor:
    if isinstance(settings, OwnForecastSettings):
        return _make_own(settings, briefing, horizon, leads)
    history, timeline = briefing.history, briefing.timeline
    wanted = horizon if leads is None else leads
    forecaster: Predictor
    match settings.kind:
        case "ridge":
            return _make_ridge(settings, briefing, steps_ahead(wanted))
        case "blstm" | "lstm":
            from twin.forecast.lstm.network import make_lstm  # loads LLVM

            forecaster = make_lstm(settings, briefing, horizon)
        case "gp":
            from twin.forecast.gp import GaussianProcess

            forecaster = GaussianProcess(briefing, horizon, settings.samples)
        case "persistence":
            require_history(settings.kind, len(history), 1, timeline, "time.start")
            forecaster = Persistence(horizon)
        case "yesterday":
            day = timeline.steps_per_day
            require_history(settings.kind, len(history), day, timeline, "time.start")
            forecaster = Yesterday(timeline, horizon)
    forecaster = _at(leads, forecaster)
    if not settings.recalibrate:
        if settings.kind in ("blstm", "gp"):  # one draw of theirs moves all cells alike
            return InPaths(forecaster, Paths(briefing, steps_ahead(wanted)))
        return forecaster
    first = _first_rehearsed(len(history), horizon)
    if settings.kind == "yesterday":
        first = max(first, timeline.steps_per_day)
    return Calibrated(forecaster, briefing, wanted, _rehearse(forecaster, history, first))


def _make_ridge(settings: RidgeSettings, briefing: Briefing, leads: np.ndarray) -> Predictor:
    history, timeline = briefing.history, briefing.timeline
    if leads[-1] >= max(NEAR_STEPS, DISTANT // timeline.step):
        require_history("ridge", len(history), timeline.steps_per_day, timeline, "time.start")
        near, far = np.split(leads, [leads.searchsorted(NEAR_STEPS)])
        start = _make_ridge(settings, briefing, near) if len(near) else None
        return Distant(start, briefing, far, settings.samples)
    ridge = Ridge(briefing, leads)
    past = ridge.replay(history)
    return Calibrated(ridge, briefing, leads, past, settings.samples, settings.recalibrate)


def _make_own(
    settings: OwnForecastSettings, briefing: Briefing, horizon: int, leads: np.ndarray | None
) -> Predictor:
    history = briefing.history
    require_history(settings.name, len(history), 1, briefing.timeline, "time.start")
    forecaster, recalibrate = _at(leads, Checked(settings, briefing, horizon)), settings.recalibrate
    if recalibrate is None:
        recalibrate = len(forecaster.predict(history).samples) == 1
    if not recalibrate:
        return forecaster
    # A model looks too good on steps that it was fitted to, so a second one is started earlier.
    first = _first_rehearsed(len(history), horizon)
    train_end, tune_end = min(briefing.train_end, first), min(briefing.tune_end, first)
    earlier = replace(briefing, history=history[:first], train_end=train_end, tune_end=tune_end)
    wanted = horizon if leads is None else leads
    try:
        past = _rehearse(_at(leads, Checked(settings, earlier, horizon)), history, first)
        return Calibrated(forecaster, briefing, wanted, past, settings.samples)
    except InputError as error:
        raise InputError(
            f"{error} This was a trial on the history from step {first}, which measures its "
            "errors. If it needs more history than that, set a later time.start."
        ) from error.__cause__


def _at(leads: np.ndarray | None, forecaster: Predictor) -> Predictor:
    return forecaster if leads is None else AtLeads(forecaster, leads)


def _first_rehearsed(steps: int, horizon: int) -> int:
    return max(steps - max(REHEARSED, 4 * horizon), steps * 3 // 4, 1)


def _rehearse(
    forecaster: Predictor, history: np.ndarray, first: int
) -> Iterator[tuple[int, np.ndarray]]:
    with progress.track("Measuring past errors", len(history) - first) as advance:
        for step in range(first, len(history)):
            yield step, forecaster.predict(history[:step]).mean
            advance()
