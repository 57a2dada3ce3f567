"""From a policy's [forecast] table to a trained forecaster."""

from twin.forecast.base import Forecaster, require_history
from twin.forecast.baselines import Repeat
from twin.forecast.lstm import make_lstm
from twin.forecast.settings import ForecastSettings
from twin.model import Briefing


def make_forecaster(settings: ForecastSettings, briefing: Briefing, horizon: int) -> Forecaster:
    """A forecaster of `horizon` steps, loaded if one fits the data and trained now if not."""
    if settings.kind == "blstm" or settings.kind == "lstm":
        return make_lstm(settings, briefing, horizon)
    period = briefing.timeline.steps_per_day if settings.kind == "yesterday" else 1
    require_history(settings.kind, len(briefing.history), period, briefing.timeline, "time.start")
    return Repeat(period, horizon)
