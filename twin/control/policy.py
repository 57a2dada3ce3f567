"""Policy files: how the fleet is controlled. docs/policies.md describes each key."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field

from twin.control.base import CONTROLLER, Controller
from twin.errors import InputError, suggest
from twin.forecast import FORECASTER, ForecastSettings, OwnForecastSettings
from twin.forecast.own import Forecaster
from twin.model import limits
from twin.plan import PLANNER, Planner, PlanSettings
from twin.plugins import load_part, read_source
from twin.plugins.settings import OWN, OwnSettings
from twin.risk import RISK, Risk, RiskSettings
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
from twin.settings.fields import parse_duration

PARTS = {"forecast": FORECASTER, "risk": RISK, "plan": PLANNER}
"""The tables in which a user's class can stand in for one of twin's."""
_CODE = [("controller",), *((table, "kind") for table in PARTS)]
POLICIES = Dialect(
    "policy", "policies", paths=dict.fromkeys(_CODE, ".py") | {("forecast", "model"): "./"}
)
TABLES = (".csv", ".tsv", ".txt", ".gz", ".zip", ".xlsx", ".xls", ".ods", ".parquet")
"""How the name of a plan's or a log's file ends."""

AUTO = "auto"

BUILT_IN: dict[str, tuple[str, ...]] = {
    "planning": ("forecast", "risk", "plan"),
    "greedy": ("forecast",),
    "a2c": ("forecast",),
    "static": (),
    "static-fit": (),
    "reactive": (),
    "none": (),
    "schedule": (),
}
"""Each built-in controller, and the tables it needs."""


class A2cSettings(Settings):
    seed: int = Field(0, ge=0, lt=2**31)
    steps: int | None = Field(None, ge=1, le=10**9)  # by default, about a minute's worth
    hidden: int | None = Field(None, ge=1, le=1024)  # by default, what gives the paper's size
    learning_rate: float = Field(0.005, gt=0, le=1)
    entropy: float = Field(0.12, ge=0, le=100)


def _horizon(value: Any) -> Any:
    if type(value) is int and 1 <= value <= limits.HORIZON:
        return value
    with suppress(ValueError):
        if value == AUTO or (isinstance(value, str) and parse_duration(value)):
            return value
    raise ValueError(
        f'should be from 1 to {limits.HORIZON} steps, a duration such as "4h", or "{AUTO}"'
    )


def _discount(value: Any) -> Any:
    if value == AUTO or (type(value) in (int, float) and 0 < value <= 1):
        return value
    raise ValueError(f'should be above 0 and at most 1, or "{AUTO}"')


class PolicySpec(Settings):
    description: str = ""
    controller: str = "planning"
    horizon: Annotated[int | str, BeforeValidator(_horizon)] = 12
    discount: Annotated[float | str, BeforeValidator(_discount)] = 1.0
    forecast: ForecastSettings | None = None
    risk: RiskSettings | None = None
    plan: PlanSettings | None = None
    a2c: A2cSettings | None = None
    cells: Names | None = None
    threshold: float = Field(0.9, gt=0)
    options: dict[str, Any] = {}

    @property
    def own_parts(self) -> dict[str, Any]:
        """The tables that name a user's class."""
        tables = {table: getattr(self, table) for table in PARTS}
        return {key: one for key, one in tables.items() if hasattr(one, "built_by")}


POLICIES.register(PolicySpec)


