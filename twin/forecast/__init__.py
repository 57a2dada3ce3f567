"""Forecasters: past demand in, samples of coming demand out."""

from twin.forecast.base import Predictor
from twin.forecast.context import Context
from twin.forecast.factory import make_forecaster
from twin.forecast.own import Forecaster
from twin.forecast.quantiles import Quantiles
from twin.forecast.scoring import Scores, score
from twin.forecast.settings import (
    FORECASTER,
    BlstmSettings,
    ChronosSettings,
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
    "ChronosSettings",
    "Context",
    "ForecastSettings",
    "Forecaster",
    "GpSettings",
    "LstmSettings",
    "OwnForecastSettings",
    "PersistenceSettings",
    "Predictor",
    "Quantiles",
    "RidgeSettings",
    "Scores",
    "YesterdaySettings",
    "make_forecaster",
    "score",
]
