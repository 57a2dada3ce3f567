"""A scenario's history, brought up to date."""

from dataclasses import replace

import numpy as np

from twin.control import Policy, PolicyLike, load_policy
from twin.errors import InputError
from twin.live.notes import Notes
from twin.model import DAY, Cells, Timeline
from twin.scenario import Scenario, ScenarioLike, load_history
from twin.settings import Overrides, parse_duration, parse_moment, split_overrides
from twin.words import amount, counted

LONGEST_CARRY = DAY // 8  # past this, a gap takes the same hour of an earlier week or day
ODD_LEVEL = 8  # times higher or lower than the history ever was


def load(
    scenario: ScenarioLike, policy: PolicyLike, overrides: Overrides
) -> tuple[Scenario, Policy]:
    for_scenario, for_policy = split_overrides(overrides)
    loaded = load_policy(policy, for_policy)
    return load_history(scenario, for_scenario), loaded


def moment_of(when: object, timeline: Timeline, flag: str) -> int:
    try:
        return timeline.moment(parse_moment(when))
    except ValueError as error:
        raise InputError(f"{flag} {when}: {error}.") from None


def length_of(length: object, flag: str) -> int:
    try:
        return parse_duration(length)
    except ValueError as error:
        raise InputError(f"{flag} {length}: {error}.") from None


def _stand_ins(demand: np.ndarray, timeline: Timeline) -> np.ndarray:
    """`demand[step, cell]`, with its gaps filled from what came before them."""
    missing, demand, day = np.isnan(demand), demand.copy(), timeline.steps_per_day
    lacking = np.zeros(demand.shape[1], dtype=int)
    for step in np.flatnonzero(missing.any(axis=1)).tolist():
        lacking = np.where(missing[step - 1], lacking, 0) + 1
        season = next(back for back in (7 * day, day, 1, 0) if back <= step)
        back = np.where(lacking * timeline.step > LONGEST_CARRY, season, min(step, 1))
        earlier = np.nan_to_num(demand[step - back, np.arange(len(back))])
        demand[step] = np.where(missing[step], earlier, demand[step])
    return demand


def holes_in_words(missing: np.ndarray, timeline: Timeline) -> str:
    gaps = np.flatnonzero(missing.any(axis=1))
    span = " and ".join(timeline.iso(timeline.start_of(s)) for s in (gaps[0], gaps[-1] + 1))
    return f"The history lacks {counted(missing.sum(), 'reading')} between {span}."


def with_depots(readings: np.ndarray, cells: Cells) -> np.ndarray:
    """`[..., cell]`. A depot has no readings to miss, so it reads zero."""
    none = np.zeros((*readings.shape[:-1], cells.depots))
    return np.concatenate([readings[..., : cells.with_demand], none], axis=-1)


def with_history(scenario: Scenario, demand: np.ndarray) -> Scenario:
    filled = _stand_ins(demand, scenario.city.timeline)
    filled.flags.writeable = False
    return replace(scenario, city=replace(scenario.city, demand=filled))


class LevelCheck:
    """Catches readings in another unit than the history's, or a counter taken for a level."""

    def __init__(self, history: np.ndarray, notes: Notes) -> None:
        self._notes, self._done = notes, not len(history)
        self._range = (history.min(axis=0), history.max(axis=0)) if len(history) else ()

    def __call__(self, readings: np.ndarray) -> None:
        """`readings[step, cell]`."""
        if self._done or not (readings > 0).any():
            return
        known = np.isfinite(readings)
        low, high = ((known * bound).sum() for bound in self._range)
        total = readings[known].sum()
        if high and not low / ODD_LEVEL <= total <= high * ODD_LEVEL:
            ratio, side = (total / high, "highest") if total > high else (total / low, "lowest")
            self._done = True
            self._notes.once(
                f"Check the unit of the readings: they are {amount(ratio)} times "
                f"the {side} in the scenario's history."
            )
