"""One run, from a scenario and a policy to a summary and a trace."""

from collections.abc import Iterable
from contextlib import nullcontext
from pathlib import Path

from twin import progress, store
from twin.control import Controller, Forecasting, Policy, PolicyLike, load_policy
from twin.model import Summary, Tally, World, check_seed
from twin.runs.play import play, start_controller
from twin.scenario import Scenario, load_scenario
from twin.settings import Overrides, split_overrides
from twin.sim import Engine
from twin.trace import Batch, Header, Tenure, TraceWriter, refuse_existing

ScenarioLike = str | Path | Scenario


def load(
    scenario: ScenarioLike, policy: PolicyLike, overrides: Overrides
) -> tuple[Scenario, Policy]:
    for_scenario, for_policy = split_overrides(overrides)
    loaded = load_policy(policy, for_policy)  # first, as it is the quicker to find fault with
    return load_scenario(scenario, for_scenario), loaded


def run(
    scenario: ScenarioLike = "demo",
    policy: PolicyLike = "uranus",
    *,
    overrides: Overrides = (),
    seed: int = 0,
    out: str | Path | None = None,
    force: bool = False,
) -> Summary:
    """Simulate a scenario under a policy. `out` names a trace; `force` may replace one."""
    scenario, policy = load(scenario, policy, overrides)
    if out is not None and not force:
        refuse_existing(Path(out))
    check_seed(seed)
    world = scenario.world(seed)
    controller = start_controller(policy, world)
    header = header_of(scenario, world, policy, controller)
    batches = play(Engine(world), controller, explained=out is not None)
    return record(header, world, batches, out, force=force)


def train(
    scenario: ScenarioLike,
    policy: PolicyLike = "uranus",
    *,
    overrides: Overrides = (),
    force: bool = False,
) -> list[Path]:
    """Fit the policy's models unless fitting ones exist (or `force`), and give their files."""
    scenario, policy = load(scenario, policy, overrides)
    with store.recording() as used, store.afresh() if force else nullcontext():
        start_controller(policy, scenario.world())
    return used


def header_of(scenario: Scenario, world: World, policy: Policy, controller: Controller) -> Header:
    return Header(
        scenario.name,
        scenario.to_json(),
        (Tenure(world.steps.start, policy.name, policy.to_json()),),
        world.seed,
        world.steps,
        units=len(world.homes),
        horizon=controller.horizon if isinstance(controller, Forecasting) else 0,
    )


def record(
    header: Header, world: World, batches: Iterable[Batch], out: str | Path | None, *, force: bool
) -> Summary:
    """Total a run's batches as they come, and write them to a trace if one is wanted."""
    tally, policy = Tally(), header.policy
    with (
        TraceWriter(Path(out), header, world.city, overwrite=force)
        if out
        else nullcontext() as writer,
        progress.track(f"{header.name} under {policy}", len(world.steps)) as advance,
    ):
        for batch in batches:
            if writer:
                writer.write(batch)
            tally.add(batch.records.accounts, batch.decisions["decisions/seconds"])
            advance(len(batch.records.steps))
    return tally.summary(header.name, policy, header.seed, True, str(out) if out else None)
