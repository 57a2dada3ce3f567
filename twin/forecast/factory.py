"""From a policy's [forecast] table to a trained forecaster."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from twin import progress
from twin.errors import InputError
from twin.forecast.base import AtLeads, Predictor, require_history
from twin.forecast.baselines import Persistence, Yesterday
from twin.forecast.calibration import Calibrated
from twin.forecast.depots import WithDepots, without_depots
from twin.forecast.distant import Distant
from twin.forecast.gaps import Mended
from twin.forecast.gp import GaussianProcess
from twin.forecast.own import CheckedForecaster
from twin.forecast.paths import InPaths, PathMaker
from twin.forecast.ridge import Ridge
from twin.forecast.settings import (
    BlstmSettings,
    ChronosSettings,
    ForecastSettings,
    GpSettings,
    LstmSettings,
    OwnForecastSettings,
    RidgeSettings,
)
from twin.forecast.swings import Swings
from twin.model import HOUR, Briefing

REHEARSED = 288  # steps of history that a recalibrated forecaster first measures its errors on
DISTANT, DISTANT_STEPS = 12 * HOUR, 20  # past both, the regression forecasts only the near steps
NEAR, NEAR_STEPS = 6 * HOUR, (6, 24)


def make_forecaster(
    settings: ForecastSettings, briefing: Briefing, horizon: int, leads: np.ndarray | None = None
) -> Predictor:
    """A forecaster of `horizon` steps, loaded if one fits the data and trained now if not.

    With `leads`, a rising array of steps ahead below `horizon`, forecasts have only those rows.
    """
    if briefing.cells.depots:
        forecaster = make_forecaster(settings, without_depots(briefing), horizon, leads)
        return WithDepots(forecaster, briefing.cells)
    leads = np.arange(horizon) if leads is None else leads
    _warn_of_unread(settings, briefing)
    swings = Swings(briefing.history, briefing.timeline)
    if isinstance(settings, OwnForecastSettings | ChronosSettings):
        forecaster = _make_own(settings, briefing, horizon, leads, swings)
    elif settings.kind == "ridge":
        forecaster = _make_ridge(settings, briefing, leads, swings)
    else:
        forecaster = AtLeads(_make_model(settings, briefing, horizon), leads)
        if settings.recalibrate:
            first = _first_rehearsed(len(briefing.history), horizon)
            if settings.kind == "yesterday":
                first = max(first, briefing.timeline.steps_per_day)
            past = _rehearse(forecaster, briefing.history, first)
            forecaster = Calibrated(forecaster, briefing, leads, past, swings=swings)
        elif settings.kind in ("blstm", "gp"):  # one draw of theirs moves all cells alike
            forecaster = InPaths(forecaster, PathMaker(swings, leads))
    return Mended(forecaster, swings, leads)


def _warn_of_unread(settings: ForecastSettings, briefing: Briefing) -> None:
    if briefing.timeline.calendar.days and settings.kind in ("blstm", "lstm", "gp"):
        progress.warn(f"The {settings.kind} forecaster knows nothing of [calendar]. ridge does.")
    if briefing.covariates and settings.kind in ("blstm", "lstm", "gp", "ridge"):
        progress.warn(
            f"The {settings.kind} forecaster does not read [demand.covariates]. "
            "Your own forecaster can, and so can chronos."
        )


def _make_model(settings: ForecastSettings, briefing: Briefing, horizon: int) -> Predictor:
    steps, timeline = len(briefing.history), briefing.timeline
    if isinstance(settings, BlstmSettings | LstmSettings):
        from twin.forecast.lstm.network import make_lstm  # loads LLVM

        return make_lstm(settings, briefing, horizon)
    if isinstance(settings, GpSettings):
        return GaussianProcess(briefing, horizon, settings.samples)
    if settings.kind == "yesterday":
        require_history(settings.kind, steps, timeline.steps_per_day, timeline, "time.start")
        return Yesterday(timeline, horizon)
    require_history(settings.kind, steps, 1, timeline, "time.start")
    return Persistence(horizon)


def _make_ridge(
    settings: RidgeSettings, briefing: Briefing, leads: np.ndarray, swings: Swings
) -> Predictor:
    history, timeline, samples = briefing.history, briefing.timeline, settings.samples
    if leads[-1] >= max(DISTANT_STEPS, DISTANT // timeline.step):
        steps = int(np.clip(NEAR // timeline.step, *NEAR_STEPS))
        needed = max(timeline.steps_per_day, steps + 12)
        require_history("ridge", len(history), needed, timeline, "time.start")
        near, far = np.split(leads, [leads.searchsorted(steps)])
        start = _make_ridge(settings, briefing, near, swings) if len(near) else None
        return Distant(start, swings, far, samples)
    ridge = Ridge(briefing, leads)
    past = ridge.replay(history)
    return Calibrated(ridge, briefing, leads, past, samples, settings.recalibrate, swings)


def _make_own(
    settings: OwnForecastSettings | ChronosSettings,
    briefing: Briefing,
    horizon: int,
    leads: np.ndarray,
    swings: Swings,
) -> Predictor:
    history, paths = briefing.history, PathMaker(swings, leads)
    require_history(settings.name, len(history), 1, briefing.timeline, "time.start")
    forecaster = CheckedForecaster(settings, briefing, horizon, leads, paths)
    if (recalibrate := settings.recalibrate) is None:
        recalibrate = len(forecaster.predict(history).samples) == 1
    if not recalibrate:
        return forecaster
    # A model looks too good on steps that it was fitted to, so a second one is started earlier.
    first = _first_rehearsed(len(history), horizon)
    train_end, tune_end = min(briefing.train_end, first), min(briefing.tune_end, first)
    earlier = replace(briefing, history=history[:first], train_end=train_end, tune_end=tune_end)
    try:
        past = _rehearse(
            CheckedForecaster(settings, earlier, horizon, leads, paths), history, first
        )
        return Calibrated(forecaster, briefing, leads, past, settings.samples, swings=swings)
    except InputError as error:
        raise InputError(
            f"{error} This was a trial on the history from step {first}, which measures its "
            "errors. If it needs more history than that, set a later time.start."
        ) from error.__cause__


def _first_rehearsed(steps: int, horizon: int) -> int:
    return max(steps - max(REHEARSED, 4 * horizon), steps * 3 // 4, 1)


def _rehearse(
    forecaster: Predictor, history: np.ndarray, first: int
) -> Iterator[tuple[int, np.ndarray]]:
    with progress.track("Measuring past errors", len(history) - first) as advance:
        for step in range(first, len(history)):
            yield step, forecaster.predict(history[:step]).mean
            advance()
