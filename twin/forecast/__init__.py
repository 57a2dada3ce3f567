"""Forecasters: past demand in, samples of coming demand out."""

from twin.forecast.base import Predictor
from twin.forecast.factory import make_forecaster
from twin.forecast.own import Forecaster
from twin.forecast.scoring import Scores, score
from twin.forecast.settings import (
    FORECASTER,
    BlstmSettings,
    ForecastSettings,
    GpSettings,
    LstmSettings,
    OwnForecastSettings,
    PersistenceSettings,
    RidgeSettings,
    YesterdaySettings,
)

__all__ = [
    "FORECASTER",
    "BlstmSettings",
    "ForecastSettings",
    "Forecaster",
    "GpSettings",
    "LstmSettings",
    "OwnForecastSettings",
    "PersistenceSettings",
    "Predictor",
    "RidgeSettings",
    "Scores",
    "YesterdaySettings",
    "make_forecaster",
    "score",
]
