"""Policy files: how the fleet is controlled. docs/policies.md describes each key."""

from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, Self

from pydantic import Field

from twin.control.base import Controller
from twin.control.custom import ENTRY_POINTS, read_source
from twin.errors import InputError, suggest
from twin.forecast import ForecastSettings
from twin.model import limits
from twin.plan import PlanSettings
from twin.risk import RiskSettings
from twin.settings import (
    Dialect,
    Document,
    Names,
    Override,
    Overrides,
    SettingError,
    Settings,
    parse_overrides,
)

POLICIES = Dialect("policy", "policies", paths={("controller",): ".py"})

BUILT_IN: dict[str, tuple[str, ...]] = {
    "planning": ("forecast", "risk", "plan"),
    "greedy": ("forecast",),
    "a2c": ("forecast",),
    "static": (),
    "static-fit": (),
    "reactive": (),
    "none": (),
}
"""Each built-in controller, and the tables it needs."""


class A2cSettings(Settings):
    seed: int = Field(0, ge=0, lt=2**31)
    steps: int | None = Field(None, ge=1, le=10**9)  # by default, about a minute's worth
    hidden: int | None = Field(None, ge=1, le=1024)  # by default, what gives the paper's size
    learning_rate: float = Field(0.005, gt=0, le=1)
    entropy: float = Field(0.12, ge=0, le=100)


class PolicySpec(Settings):
    description: str = ""
    controller: str = "planning"
    horizon: int = Field(12, ge=1, le=limits.HORIZON)
    discount: float = Field(1.0, gt=0, le=1)
    forecast: ForecastSettings | None = None
    risk: RiskSettings | None = None
    plan: PlanSettings | None = None
    a2c: A2cSettings | None = None
    cells: Names | None = None
    threshold: float = Field(0.9, gt=0)
    options: dict[str, Any] = {}


@dataclass(frozen=True, eq=False)
class Policy:
    """A policy file, checked. It needs no file after that."""

    name: str
    spec: PolicySpec
    source: str | None = None  # the Python file of a user's controller
    instance: Controller | None = None  # or the controller itself

    @property
    def built_in(self) -> bool:
        return self.spec.controller in BUILT_IN and self.instance is None

    def to_json(self) -> dict[str, Any]:
        return self.spec.model_dump(mode="json", exclude_none=True)

    @classmethod
    def from_json(cls, name: str, table: dict[str, Any], overrides: Overrides = ()) -> Self:
        return cls._checked(name, Document(POLICIES, name, table), parse_overrides(overrides))

    @classmethod
    def _checked(cls, name: str, document: Document, overrides: list[Override]) -> Self:
        document = document.overridden(overrides)
        spec = document.checked(PolicySpec)
        with document.blamed():
            for table in BUILT_IN.get(spec.controller, ()):
                if getattr(spec, table) is None:
                    raise SettingError((table,), 'is missing. Add it, or extends = "uranus"')
            if ".py" in spec.controller:
                return cls(name, spec, read_source(spec.controller))
            if spec.controller not in (known := [*BUILT_IN, *_installed()]):
                hint = suggest(spec.controller, known)
                raise SettingError(("controller",), f"there is no '{spec.controller}'. {hint}")
        return cls(name, spec)


PolicyLike = str | Path | Policy | Controller


def load_policy(policy: PolicyLike = "uranus", overrides: Overrides = ()) -> Policy:
    """A bundled name, a TOML file, `file.py[:Class]`, an entry point's name, or a controller."""
    changes = parse_overrides(overrides)
    if isinstance(policy, Policy):
        return Policy.from_json(policy.name, policy.to_json(), changes) if changes else policy
    if not isinstance(policy, str | Path):
        if not callable(getattr(policy, "step", None)):
            raise InputError(f"{policy!r} is no policy. A controller needs step(observation).")
        controller = policy() if isinstance(policy, type) else policy
        name = type(controller).__name__
        return Policy(name, PolicySpec(controller=name), instance=controller)
    file, suffix, chosen = str(policy).rpartition(".py")
    is_python = suffix and chosen[:1] in ("", ":")
    if is_python or (policy not in POLICIES.bundled() and policy in _installed()):
        named = Override(("controller",), str(policy), text=f"policy.controller={policy}")
        name = Path(file).name if is_python else str(policy)
        return Policy.from_json(chosen[1:] if is_python and chosen else name, {}, [named, *changes])
    path = POLICIES.locate(policy)
    return Policy._checked(path.stem, Document.read(POLICIES, path), changes)


def _installed() -> set[str]:
    return set(entry_points(group=ENTRY_POINTS).names)
