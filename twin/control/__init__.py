"""Controllers, and the policy files that compose them."""

import pkgutil
from pathlib import Path

from twin.control.base import CONTROLLER, Controller, Forecasting
from twin.control.horizon import horizon_steps
from twin.control.outlook import outlook
from twin.control.planning import Planning
from twin.control.policy import (
    POLICIES,
    Policy,
    PolicyLike,
    PolicySpec,
    load_policy,
    runs_users_code,
)
from twin.control.reactive import Reactive
from twin.control.schedule import Scheduled
from twin.control.static import Idle, Static
from twin.model import Briefing
from twin.plugins import describe_failure, load_part

__all__ = [
    "POLICIES",
    "Controller",
    "Forecasting",
    "Policy",
    "PolicyLike",
    "PolicySpec",
    "build_controller",
    "describe_failure",
    "horizon_steps",
    "load_policy",
    "outlook",
    "runs_users_code",
]


def build_controller(policy: Policy, briefing: Briefing) -> Controller:
    """The policy's controller, with its models loaded or trained."""
    spec = policy.spec
    if policy.instance is not None:
        return policy.instance
    match spec.controller:
        case "planning":
            return Planning(spec, briefing)
        case "greedy" | "static-fit":
            from twin.control.parking import Busiest, StaticFit  # loads scipy

            return Busiest(spec, briefing) if spec.controller == "greedy" else StaticFit(briefing)
        case "a2c":  # it trains in the engine, which lies above this layer
            return pkgutil.resolve_name("twin.gym.a2c:A2c")(spec, briefing)
        case "static":
            return Static(spec, briefing)
        case "reactive":
            return Reactive(spec.threshold, briefing)
        case "schedule":
            from twin.ingest.schedule import read_schedule  # loads pandas

            return Scheduled(read_schedule(Path(spec.options["file"]), briefing))
        case "none":
            return Idle()
    return load_part(spec.controller, policy.source, spec.options, CONTROLLER)
