"""Neighbours, storms, bursts, latency, types and crews, all at once."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import twin
from tests.chaos import chaotic_town
from tests.towns import Restless, contents, when
from twin.model import PACKUP, SETUP, TRANSIT
from twin.trace.spans import spans
from twin.trace.spells import spells


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_the_accounts_follow_from_the_world_and_the_trucks_spells(seed):
    result = twin.run(chaotic_town(seed, modern=True), Restless(seed), seed=seed)
    with result.open_trace() as trace:
        accounts, world, stays = trace.accounts(), trace.world, spells(trace)
        ((held, service),) = spans(trace)
    for name in ("demand", "utility", "excess", "offloaded", "handed_on"):
        expected = np.zeros(accounts.demand.shape)
        np.add.at(expected, held.step, held.share[:, None] * getattr(service, name))
        np.testing.assert_allclose(getattr(accounts, name), expected, atol=1e-9)
    prices = [
        world.fleet.type_of(unit).costs[mode] for unit, mode in stays[["unit", "mode"]].tolist()
    ]
    running = (stays["end"] - stays["start"]) @ prices / world.timeline.step
    value = held.share @ service.value.sum(axis=1) - running
    assert result.mean_profit == pytest.approx(value / result.steps - result.cost_parts["distance"])
    working = stays[np.isin(stays["mode"], (PACKUP, TRANSIT, SETUP))]
    at_once = [((working["start"] <= t) & (t < working["end"])).sum() for t in working["start"]]
    assert max(at_once, default=0) <= (world.fleet.crews or np.inf)


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.integers(0, 7))
def test_replays_copies_and_forks_are_exact(seed, step):
    scenario, controller = chaotic_town(seed, modern=True), Restless(seed)
    whole = twin.run(scenario, controller, seed=seed)
    simulation = twin.Simulation(scenario, seed=seed)
    simulation.run(controller, until=when(10 * step))
    assert twin.replay(simulation.copy(seed=1).run()).complete
    for same in (simulation.copy().run(), twin.fork(whole, controller, when(10 * step))):
        assert contents(same)[:2] == contents(whole)[:2]
        assert (same.mean_profit, same.latency_ms) == (whole.mean_profit, whole.latency_ms)
    assert twin.replay(whole) == whole