@dataclass(frozen=True, eq=False)
class Policy:
    """A policy, checked. It needs no file after that. `twin.policy` makes one."""

    name: str
    spec: PolicySpec
    source: str | None = None  # the Python file of a user's controller
    instance: Controller | None = None  # or the controller itself
    sources: dict[str, str | None] = field(default_factory=dict)  # of parts loaded by name

    def __new__(cls, *given: Any, **named: Any) -> Self:
        if len(given) + len(named) == 1:  # as in Policy("joint")
            raise InputError('Get a Policy from twin.policy, as in twin.policy("joint").')
        return super().__new__(cls)

    def __repr__(self) -> str:
        parts = {table: getattr(self.spec, table) for table in PARTS}
        kinds = [f"{table} {part.kind}" for table, part in parts.items() if part]
        return f"<Policy {self.name}: {', '.join(kinds or [self.spec.controller])}>"

    @property
    def built_in(self) -> bool:
        """Whether it runs none of the user's code."""
        own = self.instance is not None or self.spec.own_parts
        return self.spec.controller in BUILT_IN and not own

    @property
    def holds_objects(self) -> bool:
        """Whether it was given a Python object, whose code and state no file records."""
        return self.instance is not None or bool(self.spec.own_parts.keys() - self.sources.keys())

    def to_json(self) -> dict[str, Any]:
        """Its keys, as a policy file would hold them."""
        return self.spec.model_dump(mode="json", exclude_none=True)

    @classmethod
    def from_json(cls, name: str, table: dict[str, Any], overrides: Overrides = ()) -> Self:
        """From the keys that `to_json` gave."""
        return cls._checked(name, Document(POLICIES, name, table), parse_overrides(overrides))

    def changed(self, overrides: list[Override]) -> Self:
        """With other values for some keys. Objects stay, unless their table's kind is set."""
        if self.instance is not None:
            raise InputError(
                f"--set {overrides[0].text}: {self.name} is an object, so it has no policy keys. "
                "Set its attributes, or give the file of its class and use policy.options."
            )
        table, keys = self.to_json(), {one.key for one in overrides}
        objects = {
            key: part
            for key, part in self.spec.own_parts.items()
            if key not in self.sources and not keys & {(key,), (key, "kind")}
        }
        for override in overrides:
            if override.key[0] in objects and override.key[1:2] == ("options",):
                part = objects[override.key[0]].name
                raise InputError(f"--set {override.text}: {part} is an object. Set it there.")
        for key in self.spec.own_parts.keys() - self.sources.keys():
            table[key]["kind"] = OWN
        return self._checked(self.name, Document(POLICIES, self.name, table), overrides, objects)

    @classmethod
    def _checked(
        cls,
        name: str,
        document: Document,
        overrides: list[Override],
        objects: dict[str, Any] | None = None,
    ) -> Self:
        document = document.overridden(overrides)
        spec = document.checked(PolicySpec)
        sources, parts = {}, {}
        for table, own in spec.own_parts.items():
            if given := (objects or {}).get(table):
                parts[table] = own.model_copy(update={"kind": given.kind}).built_by(given.build)
                continue
            source = sources[table] = read_source(own.kind) if ".py" in own.kind else None
            build = partial(load_part, own.kind, source, own.options, PARTS[table])
            parts[table] = own.built_by(build)
        spec = spec.model_copy(update=parts)
        with document.blamed():
            for table in BUILT_IN.get(spec.controller, ()):
                if getattr(spec, table) is None:
                    raise SettingError((table,), 'is missing. Add it, or extends = "uranus"')
            if spec.controller == "schedule" and not Path(str(spec.options.get("file"))).is_file():
                problem = f"there is no plan or log {spec.options.get('file')}. Check the path."
                raise SettingError(("options", "file"), problem)
            if ".py" in spec.controller:
                return cls(name, spec, read_source(spec.controller), sources=sources)
            if spec.controller not in BUILT_IN and spec.controller not in _installed():
                hint = suggest(spec.controller, [*BUILT_IN, *_installed()])
                raise SettingError(("controller",), f"there is no '{spec.controller}'. {hint}")
        return cls(name, spec, sources=sources)


PolicyLike = str | Path | Mapping[str, Any] | Policy | Controller


def runs_users_code(table: dict[str, Any]) -> bool:
    """Whether a recorded policy names anything but twin's own parts. It loads none of them."""
    try:
        spec = PolicySpec.model_validate(table)
    except ValueError:
        return True  # as the name of an object's class is no kind
    return spec.controller not in BUILT_IN or bool(spec.own_parts)


