"""Forecasters side by side on a scenario's run, beside the baselines they have to beat."""

import html
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from twin import paths, progress
from twin.control import horizon_steps
from twin.control.policy import AUTO
from twin.errors import InputError
from twin.forecast import (
    ForecastSettings,
    PersistenceSettings,
    Scores,
    YesterdaySettings,
    make_forecaster,
    score,
)
from twin.forecast.depots import without_depots
from twin.model import MINUTE, World, check_seed
from twin.runs.generators import Generators
from twin.scenario import ScenarioLike, load_scenario
from twin.settings import Overrides, split_overrides
from twin.study.cases import Policies, load_cases

HORIZON = 12  # unless a policy looks further, or --set names one
DRAWN_LEVEL = 0.95


@dataclass(frozen=True, eq=False, repr=False)
class Scoreboard:
    """Each forecaster's scores, under the name of its policy or baseline."""

    scenario: str
    synthetic: bool
    steps: int
    step_minutes: float
    horizon: int
    scores: dict[str, Scores]

    @property
    def title(self) -> str:
        """What was scored, in a line."""
        label = " (synthetic demand)" if self.synthetic else ""
        return f"{self.scenario}{label}: forecasts of {self.steps:,} steps"

    @property
    def table(self) -> pd.DataFrame:
        """A row for each forecaster and number of steps ahead."""
        parts = (
            pd.DataFrame(
                {"forecaster": name, "steps_ahead": range(1, self.horizon + 1)}
                | {"mae": scores.mae, "crps": scores.crps}
                | {
                    f"above_q{100 * level:g}": shares
                    for level, shares in zip(scores.levels, scores.exceedance, strict=True)
                }
            )
            for name, scores in self.scores.items()
        )
        return pd.concat(parts, ignore_index=True)

    def brief(self) -> pd.DataFrame:
        """The table at a few distances only."""
        table = self.table
        return table[table.steps_ahead.isin((1, 3, 6, 12, self.horizon))]

    def __repr__(self) -> str:
        return f"{self.title}\n{self.brief().to_string(index=False, float_format=_figure)}"

    def _repr_html_(self) -> str:
        table = self.brief().to_html(index=False, float_format=_figure)
        return f"<p><b>{html.escape(self.title)}</b></p>{table}"

    def to_json(self) -> dict[str, Any]:
        """What `twin forecast --json` prints."""
        return {
            "scenario": self.scenario,
            "synthetic": self.synthetic,
            "steps": self.steps,
            "steps_ahead": list(range(1, self.horizon + 1)),
            "forecasters": [
                {
                    "name": name,
                    "mae": scores.mae.tolist(),
                    "crps": scores.crps.tolist(),
                    "exceedance": {
                        str(level): shares.tolist()
                        for level, shares in zip(scores.levels, scores.exceedance, strict=True)
                    },
                }
                for name, scores in self.scores.items()
            ],
        }

    def draw(self, path: str | Path) -> Path:
        """Save a figure of the scores against lead time."""
        from matplotlib.ticker import MaxNLocator, PercentFormatter

        from twin import style

        path, ahead = paths.as_path("path", path), np.arange(1, self.horizon + 1)
        baselines = {"persistence": (style.GREY, "--"), "yesterday": (style.GREY, ":")}
        with style.figure(10.5, 3.6) as figure:
            panels, lines = figure.subplots(1, 3), []
            for place, (name, scores) in enumerate(self.scores.items()):
                colour, dashes = baselines.get(name, (f"C{place}", "-"))
                above = scores.exceedance[scores.levels.index(DRAWN_LEVEL)]
                for axes, values in zip(panels, (scores.mae, scores.crps, above), strict=True):
                    (line,) = axes.plot(ahead, values, color=colour, linestyle=dashes, marker=".")
                lines.append(line)
            panels[2].axhline(1 - DRAWN_LEVEL, color=style.INK, linewidth=0.8, zorder=1)
            panels[2].yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
            titles = "Mean absolute error", "CRPS", "Above the 95% quantile (5% is right)"
            for axes, title in zip(panels, titles, strict=True):
                axes.set(title=title, xlabel=f"steps of {self.step_minutes:g} min ahead")
                axes.set_ylim(bottom=0)
                axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
            figure.legend(lines, list(self.scores), loc="outside right center")
            figure.suptitle(self.title, x=0.01, horizontalalignment="left")
            return style.save(figure, path)


def score_forecasts(
    scenario: ScenarioLike = "demo",
    policies: Policies = ("joint",),
    *,
    overrides: Overrides = (),
    seed: int = 0,
) -> Scoreboard:
    """Score each policy's forecaster on the run's demand, surges included and unannounced.

    `policies` is one policy, several, or `{label: policy}`.
    """
    for_scenario, for_policy = split_overrides(overrides)
    baselines_only = isinstance(policies, list | tuple) and not policies
    cases = [] if baselines_only else load_cases(scenario, policies, overrides)
    forecasters: dict[str, ForecastSettings] = {}
    for policy in (case.policy for case in cases):
        if policy.spec.forecast is None:
            raise InputError(
                f"The policy {policy.name} has no [forecast] table to score. "
                "Choose one that has, such as joint or uranus."
            )
        forecasters[policy.name] = policy.spec.forecast
    scenario = cases[0].scenario if cases else load_scenario(scenario, for_scenario)
    world, specs = scenario.world(check_seed(seed)), [case.policy.spec for case in cases]
    _add(forecasters, "persistence", PersistenceSettings())
    if world.steps.start >= world.timeline.steps_per_day:
        _add(forecasters, "yesterday", YesterdaySettings())
    else:
        progress.note("There is under a day of history, so same-time-yesterday is left out.")

    briefing, demand = world.briefing(), _demand(world)[:, : world.cells.with_demand]
    asked = any(change.key == ("horizon",) for change in for_policy)
    # One policy's "auto" would make all the others forecast further than they were built to.
    horizons = [horizon_steps(spec, briefing) for spec in specs if asked or spec.horizon != AUTO]
    horizon = min(max(horizons + [HORIZON] * (not asked), default=HORIZON), len(world.steps))
    scores = {}
    for name, settings in forecasters.items():
        with Generators(world.seed):  # as in a run, for users' code that draws at random
            forecaster = make_forecaster(settings, without_depots(briefing), horizon)
            scores[name] = score(forecaster, demand, world.steps, horizon, name=name)
    steps, minutes = len(world.steps), world.timeline.step / MINUTE
    return Scoreboard(scenario.name, world.city.synthetic, steps, minutes, horizon, scores)


def _add(forecasters: dict[str, ForecastSettings], name: str, settings: ForecastSettings) -> None:
    """A policy may have taken a baseline's name."""
    while forecasters.setdefault(name, settings) != settings:
        name += "'"


def _figure(value: float) -> str:
    return f"{value:.4g}"


def _demand(world: World) -> np.ndarray:
    """`[step, cell]` from step 0 to the run's end: each step's mean, with its surges."""
    demand = world.city.demand[: world.steps.stop].copy()
    demand[world.steps.start :] = 0
    for spans in world.conditions():
        np.add.at(demand, spans.step, spans.demand * spans.share[:, None])
    demand.flags.writeable = False
    return demand
