"""From a scenario's keys and its city to the world of one run."""

from datetime import datetime

from twin.model import City, Timing, TruckType, World
from twin.scenario.bursts import build_bursts
from twin.scenario.economics import build_economics
from twin.scenario.faults import draw_disturbances
from twin.scenario.fleet import build_fleet, daily_hours
from twin.scenario.period import recorded, run_steps, with_future
from twin.scenario.schema import ScenarioSpec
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
    roster = build_fleet(spec, city, steps)
    joins = [timeline.start_of(step) for step in roster.joins]
    run = timeline.start_of(steps.start), timeline.start_of(steps.stop)
    return World(
        city,
        build_economics(spec, city, roster),
        steps,
        roster.starts,
        roster.joins,
        train_end,
        tune_end,
        _timing(spec, roster.fleet.largest),
        draw_disturbances(spec, city, run, roster.fleet, joins, seed),
        seed,
        fleet=roster.fleet,
        bursts=build_bursts(spec, city, seed),
    )


def _timing(spec: ScenarioSpec, truck: TruckType) -> Timing:
    hours = daily_hours(spec.fleet.driving_hours, spec.time.zone)
    if spec.time.mode == "slotted":
        return Timing(driving_hours=hours)
    return Timing(False, truck.setup, truck.packup, spec.travel.delay, driving_hours=hours)
