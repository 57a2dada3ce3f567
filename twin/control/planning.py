"""Forecast, risk and plan, composed. URANUS and `joint` are both this controller."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from time import perf_counter

import numpy as np

from twin import progress, store
from twin.control.base import Forecasting
from twin.control.horizon import grid_for, short_sighted
from twin.control.outlook import outlook
from twin.control.policy import AUTO, PolicySpec
from twin.control.prospect import prospect, sites_change
from twin.errors import InputError
from twin.forecast import ForecastSettings, make_forecaster
from twin.model import (
    DAY,
    Assessment,
    Briefing,
    Forecast,
    Grid,
    Observation,
    Order,
    Plan,
    Reasoning,
)
from twin.plan import (
    PLANNER,
    CheckedPlanner,
    Itineraries,
    Planner,
    Tabled,
    Worth,
    dispatch_for,
    make_planner,
    plan_fleet,
)
from twin.plan.posts import Posts
from twin.plan.settings import JointSettings
from twin.plugins import PluginKind
from twin.plugins.checks import blamed
from twin.plugins.settings import OwnSettings
from twin.risk import RISK, ByPaths, CheckedRisk, Measure, Tuning, make_risk

TUNING_HORIZON = 12  # shorter horizons share what was learnt from the paper's


class Planning(Forecasting):
    grid: Grid
    _risk: Measure
    _planner: Planner

    def __init__(self, spec: PolicySpec, briefing: Briefing) -> None:
        assert spec.forecast and spec.risk and spec.plan
        self._spec, self._bursts = spec, briefing.bursts
        self._joint = spec.plan if isinstance(spec.plan, JointSettings) else None
        if briefing.fleet.mixed and (not self._joint or isinstance(spec.risk, OwnSettings)):
            part = RISK if self._joint else PLANNER
            raise InputError(
                f"This policy's {part.noun} takes all trucks to be alike, and fleet.types has "
                f"{len(briefing.fleet.types)} types. Use --policy joint, or a fleet of one type."
            )
        if isinstance(spec.plan, OwnSettings):
            self._planner = CheckedPlanner(_started(spec.plan, PLANNER, briefing))
        else:
            self._planner = make_planner(spec.plan)
        grid = self.grid = grid_for(spec, briefing, getattr(self._planner, "timed", False))
        self.horizon, self.warnings = len(grid.ahead), short_sighted(spec, grid, briefing)
        self.wakes = grid.timed and not briefing.timing.slotted
        steps = grid.leads[-1]
        coarse = grid.ahead if steps > self.horizon else None
        self._forecaster = make_forecaster(spec.forecast, briefing, steps, coarse)
        if isinstance(spec.risk, OwnSettings):
            self._risk = CheckedRisk(_started(spec.risk, RISK, briefing))
        else:
            self._risk = make_risk(spec.risk, _tuning(spec, briefing, steps))
        self._itineraries: Itineraries | None = None
        self._posts: tuple[tuple[int, int], Posts] | None = None

    def step(self, observation: Observation) -> list[Order]:
        if self._itineraries and observation.woken_by == ("free",):  # as was planned
            self.reasoning = None
            return self._itineraries.due(observation)
        began = perf_counter()
        forecast = outlook(self._forecaster, observation, self.grid)
        foreseen = perf_counter()
        assessment, worth = self._assess(forecast, observation)
        assessed = perf_counter()
        plan, fallback, gains = self._plan(worth, observation)
        if self._itineraries:
            orders = self._itineraries.due(observation)
        else:
            free = [unit for unit in observation.units if unit.free]
            orders = [plan.order(unit, observation.travel) for unit in free]
        seconds = (foreseen - began, assessed - foreseen, perf_counter() - assessed)
        self.reasoning = Reasoning(seconds, forecast, assessment, plan, fallback, gains)
        return orders

    def _assess(self, forecast: Forecast, seen: Observation) -> tuple[Assessment, Worth]:
        """A value table tells all, but for lending, sizes, bursts and sites that will change."""
        grid, risk = self.grid, self._risk
        more = seen.economics.neighbours or seen.fleet.mixed or sites_change(seen, grid)
        if (more or self._bursts is not None) and self._joint and isinstance(risk, ByPaths):
            demand, charged, guarded = risk.paths(forecast)
            worth = prospect(seen, grid, demand, charged, self._bursts)
            own = worth.own(np.zeros(worth.shape), np.arange(worth.shape[1]))
            firsts = grid.lead_of.searchsorted(range(self.horizon))
            return Assessment(own[firsts, :, None], guarded), worth
        with _watched(self._spec.risk, RISK, seen):
            assessment = risk.assess(forecast, seen.economics, len(seen.units))
        return assessment, Tabled(assessment.values[grid.lead_of])

    def _plan(self, worth: Worth, seen: Observation) -> tuple[Plan, str | None, np.ndarray | None]:
        grid = self.grid
        if joint := self._joint:
            beyond = self._beyond(seen)
            found = plan_fleet(seen, grid, worth, work_limit=joint.work_limit, beyond=beyond)
            self._itineraries = found.itineraries
            return found.plan, found.fallback, found.gains
        assert isinstance(worth, Tabled)
        dispatch = dispatch_for(seen, grid, worth.values)
        with _watched(self._spec.plan, PLANNER, seen):
            plan = self._planner.plan(dispatch)
        if grid.timed:
            self._itineraries = Itineraries(plan, dispatch, seen, grid.slot)
        return plan, None, None

    def _beyond(self, seen: Observation) -> dict[int, np.ndarray]:
        """Posts are chosen again each day, from earlier days' whole readings if most are."""
        if self._spec.horizon != AUTO or seen.fleet.home_hours or not (seen.step and seen.units):
            return {}
        known = seen.step - seen.step % max(1, DAY // seen.timeline.step) or seen.step
        if self._posts is None or self._posts[0] != (known, len(seen.units)):
            whole = ~seen.missing[:known].any(axis=1)
            history = seen.demand[:known][whole | (whole.mean() < 0.5)]
            self._posts = (known, len(seen.units)), Posts(seen, history, self.grid)
        return self._posts[1].beyond(seen)


def _started(settings: OwnSettings, part: PluginKind, briefing: Briefing) -> object:
    with blamed(part, settings.name, briefing.timeline, len(briefing.history)):
        own = settings.build()
        if start := getattr(own, "start", None):
            start(briefing)
    return own


def _watched(settings: object, part: PluginKind, seen: Observation) -> AbstractContextManager[None]:
    if isinstance(settings, OwnSettings):
        return blamed(part, settings.name, seen.timeline, seen.step)
    return nullcontext()


def tuning_forecasts(
    settings: ForecastSettings, briefing: Briefing, horizon: int
) -> Iterator[Forecast]:
    """The forecasts from `train_end` to `tune_end`, by a model that saw none of those steps."""
    steps = range(briefing.train_end, briefing.tune_end)
    if not steps:
        raise InputError(
            "This policy learns from the steps between time.train_end and the run's start (or "
            "time.tune_end), and there are none. Set an earlier time.train_end."
        )
    earlier = replace(briefing, history=briefing.history[: steps.start], tune_end=steps.start)
    forecaster = make_forecaster(settings, earlier, horizon)
    with progress.track("Forecasting the tuning period", len(steps)) as advance:
        for step in steps:
            yield forecaster.predict(briefing.history[:step])
            advance()


def _tuning(spec: PolicySpec, briefing: Briefing, horizon: int) -> Tuning:
    assert spec.forecast
    settings, horizon = spec.forecast, max(horizon, TUNING_HORIZON)
    forecast = settings.model_dump(mode="json", exclude={"cache"})
    if "forecast" in spec.own_parts and getattr(spec.risk, "solver", None) == "mlp":
        # A user's code may change under one name, so it is known by what it forecasts.
        first = next(tuning_forecasts(settings, briefing, horizon))
        forecast["first"] = store.fingerprint({}, first.samples)
    return Tuning(
        briefing.history[: briefing.tune_end],
        {"forecast": forecast, "train_end": briefing.train_end, "horizon": horizon},
        lambda: tuning_forecasts(settings, briefing, horizon),
    )
