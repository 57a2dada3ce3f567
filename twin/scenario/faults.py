"""From declared and random faults to the windows of time that the engine plays."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import TypeVar
from zoneinfo import ZoneInfo

from twin.model import (
    Blackout,
    Breakdown,
    City,
    Disturbances,
    Fleet,
    Jam,
    Lag,
    Stream,
    Timeline,
    limits,
)
from twin.scenario.hazards import RandomBreakdownsSpec, TrafficSpec, Window, chosen
from twin.scenario.outages import draw_outages
from twin.scenario.schema import ScenarioSpec
from twin.scenario.surges import draw_surges
from twin.settings import SettingError, at

Fault = TypeVar("Fault", Blackout, Breakdown, Jam, Lag)
Span = tuple[int, int]


def draw_disturbances(
    spec: ScenarioSpec, city: City, run: Span, fleet: Fleet, joins: Sequence[int], seed: int
) -> Disturbances:
    """`joins[unit]` is the moment at which each unit joins the fleet."""

    def span(window: Window, *key: str | int) -> Span:
        with at(*key, "start"):
            return window.span(city.timeline, run)

    def cells(names: list[str] | None, *key: str | int) -> tuple[int, ...]:
        with at(*key, "cells"):
            return chosen(names, city.cells)

    breakdowns = []
    left_out = [n for kind in spec.truck_types.values() for n in (kind.names or [])[kind.trucks :]]
    for n, declared in enumerate(spec.breakdowns):
        start, end = span(declared, "breakdowns", n)
        with at("breakdowns", n, "unit"):
            unit = declared.unit
            if isinstance(unit, str):
                unit = len(joins) if unit in left_out else fleet.number(unit)
        if unit < len(joins):  # a smaller fleet, as `twin size` tries, lacks that unit
            breakdowns.append(Breakdown(max(start, joins[unit]), end, unit))
    if spec.random_breakdowns:
        breakdowns += _failures(spec.random_breakdowns, joins, run, seed)
    blackouts = [
        Blackout(*span(one, "telemetry", n), cells(one.cells, "telemetry", n), one.delay)
        for n, one in enumerate(spec.telemetry)
    ]
    lags = [
        Lag(*span(one, "order_delays", n), one.delay) for n, one in enumerate(spec.order_delays)
    ]
    jams = [jam for one in spec.traffic for jam in _rush_hours(one, city.timeline, run)]
    return Disturbances(
        draw_surges(spec, city, run, seed),
        _merged(_within(breakdowns, run)),
        draw_outages(spec, city, run, seed),
        _within(jams, run),
        city.detours,
        _within(blackouts, run),
        _within(lags, run),
    )


def _within(faults: list[Fault], run: Span) -> tuple[Fault, ...]:
    clipped = [fault._replace(start=max(fault.start, run[0])) for fault in faults]
    inside = [fault for fault in clipped if fault.start < min(fault.end, run[1])]
    return tuple(sorted(inside, key=lambda fault: fault.start))


def _merged(breakdowns: Sequence[Breakdown]) -> tuple[Breakdown, ...]:
    """A unit that is already broken cannot break again: such breakdowns become one."""
    merged: list[Breakdown] = []
    for one in sorted(breakdowns, key=lambda one: (one.unit, one.start)):
        if merged and merged[-1].unit == one.unit and one.start <= merged[-1].end:
            merged[-1] = merged[-1]._replace(end=max(one.end, merged[-1].end))
        else:
            merged.append(one)
    return tuple(sorted(merged))


def _failures(
    spec: RandomBreakdownsSpec, joins: Sequence[int], run: Span, seed: int
) -> Iterator[Breakdown]:
    """Failures go by the calendar and not by use, so that every policy meets the same ones."""
    cycle = spec.time_to_failure + spec.time_to_repair
    if len(joins) * (run[1] - run[0]) / cycle > limits.DISTURBANCES:
        problem = f"would draw over {limits.DISTURBANCES:,} breakdowns. Lengthen time_to_failure"
        raise SettingError(("random_breakdowns",), problem)
    for unit, repaired in enumerate(joins):
        stream = Stream(seed, "breakdowns", unit)
        while (failed := repaired + round(stream.exponential(spec.time_to_failure))) < run[1]:
            repaired = failed + round(stream.exponential(spec.time_to_repair))
            yield Breakdown(failed, repaired, unit)


def _rush_hours(spec: TrafficSpec, timeline: Timeline, run: Span) -> Iterator[Jam]:
    zone, (begins, ends) = ZoneInfo(timeline.zone), spec.hours
    day = timeline.local(run[0]).date() - timedelta(days=1)
    while day <= timeline.local(run[1]).date():
        start = datetime.combine(day, begins, zone)
        end = datetime.combine(day + timedelta(days=ends <= begins), ends, zone)
        yield Jam(timeline.moment(start), timeline.moment(end), spec.factor)
        day += timedelta(days=1)