def policy(
    base: PolicyLike = "joint",
    *,
    forecaster: Forecaster | type | str | Path | None = None,
    risk: Risk | type | str | Path | None = None,
    planner: Planner | type | str | Path | None = None,
    overrides: Overrides = (),
    name: str | None = None,
) -> Policy:
    """A policy like `base`, with your own forecaster, risk measure or planner in it.

    Each part is an object, a class, `"file.py:Class"`, or a built-in kind such as `"gp"`. Every
    run gets a copy of an object. `overrides` change the policy's keys, such as `horizon`.
    """
    if not isinstance(name, str | None):
        raise InputError(f"name should be text, not {name!r:.60}.")
    loaded = load_policy(base)
    given: dict[str, Any] = {"forecast": forecaster, "risk": risk, "plan": planner}
    given = {table: part for table, part in given.items() if part is not None}
    for table in given.keys() - set(BUILT_IN.get(loaded.spec.controller, ())):
        raise InputError(f'{loaded.name} uses no {PARTS[table].noun}. Start from "joint" instead.')
    named = {table: str(part) for table, part in given.items() if isinstance(part, str | Path)}
    objects = {
        table: (OwnForecastSettings if table == "forecast" else OwnSettings).of(part, PARTS[table])
        for table, part in given.items()
        if table not in named
    }
    labels = [Path(named[t]).name if t in named else objects[t].name for t in given]
    loaded = replace(
        loaded,
        name=name or "+".join([loaded.name, *(label.rpartition(":")[2] for label in labels)]),
        spec=loaded.spec.model_copy(update=objects),
        sources={table: text for table, text in loaded.sources.items() if table not in objects},
    )
    changes = parse_overrides({f"{table}.kind": kind for table, kind in named.items()})
    changes += [
        one._replace(key=one.key[1:]) if one.key[0] == "policy" else one
        for one in parse_overrides(overrides)
    ]
    return load_policy(loaded, changes)


def load_policy(policy: PolicyLike = "uranus", overrides: Overrides = ()) -> Policy:
    """From a name, a TOML file or its keys, `file.py[:Class]`, an entry point, a controller, or
    the table of a plan or a fleet's log.
    """
    changes = parse_overrides(overrides)
    if isinstance(policy, Policy):
        return policy.changed(changes) if changes else policy
    if isinstance(policy, Mapping):
        document = Document.of(POLICIES, policy, "the policy")
        return Policy._checked(Path(policy.get("extends") or "policy").stem, document, changes)
    if not isinstance(policy, str | Path):
        if not callable(getattr(policy, "step", None)):
            raise InputError(
                f"{policy!r:.60} is no policy. Give a name, a file, a dict of its keys, a "
                'controller with a method step(observation), or twin.policy("joint", ...).'
            )
        controller = policy() if isinstance(policy, type) else policy
        name = type(controller).__name__
        return load_policy(Policy(name, PolicySpec(controller=name), instance=controller), changes)
    if (path := Path(policy).expanduser()).suffix.lower() in TABLES:
        if not path.is_file():
            raise InputError(f"{path}: there is no such plan or log. Check the path.")
        table = {"controller": "schedule", "options": {"file": str(path.resolve())}}
        return Policy.from_json(path.stem, table, changes)
    file, suffix, chosen = str(policy).rpartition(".py")
    is_python = suffix and chosen[:1] in ("", ":")
    if is_python or (policy not in POLICIES.bundled() and policy in _installed()):
        named = Override(("controller",), str(policy), text=f"policy.controller={policy}")
        name = Path(file).name if is_python else str(policy)
        return Policy.from_json(chosen[1:] if is_python and chosen else name, {}, [named, *changes])
    path = POLICIES.locate(policy)
    return Policy._checked(path.stem, Document.read(POLICIES, path), changes)


def _installed() -> set[str]:
    from importlib.metadata import entry_points  # slow to load

    return set(entry_points(group=CONTROLLER.group).names)
