"""The steps that a run covers: within the data or, with `[future]`, past its end."""

from dataclasses import replace

import numpy as np

from twin.demand.futures import draw_future, sampling_variance
from twin.model import City, Timeline, limits
from twin.scenario.per_cell import per_cell
from twin.scenario.schema import ScenarioSpec
from twin.settings import YEAR, SettingError, at

MOST_GROWTH = 1e6  # times, over the whole future


def recorded(city: City) -> int:
    """How many rows of the demand are data, and not drawn."""
    return len(city.demand) if city.drawn is None else city.drawn[0]


def run_steps(spec: ScenarioSpec, timeline: Timeline, rows: int) -> range:
    """The steps that the run covers, when the data has so many `rows`."""
    time = spec.time
    with at("time", "start"):
        start = timeline.moment(time.start)
    with at("time", "end"):
        end = timeline.start_of(rows) if time.end is None else timeline.moment(time.end)
    if spec.future and time.end is None and start >= end:
        raise SettingError(("time", "end"), "is missing. A run past the data needs one")
    reach = max(rows, limits.STEPS) if spec.future else rows

    def boundary(key: str, moment: int, last: int, advised: range) -> int:
        """Every time that an error offers comes from `advised`, and so would be accepted."""
        step, given = timeline.step_at(moment), timeline.iso(moment)
        if not timeline.origin <= moment <= timeline.start_of(last):
            early, late = (timeline.iso(timeline.start_of(advised[place])) for place in (0, -1))
            problem = f"{given} is outside the data. Choose a time from {early} to {late}"
            if step >= last and spec.future:
                problem = f"{given} is past the limit of {reach:,} steps. Choose up to {late}"
            elif step >= last:
                problem += ", or add [future] to draw demand past its end"
            raise SettingError(("time", key), problem)
        if timeline.start_of(step) != moment:
            nearest = timeline.start_of(min(max(step, advised[0]), advised[-1]))
            problem = f"{given} falls inside a step. Try {timeline.iso(nearest)}"
            raise SettingError(("time", key), problem)
        return step

    # The first row is not offered as a start, since most policies need some history.
    ends = min(timeline.step_at(end), reach) if timeline.step_at(end) > 0 else rows
    first = boundary("start", start, reach - 1, range(min(1, ends - 1), ends))
    stop = boundary("end", end, reach, range(first + 1, max(ends, rows, first + 1) + 1))
    if stop <= first:
        soonest = timeline.iso(timeline.start_of(first + 1))
        raise SettingError(("time", "end"), f"should be after time.start: {soonest} or later")
    return range(first, stop)


def with_future(spec: ScenarioSpec, city: City, stop: int, seed: int) -> City:
    """The city with demand up to step `stop`. One read from a trace keeps what it drew."""
    rows = recorded(city)
    if spec.future is None or stop <= rows:
        return city
    if city.drawn == (rows, seed) and len(city.demand) == stop:
        return city
    if stop * len(city.cells) > limits.CELL_STEPS:
        raise SettingError(
            ("time", "end"),
            f"{stop:,} steps of {len(city.cells):,} cells are past the limit of "
            f"{limits.CELL_STEPS:,} cell-steps. Choose an earlier end, or a longer time.step",
        )
    data, growth = city.demand[:rows], per_cell(spec.future.growth, city, ("future", "growth"), 0)
    with at("future"):
        if np.log1p(growth.max()) * (stop - rows) * city.timeline.step / YEAR > np.log(MOST_GROWTH):
            raise ValueError(f"would grow demand over {MOST_GROWTH:,.0f} times. Lower its growth")
        span, seasons = spec.future.history, spec.future.seasons
        drawn = draw_future(data, city.timeline, stop, span, growth, seed, seasons)
    demand = np.concatenate([data, drawn])
    demand.flags.writeable = False
    return replace(city, demand=demand, drawn=(rows, seed))


def history_doubt(spec: ScenarioSpec, city: City) -> float:
    """The variance of a mean over runs that more runs never remove, as a multiple of one run's.

    All futures are drawn from one history, which is itself a sample of the city's days.
    """
    rows = recorded(city)
    steps = run_steps(spec, city.timeline, rows)
    if spec.future is None or steps.stop <= rows:
        return 0.0
    drawn = range(max(steps.start, rows), steps.stop)
    span, seasons = spec.future.history, spec.future.seasons
    return sampling_variance(city.demand[:rows], city.timeline, drawn, span, seasons)
