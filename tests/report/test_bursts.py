"""Demand that moves within a step, and latency."""

import re

import numpy as np
import pytest

import twin
from tests.report.traces import NEXT_DOOR, Restless, Seer, busy, found, random_demand, tells, traced
from tests.towns import START
from twin.model import MINUTE
from twin.report.reading.chronicle import Chronicle

BURSTS = {"bursts": {"length": "1min", "peak": 1.4}, "time.mode": "continuous"}
LATENCY = {"latency": {"service": "20ms", "deadline": "70ms", "workers": 3}}
NEAR = busy((1, 0, 8, 5), (2, 3, 6, 9))


def overloaded(path):
    """The engine's own `(cell, start, end)` of each overload."""
    with twin.open_trace(path) as trace:
        events, end = trace.table("events"), trace.timeline.start_of(trace.steps.stop)
    events["time"] = events.time.dt.as_unit("ms").astype("int64")
    found = []
    for cell, own in events[events.kind.isin(["overload_start", "overload_end"])].groupby("cell"):
        times = [*own.time, end]
        found += [(cell, *pair) for pair in zip(times[::2], times[1::2], strict=False)]
    return sorted(found)


def test_a_burst_that_the_mean_hid_is_the_cause_and_has_its_own_minutes():
    path = traced(NEAR, Seer(NEAR), BURSTS)
    (incident,), spells = twin.incidents(path).itertuples(), overloaded(path)
    assert incident.cause == "burst" and tells(incident.detail, "burst", "mean of 9")
    edges = [round(one.timestamp() * 1000) for one in (incident.start, incident.end)]
    assert edges == [spells[0][1], spells[-1][2]]
    assert 0 < incident.minutes == sum(end - start for _, start, end in spells) / MINUTE < 30
    assert twin.explain(path, incident.start)["cells"][2]["peak"] > 10


def test_a_mean_that_was_itself_too_high_is_not_put_down_to_bursts():
    (incident,) = found(traced(busy((2, 3, 6, 12)), Seer(busy()), BURSTS))
    assert set(incident.costs) == {"forecast_missed"}


@pytest.mark.parametrize("seed", range(3))
def test_overloads_begin_and_end_when_the_engines_did(seed):
    changes = BURSTS | {"fleet.setup": "3min", "fleet.size": 2} | (NEXT_DOOR if seed else {})
    path = traced(random_demand(seed, 12), Restless(seed), changes, seed=seed)
    with twin.open_trace(path) as trace:
        parts, penalty = sorted(Chronicle(trace).overloads), trace.accounts().penalty.sum()
    starts, ends = ({(one.cell, one[side]) for one in parts} for side in (1, 2))
    joined = zip(sorted(starts - ends), sorted(ends - starts), strict=True)
    assert [("abcd"[cell], start, end) for (cell, start), (_, end) in joined] == overloaded(path)
    assert twin.incidents(path).cost.sum() == pytest.approx(penalty)


def test_the_figure_marks_each_overload_from_its_first_minute_to_its_last():
    path = traced(NEAR, None, BURSTS)
    bars = twin.plot(path, cells=["c"]).axes[0].collections[-1].get_paths()
    drawn = [[pick(bar.vertices[:, 0]) * 86_400_000 for pick in (min, max)] for bar in bars]
    assert np.array(drawn) == pytest.approx(np.array([one[1:] for one in overloaded(path)]), abs=1)


def test_the_page_shows_an_overload_in_its_own_minutes_and_each_cells_latency(show):
    targets = {"targets": {"on_time": 0.999, "cell_availability": 0.9}}
    path = traced(NEAR, None, BURSTS | LATENCY | targets)
    tab, (_, start, end) = show(path), overloaded(path)[0]
    for moment, inside in [(start - 1, False), (start, True), (end - 1, True), (end, False)]:
        tab.evaluate(
            f"location.hash = 'run=0&cell=2&at={moment}'; new Promise(requestAnimationFrame)"
        )
        assert (tab.get_attribute("[data-cell='2']", "fill") == "#8f1414") == inside
        minute = f"00:{(start - START.timestamp() * 1000) // MINUTE:02.0f}"
        assert (f"overloaded from {minute}" in tab.inner_text(".readout")) == inside
    with twin.open_trace(path) as trace:
        summary, table = trace.summary(), trace.table("latency").set_index("cell")
    assert "Drawn bursts" in tab.inner_text("#badges")
    facts = "1 cell below target", "c", "70 ms", f"{summary.on_time:.2%}", "Misses", "99.9%"
    assert tells(tab.inner_text("#summary"), *facts)
    table.loc["The city"] = [summary.on_time, *summary.latency_ms.values()]
    rows = [row.split("\n", 1) for row in tab.locator("#service tbody tr").all_inner_texts()]
    assert [name for name, _ in rows] == ["The city", "c", "a", "b"]
    for name, text in rows:
        on_time, *percentiles = map(float, re.findall(r"[\d.]+", text)[-4:])
        assert [on_time / 100, *percentiles] == pytest.approx(table.loc[name].tolist(), rel=0.005)
