"""One run, from a scenario and a policy to a summary and a trace."""

from contextlib import nullcontext
from pathlib import Path

from twin import store
from twin.control import Policy, PolicyLike, load_policy
from twin.model import check_seed
from twin.runs.generators import Generators
from twin.runs.simulation import Simulation
from twin.scenario import Scenario, ScenarioLike, load_scenario
from twin.settings import Overrides, split_overrides
from twin.trace import Result, destination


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
) -> Result:
    """Simulate a scenario under a policy. `out` names a trace; `force` may replace one.

    The result is a `Summary` that also gives the run's tables, with or without a file.
    """
    seed, out = check_seed(seed), destination(out, force=force)
    with Generators(seed):  # a controller that is given as a class is made here
        scenario, policy = load(scenario, policy, overrides)
    with Simulation.of(scenario.world(seed), scenario, keep=not out) as simulation:
        simulation.hand_over(policy)  # first, so that a policy that cannot start leaves no file
        simulation.write_to(out, force=force)
        return simulation.run()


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
        Simulation.of(scenario.world()).hand_over(policy)
    return used
