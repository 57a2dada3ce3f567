"""Forecasters side by side on a scenario's run, beside the baselines they have to beat."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from twin import progress
from twin.control import PolicyLike, load_policy
from twin.errors import InputError
from twin.forecast import (
    ForecastSettings,
    PersistenceSettings,
    Scores,
    YesterdaySettings,
    make_forecaster,
    score,
)
from twin.model import MINUTE, World
from twin.runs import ScenarioLike
from twin.scenario import load_scenario
from twin.settings import Overrides, split_overrides

HORIZON = 12  # unless a policy looks further, or --set names one
DRAWN_LEVEL = 0.95


@dataclass(frozen=True, eq=False)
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
        label = " (synthetic demand)" if self.synthetic else ""
        return f"{self.scenario}{label}: forecasts of {self.steps:,} steps"

    def to_json(self) -> dict[str, Any]:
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

        ahead = np.arange(1, self.horizon + 1)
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
            return style.save(figure, Path(path))


def score_forecasts(
    scenario: ScenarioLike = "demo",
    policies: Iterable[PolicyLike] = ("joint",),
    *,
    overrides: Overrides = (),
    seed: int = 0,
) -> Scoreboard:
    """Score each policy's forecaster on the run's demand, surges included and unannounced."""
    for_scenario, for_policy = split_overrides(overrides)
    forecasters: dict[str, ForecastSettings] = {}
    horizons = [] if any(change.key == ("horizon",) for change in for_policy) else [HORIZON]
    for policy in (load_policy(policy, for_policy) for policy in policies):
        if policy.spec.forecast is None:
            raise InputError(
                f"The policy {policy.name} has no [forecast] table to score. "
                "Choose one that has, such as joint or uranus."
            )
        _add(forecasters, policy.name, policy.spec.forecast)
        horizons.append(policy.spec.horizon)
    loaded = load_scenario(scenario, for_scenario)
    world = loaded.world(seed)
    _add(forecasters, "persistence", PersistenceSettings())
    if world.steps.start >= world.timeline.steps_per_day:
        _add(forecasters, "yesterday", YesterdaySettings())
    else:
        progress.note("There is under a day of history, so same-time-yesterday is left out.")

    briefing, demand = world.briefing(), _demand(world)
    horizon = min(max(horizons, default=HORIZON), len(world.steps))
    scores = {
        name: score(
            make_forecaster(settings, briefing, horizon), demand, world.steps, horizon, name=name
        )
        for name, settings in forecasters.items()
    }
    minutes = world.timeline.step / MINUTE
    return Scoreboard(loaded.name, world.city.synthetic, len(world.steps), minutes, horizon, scores)


def _add(forecasters: dict[str, ForecastSettings], name: str, settings: ForecastSettings) -> None:
    """Files in different folders may share a name."""
    while forecasters.setdefault(name, settings) != settings:
        name += "'"


def _demand(world: World) -> np.ndarray:
    """`[step, cell]` from step 0 to the run's end: each step's mean, with its surges."""
    demand = world.city.demand[: world.steps.stop].copy()
    demand[world.steps.start :] = 0
    for spans in world.conditions():
        np.add.at(demand, spans.step, spans.demand * spans.share[:, None])
    demand.flags.writeable = False
    return demand
