"""Whether the chances of overload that `advise` gives come true, in Milan."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

import twin
from benchmarks.cities import REAL
from benchmarks.harness import Result
from twin.live.chances import risks_of_decision

EVERY = 7  # steps between two pieces of advice, which so fall at all times of day
NOVEMBER = {"time.start": "2013-11-18", "time.end": "2013-12-01", "time.tune_end": "2013-11-18"}
BANDS = (0, 0.05, 0.2, 0.4, 0.6, 0.8, 1.01)


def measure() -> Iterator[Result]:
    # Demand falls by a quarter in December, which shows what a changing city does to the chances.
    for what, changes, most in (("late November", NOVEMBER, 10), ("December", {}, None)):
        period, highest, came = _advice_and_outcomes(REAL | changes)
        for name, said, target in (
            ("the period", period, most),
            ("its riskiest time", highest, None),
        ):
            bands = [(low <= said) & (said < high) for low, high in pairwise(BANDS)]
            pairs = [(said[band].mean(), came[band].mean()) for band in bands if band.any()]
            yield Result(
                f"chance for {name}, {what}: worst band is off by",
                100 * max(abs(chance - share) for chance, share in pairs),
                "pts",
                at_most=target,
                detail="said/came " + " ".join(f"{a:.0%}/{b:.0%}" for a, b in pairs),
            )


def _advice_and_outcomes(changes: dict[str, str]) -> np.ndarray:
    """No truck ever serves, so "if no truck moves" can be held against what happened."""
    simulation = twin.Simulation("milan-lean", overrides=changes)
    controller, world, found = simulation.controller("joint"), simulation.world, []
    overloaded = world.economics.excess(world.city.demand, 0) > 0
    for step in world.steps[: -controller.grid.leads[-1]]:
        if step % EVERY == 0:
            controller.step(seen := simulation.observe())
            risk = risks_of_decision(seen, (), controller.reasoning, controller.grid, None)
            came = overloaded[step : world.timeline.step_at(risk.until)].any(axis=0)
            found.append((risk.unaided.period, risk.unaided.highest, came))
        simulation.step()
    return np.concatenate(found, axis=1)
