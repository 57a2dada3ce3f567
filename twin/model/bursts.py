"""Demand within a step. Any step's path can be drawn alone, and is the same whoever asks."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from twin.model.chance import uniforms

ALIKE = 0.025  # of a cell's sampled steps, so many on either side count as of a like level
EXAMPLES = 32
RECENT_VALUES = 2_000_000  # the most that are drawn to find the examples among


class Seam(NamedTuple):
    """From step `first` on the future was drawn afresh. The step before still leads to `means`."""

    first: int
    seed: int
    means: np.ndarray


@dataclass(frozen=True, eq=False)
class Bursts:
    """Each step is `count` bursts, around a line between the middles of neighbouring steps."""

    count: int
    seed: int
    steps_per_day: int
    sample: np.ndarray | None = None  # [step, burst, cell]: finer readings of consecutive steps
    peaks: np.ndarray | None = None  # [step, cell]: over the mean. Later steps borrow a row
    seams: tuple[Seam, ...] = ()
    live: bool = False  # then no step can lean towards the next, whose mean is yet to come

    def path(
        self, demand: np.ndarray, steps: range, cells: slice = slice(None), first: int = 0
    ) -> np.ndarray:
        """`[step, burst, cell]`, for the means `demand[step - first, cell]`."""
        step, cell = np.arange(steps.start, steps.stop), np.arange(demand.shape[1])[cells]
        rows = step - first, step - first - 1, step - first + (not self.live)
        means, before, after = (demand[row.clip(0, len(demand) - 1), cells].T for row in rows)
        seeds = np.full(len(step), self.seed, dtype=np.uint64)
        for seam in self.seams:
            seeds[step >= seam.first] = seam.seed
        for seam in reversed(self.seams * (not self.live)):
            after[:, step == seam.first - 1] = seam.means[cells, None]
        line = _line(before, means, after, self.count)
        if self.sample is not None:
            shape = self._sampled(line, means, cell, uniforms(seeds, cell[:, None], step))
        else:
            keys = seeds[:, None], cell[:, None, None], step[:, None], np.arange(self.count)
            shape = _stretched(line, self._peaks(seeds, step)[:, cells].T, uniforms(*keys))
        return np.moveaxis(shape * means[..., None], 0, -1)

    def examples(self, history: np.ndarray) -> np.ndarray:
        """`[example, burst, cell]`: each cell's busiest recent steps, over their means."""
        if not len(history):
            history = np.ones((EXAMPLES, history.shape[1]))
        most = min(14 * self.steps_per_day, RECENT_VALUES // (self.count * history.shape[1]))
        steps = range(len(history))[-max(most, EXAMPLES) :]
        known = self.known_by(len(history))
        means = history[steps.start :, None]
        path = known.path(history, steps)
        ratios = np.divide(path, means, out=np.ones(path.shape), where=means > 0)
        busiest = np.argsort(-means, axis=0, kind="stable")[: max(EXAMPLES, len(steps) // 10)]
        spread = np.linspace(0, len(busiest) - 1, EXAMPLES).round().astype(int)
        return np.take_along_axis(ratios, busiest[spread], axis=0)

    def known_by(self, step: int) -> Self:
        """Without the peaks of that step and later ones."""
        return self if self.peaks is None else replace(self, peaks=self.peaks[: max(step, 1)])

    def redrawn(self, demand: np.ndarray, first: int, seed: int) -> Self:
        """With another seed from step `first` on, where `demand` is about to be replaced."""
        seam = Seam(first, seed, demand[min(first, len(demand) - 1)].copy())
        return replace(self, seams=(*self.seams, seam))

    def _peaks(self, seeds: np.ndarray, step: np.ndarray) -> np.ndarray:
        """A step with no recorded peak takes those of a random day, at the same time."""
        assert self.peaks is not None
        rows = len(self.peaks)
        day = min(self.steps_per_day, rows)
        back = (uniforms(seeds, step) * (rows // day)).astype(int)
        borrowed = rows - 1 - (rows - 1 - step) % day - back * day
        return self.peaks[np.where(step < rows, step, borrowed)]

    @cached_property
    def _swings(self) -> tuple[np.ndarray, np.ndarray]:
        """By level: `[cell, step]` and `[cell, step, burst]`, what each had on top of its line."""
        assert self.sample is not None
        fine = np.moveaxis(self.sample, -1, 0)
        levels = fine.mean(axis=-1)
        around = np.pad(levels, [(0, 0), (1, 1)], "edge")
        line = _line(around[:, :-2], levels, around[:, 2:], self.count)
        swings = np.divide(fine, levels[..., None], out=line.copy(), where=levels[..., None] > 0)
        order = np.argsort(levels, kind="stable")
        return np.sort(levels), np.take_along_axis(swings - line, order[..., None], axis=1)

    def _sampled(
        self, line: np.ndarray, means: np.ndarray, cell: np.ndarray, chance: np.ndarray
    ) -> np.ndarray:
        levels, swings = self._swings
        count = levels.shape[1]
        width = min(max(3, round(2 * ALIKE * count)), count)
        rank = np.array(
            [levels[one].searchsorted(row) for one, row in zip(cell, means, strict=True)]
        )
        like = (rank - width // 2).clip(0, count - width) + (chance * width).astype(int)
        shape = np.maximum(line + swings[cell[:, None], like], 0)
        return shape / shape.mean(axis=-1, keepdims=True)


def _line(before: np.ndarray, means: np.ndarray, after: np.ndarray, count: int) -> np.ndarray:
    """`[cell, step, burst]`, as a share of its own mean."""
    offset = (np.arange(count) + 0.5) / count - 0.5
    slope = np.where(offset < 0, (means - before)[..., None], (after - means)[..., None])
    line = np.ascontiguousarray(means[..., None] + offset * slope)
    mean = line.mean(axis=-1, keepdims=True)
    return np.divide(line, mean, out=np.ones(line.shape), where=mean > 0)


def _stretched(line: np.ndarray, peak: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """The line with right-skewed noise, stretched so that its mean is 1 and its highest `peak`."""
    count, rise, slope = line.shape[-1], peak[..., None] - 1, line - 1
    steepest = slope.max(axis=-1, keepdims=True)
    slope *= np.divide(rise, steepest, out=np.ones(rise.shape), where=steepest > rise)
    noise = -np.log1p(-chance)
    noise -= noise.mean(axis=-1, keepdims=True)
    room = np.divide(rise - slope, noise, out=np.full(noise.shape, np.inf), where=noise > 0)
    shape = np.maximum(1 + slope + room.min(axis=-1, keepdims=True).clip(0, 1e30) * noise, 0)
    # Where troughs were cut off at zero, all but the peak give back what that added.
    top = np.arange(count) == shape.argmax(axis=-1)[..., None]
    rest = (shape * ~top).sum(axis=-1, keepdims=True)
    scale = np.divide(count - 1 - rise, rest, out=np.zeros(rest.shape), where=rest > 0)
    return np.where(top, 1 + rise, shape * scale)
