"""Verify a trace, fork it, or resume it."""

from datetime import datetime
from pathlib import Path

from twin import progress
from twin.control import Policy, PolicyLike, load_policy, runs_users_code
from twin.errors import InputError
from twin.runs.generators import Generators
from twin.runs.retrace import Divergence, retrace
from twin.runs.simulation import Simulation, step_to_fork
from twin.settings import Override, Overrides, split_overrides
from twin.sim import Engine
from twin.trace import PolicyPeriod, Result, Trace, TraceLike, destination, opened


def replay(path: TraceLike) -> Result:
    """Run a trace's orders again. If any event or account differs, raise Divergence."""
    with opened(path) as trace:
        try:
            with progress.track("Replaying", len(trace.steps)) as advance:
                for records in retrace(trace, Engine(trace.world), trace.steps.stop):
                    advance(len(records.steps))
        except Divergence as error:
            raise Divergence(f"{trace.path} does not replay. {error}") from None
        return Result.of(trace.summary(), trace.reopener())


def fork(
    path: TraceLike,
    policy: PolicyLike | None = None,
    start: str | datetime | None = None,
    *,
    overrides: Overrides = (),
    out: str | Path | None = None,
    force: bool = False,
) -> Result:
    """Keep a trace's past, and let `policy` take over from the step in which `start` falls.

    Without a policy, the recorded one goes on. Without a start, the run resumes where it stopped.
    """
    for_scenario, for_policy = split_overrides(overrides)
    with opened(path) as trace:
        if start is None and not trace.can_go_on:
            raise InputError(
                f"{trace.path} is complete. To fork it, say from when with --from TIME."
            )
        out = destination(out, force=force, source=trace)
        first = trace.steps.stop if start is None else step_to_fork(trace, start)
        with Generators(trace.header.seed):
            heir = (
                _recorded(trace, trace.policy_at(first), for_policy)
                if policy is None
                else load_policy(policy, for_policy)
            )
        with Simulation.before(trace, first, for_scenario, keep=not out) as simulation:
            simulation.hand_over(heir, first=first)
            simulation.catch_up(trace, first, out=out, force=force)
            simulation.run()
        return simulation.summary()


def _recorded(trace: Trace, period: PolicyPeriod, overrides: list[Override]) -> Policy:
    if runs_users_code(period.spec):
        raise InputError(
            f"{trace.path} was run under '{period.name}', which is not all built in, and "
            "twin runs no code that a trace names. Give the policy yourself with --policy."
        )
    return Policy.from_json(period.name, period.spec, overrides)
