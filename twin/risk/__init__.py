"""From a forecast to a value table."""

from twin.risk.measures import ByPaths, Measure, Risk, value_table
from twin.risk.mlp import Tuning
from twin.risk.own import RISK, CheckedRisk
from twin.risk.settings import RiskSettings, make_risk

__all__ = [
    "RISK",
    "ByPaths",
    "CheckedRisk",
    "Measure",
    "Risk",
    "RiskSettings",
    "Tuning",
    "make_risk",
    "value_table",
]
