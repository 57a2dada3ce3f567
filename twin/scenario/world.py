"""From a scenario's keys and its city to the world of one run."""

from datetime import datetime

import numpy as np

from twin.model import Cells, City, Costs, Economics, Timeline, Timing, World, limits
from twin.scenario.faults import draw_disturbances
from twin.scenario.schema import FleetSpec, PerCell, ScenarioSpec, TimeSpec
from twin.settings import SettingError, at

TRAINING_SHARE = 0.75  # of the history, unless time.train_end says otherwise


def build_world(spec: ScenarioSpec, city: City, seed: int) -> World:
    time, timeline = spec.time, city.timeline
    steps = run_steps(time, timeline, len(city.demand))

    def training_end(key: str, when: datetime | None, default: int) -> int:
        with at("time", key):
            step = default if when is None else timeline.step_at(timeline.moment(when))
            if step < 0:
                raise ValueError(f"is before the data starts, at {timeline.iso(timeline.origin)}")
        return min(step, steps.start)  # no model trains on the run

    train_end = training_end("train_end", time.train_end, int(steps.start * TRAINING_SHARE))
    tune_end = training_end("tune_end", time.tune_end, steps.start)
    if tune_end < train_end:
        raise SettingError(("time", "tune_end"), "is before time.train_end. Make it later")
    homes, joins = _fleet(spec.fleet, city, steps)
    run = timeline.start_of(steps.start), timeline.start_of(steps.stop)
    continuous = Timing(False, spec.fleet.setup, spec.fleet.packup, spec.travel.delay)
    return World(
        city,
        _economics(spec, city.cells),
        steps,
        homes,
        joins,
        train_end,
        tune_end,
        Timing() if time.mode == "slotted" else continuous,
        draw_disturbances(spec, city, run, [timeline.start_of(step) for step in joins], seed),
        seed,
    )


def run_steps(time: TimeSpec, timeline: Timeline, rows: int) -> range:
    """The rows of the demand table that the run covers."""

    def boundary(key: str, when: datetime, last: int) -> int:
        with at("time", key):
            moment = timeline.moment(when)
            step, given = timeline.step_at(moment), timeline.iso(moment)
            if not timeline.origin <= moment <= timeline.start_of(last):
                data = " to ".join(timeline.iso(timeline.start_of(row)) for row in (0, rows))
                raise ValueError(f"{given} is outside the data. Choose a time from {data}")
            if (nearest := timeline.start_of(step)) != moment:
                raise ValueError(f"{given} falls inside a step. Try {timeline.iso(nearest)}")
        return step

    first = boundary("start", time.start, rows - 1)
    stop = rows if time.end is None else boundary("end", time.end, rows)
    if stop <= first:
        problem = f"should be after time.start, {timeline.iso(timeline.start_of(first))}"
        raise SettingError(("time", "end"), problem)
    return range(first, stop)


def _fleet(spec: FleetSpec, city: City, steps: range) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Each unit's first cell and first step."""
    with at("fleet", "start"):
        depots = [city.cells.index(name) for name in spec.start or city.cells.names[:1]]
    units = [(depots[unit % len(depots)], steps.start) for unit in range(spec.size)]
    for place, more in enumerate(spec.reinforcements):
        with at("fleet", "reinforcements", place):
            epoch = city.timeline.step_at(city.timeline.moment(more.start) - 1) + 1
            cell = depots[0] if more.cell is None else city.cells.index(more.cell)
        if epoch < steps.stop:
            units += [(cell, max(epoch, steps.start))] * more.units
    if len(units) > limits.UNITS or len(units) * len(steps) > limits.UNIT_STEPS:
        raise SettingError(
            ("fleet",),
            f"{len(units)} units for {len(steps):,} steps are past the limits of {limits.UNITS} "
            f"units and {limits.UNIT_STEPS:,} unit-steps. Use fewer units or a shorter run",
        )
    units.sort(key=lambda unit: unit[1])
    return tuple(cell for cell, _ in units), tuple(step for _, step in units)


def _economics(spec: ScenarioSpec, cells: Cells) -> Economics:
    def by_resource(key: str) -> np.ndarray:
        return np.column_stack(
            [
                _per_cell(getattr(resource, key), cells, "resources", name, key)
                for name, resource in spec.resources.items()
            ]
        )

    fixed, base = by_resource("fixed"), by_resource("base")
    if len(short := np.argwhere(fixed < base)):
        cell, resource = short[0]
        raise SettingError(
            ("resources", list(spec.resources)[resource], "fixed"),
            f"{fixed[cell, resource]:g} at {cells.names[cell]} is below the base of "
            f"{base[cell, resource]:g}. Raise fixed or lower base",
        )
    costs = spec.costs
    economics = Economics(
        fixed=fixed,
        unit=np.array([resource.unit for resource in spec.resources.values()], dtype=float),
        base=base,
        per_demand=by_resource("per_demand"),
        delay_weight=by_resource("delay_weight"),
        utility_floor=_per_cell(spec.economics.utility_floor, cells, "economics", "utility_floor"),
        penalty=_per_cell(spec.economics.penalty, cells, "economics", "penalty"),
        costs=Costs(
            costs.idle,
            costs.transit,
            costs.operational,
            setup=costs.transit if costs.setup is None else costs.setup,
            packup=costs.transit if costs.packup is None else costs.packup,
            broken=costs.idle if costs.broken is None else costs.broken,
        ),
    )
    for array in vars(economics).values():
        if isinstance(array, np.ndarray):
            array.flags.writeable = False  # controllers are handed these very arrays
    return economics


def _per_cell(value: PerCell, cells: Cells, *key: str) -> np.ndarray:
    if not isinstance(value, dict):
        if isinstance(value, list) and len(value) != len(cells):
            raise SettingError(
                key, f"has {len(value)} values for {len(cells)} cells. Give one each"
            )
        return np.full(len(cells), value, dtype=float)
    values = np.full(len(cells), value.get("default", np.nan), dtype=float)
    for name in value:
        if name != "default":
            with at(*key, name):
                values[cells.index(name)] = value[name]
    if len(lacking := np.flatnonzero(np.isnan(values))):
        raise SettingError(key, f"has no value for {cells.names[lacking[0]]}. Add it, or a default")
    return values
