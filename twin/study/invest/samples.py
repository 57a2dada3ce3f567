"""The runs or days on which a purchase is chosen, and the others on which it is reported."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from twin.model import World
from twin.scenario import Scenario
from twin.scenario.period import history_doubt

FEWEST_DAYS = 4  # for an interval
FORTNIGHT = 14
CAUTION = 1.28  # standard errors: what just meets a target then does so again nine times in ten


class Half(NamedTuple):
    """Some seeds, and in the run of each, some equally long stretches. Each is one sample."""

    seeds: range
    stretches: range
    length: int  # in steps

    @property
    def size(self) -> int:
        return len(self.seeds) * len(self.stretches)


@dataclass(frozen=True)
class Samples:
    choosing: Half
    reporting: Half
    method: str
    """A sentence that tells the reader what the two are."""
    shared: float = 0.0
    """The variance that comes of the history being a sample too, as a multiple of one run's."""

    @classmethod
    def of(cls, scenario: Scenario, world: World, seed: int, runs: int) -> Self:
        """`world` is one without rare events."""
        steps, day = len(world.steps), world.timeline.steps_per_day
        if scenario.random:
            reported = range(seed, seed + runs)
            chosen = range(reported.stop, reported.stop + max(2, runs // 2))
            return cls(
                Half(chosen, range(1), steps),
                Half(reported, range(1), steps),
                f"Chosen on {_seeds(chosen)}, and reported on {_seeds(reported)}.",
                history_doubt(scenario.spec, scenario.city),
            )
        once, days = range(seed, seed + 1), steps // day
        dated = _has_dated_events(world)
        if days >= FORTNIGHT and not dated:
            # Alternate days, so that both halves see the same weekdays, trend and holidays.
            first = days % FORTNIGHT
            some = f"the last {days - first} of its" if first else "its"
            return cls(
                Half(once, range(first, days, 2), day),
                Half(once, range(first + 1, days, 2), day),
                f"Nothing in the scenario is random, so purchases were chosen on every other one "
                f"of {some} {days} days, and are reported on the days between.",
            )
        if days >= FEWEST_DAYS and not dated:  # halves would hold different weekdays
            every = Half(once, range(days), day)
            return cls(
                every,
                every,
                f"Nothing in the scenario is random, and it lasts under two weeks, so purchases "
                f"were chosen and reported on the same {days} days. This flatters what is bought. "
                "Lengthen the run, or add [future], to test it on other demand.",
            )
        whole = Half(once, range(1), steps)
        why = "it has events on set dates" if dated else f"it lasts under {FEWEST_DAYS} days"
        return cls(
            whole,
            whole,
            f"Chosen and reported on the same run, with no interval: nothing in it is random, and "
            f"{why}. This flatters what is bought. Add [future] to test it on other demand.",
        )

    def guarded(self, lapses: np.ndarray) -> np.ndarray:
        """From a share in each choosing sample, on the last axis, one that the reported mean is
        unlikely to exceed.
        """
        if self.choosing.size < 2 or self.choosing == self.reporting:
            return lapses.mean(axis=-1)
        errors = np.sqrt(1 / self.choosing.size + 1 / self.reporting.size)
        return lapses.mean(axis=-1) + CAUTION * errors * lapses.std(axis=-1, ddof=1)


def _seeds(seeds: range) -> str:
    return f"seeds {seeds[0]} to {seeds[-1]}" if len(seeds) > 1 else f"seed {seeds[0]}"


def _has_dated_events(world: World) -> bool:
    """Any of these would fall in one half of the days, and be missing from the other."""
    happen = world.disturbances
    faults = happen.breakdowns, happen.outages, happen.detours, happen.blackouts, happen.lags
    passing = [f for kind in faults for f in kind if f.start > world.start or f.end < world.end]
    return bool(happen.surges or passing)
