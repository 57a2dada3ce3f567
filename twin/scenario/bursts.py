"""From `[bursts]` and its files to demand within a step."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from twin import progress
from twin.model import DAY, Bursts, City, limits
from twin.scenario.per_cell import per_cell
from twin.scenario.schema import ScenarioSpec
from twin.settings import SettingError, at, format_duration
from twin.words import amount, counted, quoted

if TYPE_CHECKING:
    from twin.ingest.readings import DemandTable

ROUNDING = 0.005  # exports round, so a peak may lie this far below its mean
SAMPLED_STEPS = 24  # at the least, and a whole day


def build_bursts(spec: ScenarioSpec, city: City, seed: int) -> Bursts | None:
    if spec.bursts is None:
        return None
    count, peaks = bursts_in_step(spec, city), city.peaks
    if spec.bursts.peak is not None:
        peaks = per_cell(spec.bursts.peak, city, ("bursts", "peak")).clip(1)[None]
        if peaks.max() > count:
            raise SettingError(
                ("bursts", "peak"),
                f"is {peaks.max():g}, but one of {count} bursts can be at most {count} times their "
                "mean. Lower it, or shorten bursts.length",
            )
    return Bursts(count, seed, city.timeline.steps_per_day, city.sample, peaks)


def bursts_in_step(spec: ScenarioSpec, city: City, steps: int = 1) -> int:
    """Refuses a length that does not fit the step, or that is too short for so many `steps`."""
    assert spec.bursts
    step, cells = city.timeline.step, len(city.cells)
    count, rest = divmod(step, spec.bursts.length)
    if rest or count < 2:
        fitting = [format_duration(step // n) for n in (2, 6, 10, 12) if step % (1000 * n) == 0]
        raise SettingError(
            ("bursts", "length"),
            f"should divide the step of {format_duration(step)} into two or more equal parts. "
            f"Try {' or '.join(fitting) or 'a longer time.step'}",
        )
    if cells * count > limits.STEP_BURSTS or cells * count * steps > limits.RUN_BURSTS:
        raise SettingError(
            ("bursts", "length"),
            f"{cells:,} cells with {count:,} bursts a step are past the limits on cells times "
            f"bursts: {limits.STEP_BURSTS:,} in a step, and {limits.RUN_BURSTS:,} in a run. "
            "Choose a longer length, or a shorter run",
        )
    return count


def read_sample(spec: ScenarioSpec, city: City, first: int) -> np.ndarray:
    """`[step, burst, cell]`, scaled to the history before step `first`, whatever its unit."""
    assert spec.bursts and spec.bursts.sample
    path, timeline, count = Path(spec.bursts.sample), city.timeline, bursts_in_step(spec, city)
    with at("bursts", "sample"):
        table, values = _read(path, spec, city, None, peaks=False)
        own = table.timeline
        if spec.bursts.length % own.step:
            raise ValueError(
                f"{path} has a reading every {format_duration(own.step)}, which cannot make bursts "
                f"of {format_duration(spec.bursts.length)}. Set bursts.length to a multiple of that"
            )
        values = values[-(own.origin - timeline.origin) % timeline.step // own.step :]
        readings, needed = timeline.step // own.step, max(SAMPLED_STEPS, DAY // timeline.step)
        if (steps := len(values) // readings) < needed:
            raise ValueError(
                f"{path} is too short: it fills {counted(steps, 'step')}, and {needed} are needed "
                f"({format_duration(needed * timeline.step)}). A week is better"
            )
    if own.start_of(len(table.values)) > timeline.start_of(first):
        progress.warn(
            "bursts.sample reaches past time.start, so policies learn how bursty the cells are "
            f"from days that they have yet to meet. Keep only earlier days in {path.name}."
        )
    sample = values[: steps * readings].reshape(steps, count, -1, values.shape[1]).mean(axis=2)
    level = sample.mean(axis=(0, 1))
    wanted = city.demand[:first].mean(axis=0) if first else level * spec.demand.scale
    if silent := [city.cells.names[cell] for cell in np.flatnonzero((level == 0) & (wanted > 0))]:
        progress.warn(
            f"bursts.sample is all zero for {quoted(silent)}, where overloads will be understated. "
            "Give days with demand there."
        )
    return sample * np.divide(wanted, level, out=np.ones(len(level)), where=level > 0)


def read_peaks(spec: ScenarioSpec, city: City, first: int, unit: str | None) -> np.ndarray:
    """`[step, cell]`: each peak over its mean, up to the last step that has one.

    `unit` is that of the demand before it is scaled.
    """
    assert spec.bursts and spec.bursts.peaks
    path, timeline, count = Path(spec.bursts.peaks), city.timeline, bursts_in_step(spec, city)
    with at("bursts", "peaks"):
        table, values = _read(path, spec, city, unit, peaks=True)
        start, rest = divmod(table.timeline.origin - timeline.origin, timeline.step)
        if rest or table.timeline.step != timeline.step:
            raise ValueError(
                f"{path} should have one peak for each step of {format_duration(timeline.step)}, "
                f"at the demand's times. It has one every {format_duration(table.timeline.step)}, "
                f"from {timeline.iso(table.timeline.origin)}"
            )
        rows = np.arange(max(start, 0), min(start + len(values), len(city.demand)))
        if not len(rows) or rows[0] > first:
            raise ValueError(
                f"{path} runs from {table.span(0, len(values))}. It should share some steps with "
                "the demand, and begin no later than the run"
            )
        peaks, means = values[rows - start] * spec.demand.scale, city.demand[rows]
        peaks = _with_gaps_filled(peaks, means, path)
        if len(low := np.argwhere(peaks < means * (1 - ROUNDING))):
            row, cell = low[0]
            raise ValueError(
                f"{path} has a peak of {amount(peaks[row, cell])} for {city.cells.names[cell]} at "
                f"{timeline.iso(timeline.start_of(rows[row]))}, below that step's mean of "
                f"{amount(means[row, cell])}; so have {len(low) - 1:,} more. Give peaks in the "
                f"demand's unit. If a step's demand is a sum, multiply them by {count}"
            )
    ratios = np.divide(peaks, means, out=np.ones(means.shape), where=means > 0)
    if too_high := np.count_nonzero(ratios > count * (1 + ROUNDING)):
        progress.warn(
            f"bursts.peaks has {counted(too_high, 'peak')} of over {count} times the mean, which "
            "bursts of this length cannot reach. They are cut to that. Shorten bursts.length."
        )
    if lacking := len(city.demand) - rows[-1] - 1:
        progress.warn(
            f"bursts.peaks ends {counted(lacking, 'step')} before the demand. Those steps take the "
            "peaks of earlier days."
        )
    # Steps before the file are history, and borrow from it in turn.
    return ratios.clip(1, count)[np.arange(-rows[0], len(rows)) % len(rows)]


def _with_gaps_filled(peaks: np.ndarray, means: np.ndarray, path: Path) -> np.ndarray:
    if not (gaps := (peaks == 0) & (means > 0)).any():
        return peaks
    known = ~gaps & (means > 0)
    if (gaps.any(axis=0) & ~known.any(axis=0)).any():
        raise ValueError(f"{path} has no peak at all for a cell with demand. Add them")
    usual = (peaks * known).sum(axis=0) / np.maximum((means * known).sum(axis=0), 1e-300)
    progress.warn(
        f"bursts.peaks lacks {counted(gaps.sum(), 'peak')}. Each takes its cell's usual ratio."
    )
    return np.where(gaps, means * np.maximum(usual, 1), peaks)


def _read(
    path: Path, spec: ScenarioSpec, city: City, unit: str | None, *, peaks: bool
) -> tuple[DemandTable, np.ndarray]:
    """A file's table, and its values in the order of the city's cells."""
    from twin.demand.beside import read_beside

    keys, names = spec.demand, city.cells.names[: city.cells.with_demand]
    like = keys.export or keys
    like = like.model_copy(update={"date_order": like.date_order or keys.date_order})
    table = read_beside(path, like, spec.time.zone, names, unit, peaks=peaks)
    for note in table.notes:
        progress.warn(f"{path.name}: {note}")
    return table, np.pad(table.values, [(0, 0), (0, city.cells.depots)])
