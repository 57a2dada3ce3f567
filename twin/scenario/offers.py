"""The tables that a first scenario offers as comments, and what each would change."""

from typing import NamedTuple, Self

import numpy as np

from twin.demand.exports import Exported
from twin.model import DAY, HOUR, MINUTE, Neighbours, great_circle_km, limits
from twin.model.neighbours import within
from twin.scenario.sizing import RECENT, rounded
from twin.settings import format_duration
from twin.words import counted, quote

SHARE, NEAREST = 0.2, 3  # of a cell's demand, and how many neighbours a usual cell gets
USUAL_PEAK = 1.3
MOST_BURSTS = 60  # in a step
SHORTEST_STEP = 15 * MINUTE  # whose means are said to hide overloads
MOST_VALUES = 2_000_000  # of the history that is looked at, or kept as a sample
BURSTS_FILE = "bursts.parquet"


class Offer(NamedTuple):
    table: str  # TOML, with a tab before each comment
    told: str
    guesses: dict[str, str]  # its made-up values

    @property
    def commented(self) -> str:
        return "".join(f"# {line}\n" for line in self.table.splitlines()) + "\n"


def neighbours(
    centres: np.ndarray | None, history: np.ndarray, capacity: np.ndarray
) -> Offer | None:
    if centres is None or len(places := np.unique(centres.round(4), axis=0)) < 2:
        return None
    apart = np.sort(great_circle_km(places[:, None], places))
    km = rounded(1.05 * np.median(apart[:, min(NEAREST, len(places) - 1)]), 2)
    while max(map(len, (near := within(centres, km)).values())) > limits.NEIGHBOURS:
        if (km := rounded(km / 2, 2)) < 0.01:
            return None
    links = np.full((len(centres), max(map(len, near.values()))), -1)
    for cell, others in near.items():
        links[cell, : len(others)] = others
    demand = history[-max(MOST_VALUES // history.shape[1], 1) :]
    excess, ones = np.maximum(demand - capacity, 0), np.ones(len(centres))
    wanted, spare = np.minimum(excess, SHARE * demand), np.maximum(capacity - demand, 0)
    lent = Neighbours(links, SHARE * ones, 0 * ones).lend(
        wanted.ravel(), spare.reshape(1, -1), ones[:, None]
    )
    change = (
        f"the demand unserved before the run would fall by {lent.amount.sum() / excess.sum():.0%}"
        if excess.any()
        else "a full or dead site would hand demand on"
    )
    return Offer(
        "[neighbours]\tusers of a full or dead site attach to the next one\n"
        f'within_km = {km:g}\tor your own list: links = "links.csv"\n'
        f"share = {SHARE}\tassumed: the most of a cell's demand that others can reach",
        f"No cell helps another, which overstates the need for trucks. If sites within {km:g} km "
        f"could take an assumed {SHARE:.0%} of a cell's demand, {change}. To count that, uncomment "
        "[neighbours] in the scenario, and put in your own share.",
        {"neighbours.within_km": f"{km:g}", "neighbours.share": str(SHARE)},
    )


class Kept(NamedTuple):
    """What an export shows of the demand within a step."""

    key: str  # of [bursts]: sample or peaks
    length: int
    first: int  # the step that it begins in
    values: np.ndarray  # [reading, cell]
    told: str
    guessed: bool = False  # its length

    @classmethod
    def of(cls, export: Exported, start: int) -> Self | None:
        """`start` is the run's first step. A sample ends there, since policies learn from it."""
        demand = export.demand
        step, finer = demand.timeline.step, demand.finer
        most = min(MOST_BURSTS, limits.STEP_BURSTS // demand.values.shape[1])
        if export.peaks is not None:
            own = step // (1 if finer is None else finer.shape[1])
            usual = (HOUR, 5 * MINUTE, MINUTE, 10_000, 1000)
            fitting = [one for one in usual if own % one == 0 and one < own and step // one <= most]
            length = next((one for one in fitting if step // one >= 6), min(fitting, default=own))
            told = (
                f"the peaks in {quote(demand.origin.peak)} (each assumed to last "
                f"{format_duration(length)})"
            )
            return (
                cls("peaks", length, 0, export.peaks, told, True)
                if 1 < step // length <= most
                else None
            )
        if finer is None or demand.merged == "max" or not finer.any():
            return None
        steps, readings, cells = finer.shape
        count = max(n for n in range(1, most + 1) if readings % n == 0)
        if count == 1:
            return None
        length, needed = step // count, max(24, DAY // step)
        finer = finer.reshape(steps, count, -1, cells).mean(axis=2)
        finer *= demand.values.sum() / finer.mean(axis=1).sum()  # in the unit of a step's demand
        told = f"readings of every {format_duration(length)}"
        if start < needed:
            peaks = np.maximum(finer.max(axis=1), demand.values)
            return cls("peaks", length, 0, peaks, f"each step's highest of its {told}")
        first = max(start - max(min(RECENT // step, MOST_VALUES // (count * cells)), needed), 0)
        told += f" from {counted(round((start - first) * step / DAY), 'day')} before the run"
        return cls("sample", length, first, finer[first:start].reshape(-1, cells), f"the {told}")


def bursts(step: int, kept: Kept | None, merged: str) -> Offer | None:
    heading = "[bursts]\tdemand moves within a step"
    hidden = f"Means over {format_duration(step)} hide bursts, so overloads will be understated."
    if kept:
        length = f'"{format_duration(kept.length)}"'
        why = "assumed: the period that your system takes a peak over" * kept.guessed
        return Offer(
            f'{heading}\nlength = {length}\t{why}\n{kept.key} = "{BURSTS_FILE}"\tfrom your export',
            f"{hidden} Kept {kept.told} in {BURSTS_FILE}. To count bursts, uncomment [bursts] in "
            "the scenario.",
            {"bursts.length": length} if kept.guessed else {},
        )
    if step < SHORTEST_STEP or step % 3000 or merged == "max":
        return None
    length = format_duration(
        5 * MINUTE if step <= 2 * HOUR and step % (5 * MINUTE) == 0 else step // 3
    )
    return Offer(
        f'{heading}\nlength = "{length}"\n'
        f"peak = {USUAL_PEAK}\tassumed: a step's peak over its mean",
        f"{hidden} Give [bursts] a week of finer readings, each step's peak, or a usual ratio.",
        {"bursts.peak": str(USUAL_PEAK)},
    )
