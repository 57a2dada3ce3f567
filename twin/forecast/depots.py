"""Depots have no demand, so no forecaster sees them, and models are those of the city without."""

from dataclasses import replace

import numpy as np

from twin.forecast.base import Predictor
from twin.model import Briefing, Cells, Forecast


def without_depots(briefing: Briefing) -> Briefing:
    if not briefing.cells.depots:
        return briefing
    count, centres = briefing.cells.with_demand, briefing.cells.centres
    return replace(
        briefing,
        cells=Cells(briefing.cells.names[:count], None if centres is None else centres[:count]),
        economics=briefing.economics.select(np.arange(len(briefing.cells)) < count),
        history=briefing.history[:, :count].copy(),
        travel_time=briefing.travel_time[:count, :count],
        free_flow=briefing.free_flow[:count, :count],
    )


class WithDepots:
    def __init__(self, forecaster: Predictor, cells: Cells) -> None:
        self._forecaster, self._depots = forecaster, cells.depots

    def predict(self, history: np.ndarray, missing: np.ndarray | None = None) -> Forecast:
        real = np.s_[:, : -self._depots]
        forecast = self._forecaster.predict(
            history[real], None if missing is None else missing[real]
        )
        return Forecast(np.pad(forecast.samples, [(0, 0), (0, 0), (0, self._depots)]))
