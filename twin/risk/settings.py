"""The [risk] table of a policy file."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, Tag

from twin.plugins.settings import OWN, OwnSettings, by_kind
from twin.risk import mlp
from twin.risk.measures import Expected, Guarded, Measure, Point, closed_form, sample_cvar
from twin.risk.own import RISK
from twin.settings import Settings

Epsilon = Annotated[float, Field(ge=1e-4, lt=1)]


class WorstCaseSettings(Settings):
    """The worst CVaR of any distribution with the forecast's mean and deviation."""

    kind: Literal["wc-cvar"] = "wc-cvar"
    epsilon: Epsilon = 0.05
    solver: Literal["sdp", "closed-form", "mlp"] = "sdp"


class CvarSettings(Settings):
    """The mean of the highest `epsilon` of the samples."""

    kind: Literal["cvar"] = "cvar"
    epsilon: Epsilon = 0.05


class ExpectedSettings(Settings):
    """The mean penalty over the samples."""

    kind: Literal["expected"] = "expected"


class PointSettings(Settings):
    """The mean forecast, taken as certain."""

    kind: Literal["point"] = "point"


RiskSettings = Annotated[
    Annotated[WorstCaseSettings, Tag("wc-cvar")]
    | Annotated[CvarSettings, Tag("cvar")]
    | Annotated[ExpectedSettings, Tag("expected")]
    | Annotated[PointSettings, Tag("point")]
    | Annotated[OwnSettings, Tag(OWN)],
    by_kind(("wc-cvar", "cvar", "expected", "point"), RISK),
]


def make_risk(settings: RiskSettings, tuning: mlp.Tuning) -> Measure:
    """The built-in risk measure that `settings` describe. Only the MLP looks at `tuning`."""
    if isinstance(settings, ExpectedSettings):
        return Expected()
    if isinstance(settings, PointSettings):
        return Point()
    if isinstance(settings, CvarSettings):
        return Guarded(lambda forecast: sample_cvar(forecast.samples, settings.epsilon))
    assert isinstance(settings, WorstCaseSettings)
    worst_case = _solver(settings, tuning)
    return Guarded(lambda forecast: worst_case(forecast.mean, forecast.sigma))


def _solver(
    settings: WorstCaseSettings, tuning: mlp.Tuning
) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    if settings.solver == "closed-form":
        return partial(closed_form, epsilon=settings.epsilon)
    if settings.solver == "mlp":
        return partial(mlp.predict, mlp.trained(tuning, settings.epsilon))
    from twin.risk.sdp import Sdp

    return Sdp(settings.epsilon)
