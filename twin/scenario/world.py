"""From a scenario's keys and its city to the world of one run."""

from datetime import datetime

from twin.model import MINUTE, City, DrivingHours, Timing, World, limits
from twin.scenario.bursts import build_bursts
from twin.scenario.economics import build_economics
from twin.scenario.faults import draw_disturbances
from twin.scenario.hazards import TimeOfDay
from twin.scenario.period import recorded, run_steps, with_future
from twin.scenario.schema import FleetSpec, ScenarioSpec
from twin.settings import SettingError, at

TRAINING_SHARE = 0.75  # of the history, unless time.train_end says otherwise


def build_world(spec: ScenarioSpec, city: City, seed: int) -> World:
    time, timeline = spec.time, city.timeline
    steps = run_steps(spec, timeline, recorded(city))
    city = with_future(spec, city, steps.stop, seed)

    def training_end(key: str, when: datetime | None, default: int) -> int:
        with at("time", key):
            step = default if when is None else timeline.step_at(timeline.moment(when))
            if step < 0:
                raise ValueError(f"is before the data starts, at {timeline.iso(timeline.origin)}")
        return min(step, steps.start)  # no model trains on the run

    history = min(steps.start, recorded(city))  # so that one trained model serves every seed
    train_end = training_end("train_end", time.train_end, int(history * TRAINING_SHARE))
    tune_end = training_end("tune_end", time.tune_end, steps.start)
    if tune_end < train_end:
        raise SettingError(("time", "tune_end"), "is before time.train_end. Make it later")
    homes, joins = _fleet(spec.fleet, city, steps)
    run = timeline.start_of(steps.start), timeline.start_of(steps.stop)
    return World(
        city,
        build_economics(spec, city),
        steps,
        homes,
        joins,
        train_end,
        tune_end,
        _timing(spec),
        draw_disturbances(spec, city, run, [timeline.start_of(step) for step in joins], seed),
        seed,
        bursts=build_bursts(spec, city, seed),
    )


def _timing(spec: ScenarioSpec) -> Timing:
    fleet, hours = spec.fleet, None
    if fleet.driving_hours:
        windows = [(_since_midnight(a), _since_midnight(b)) for a, b in fleet.driving_hours]
        hours = DrivingHours(tuple(windows), spec.time.zone)
    if spec.time.mode == "slotted":
        return Timing(driving_hours=hours)
    return Timing(False, fleet.setup, fleet.packup, spec.travel.delay, driving_hours=hours)


def _since_midnight(clock: TimeOfDay) -> int:
    return (60 * clock.hour + clock.minute) * MINUTE + 1000 * clock.second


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
            f"{len(units)} trucks for {len(steps):,} steps are past the limits of {limits.UNITS} "
            f"trucks and {limits.UNIT_STEPS:,} truck-steps. Use fewer trucks or a shorter run",
        )
    units.sort(key=lambda unit: unit[1])
    return tuple(cell for cell, _ in units), tuple(step for _, step in units)
