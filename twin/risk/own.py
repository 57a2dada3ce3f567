"""Users' own risk measures, and the checks around them."""

from typing import Any

import numpy as np

from twin.model import Assessment, Economics, Forecast
from twin.plugins import PluginKind
from twin.plugins.checks import Misbehaved, finite
from twin.risk.measures import Guarded

RISK = PluginKind(
    "risk measure", "assess", "assess(self, forecast, economics, units)", "twin.risks"
)


class CheckedRisk:
    def __init__(self, own: Any) -> None:
        self._own = own

    def assess(self, forecast: Forecast, economics: Economics, units: int) -> Assessment:
        shape = forecast.mean.shape
        advice = (
            f"Return the demand to guard against, [lead, cell] of shape {shape}, or "
            f"twin.Assessment(values, guarded) with values of shape {(*shape, units + 1)}."
        )
        answer = self._own.assess(Forecast(forecast.samples.copy()), economics, units)
        given = answer.guarded if isinstance(answer, Assessment) else answer
        if (guarded := finite(given, advice)).shape != shape:
            raise Misbehaved(f"returned the shape {guarded.shape}", advice)
        if not isinstance(answer, Assessment):
            return Guarded(lambda _: np.maximum(guarded, 0)).assess(forecast, economics, units)
        values = finite(answer.values, advice)
        if values.shape[:-1] != shape or not values.size:
            raise Misbehaved(f"returned values of the shape {values.shape}", advice)
        return Assessment(values, guarded)
