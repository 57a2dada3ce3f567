"""From what the user named to the scenario and policy of each case in a study."""

import json
import math
import re
import shlex
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any, TypeAlias, TypeGuard

import numpy as np

from twin.control import Policy, PolicyLike, load_policy
from twin.errors import InputError, whole_number
from twin.runs import ScenarioLike
from twin.scenario import Scenario, load_scenario
from twin.settings import Override, Overrides, parse_overrides, split_overrides, split_values
from twin.workers import check_count

Policies: TypeAlias = "PolicyLike | Iterable[PolicyLike] | Mapping[str, PolicyLike]"
"""One policy, several, or `{label: policy}`."""
Sweep = Mapping[str, Iterable[Any]] | Iterable[str]
"""`{"fleet.size": [2, 3]}` or `["fleet.size=2,3"]`."""
BASELINES = ("static-fit", "reactive", "joint")
"""The default policies: none of them needs long training."""


@dataclass(frozen=True, eq=False)
class Case:
    scenario: Scenario
    policy: Policy
    sweep: dict[str, Any]
    words: list[str] | None
    """Its arguments for `twin run`, less the swept values. None if it was given as objects."""

    @property
    def label(self) -> str:
        return label_of(self.policy.name, self.sweep)

    @property
    def columns(self) -> dict[str, Any]:
        """What tells it apart in a table."""
        return {"label": self.label, "policy": self.policy.name, **sweep_columns(self.sweep)}

    def command(self, seed: int, changes: Mapping[str, Any] | None = None) -> str | None:
        if self.words is None:
            return None
        more = _flags([*parse_overrides(self.sweep), *parse_overrides(changes or {})])
        return shlex.join(["twin", "run", *self.words, *more, "--seed", str(seed)])


def label_of(policy: str, sweep: Mapping[str, Any]) -> str:
    return " ".join([policy, *(f"{key}={show(value)}" for key, value in sweep.items())])


def sweep_columns(sweep: Mapping[str, Any]) -> dict[str, Any]:
    return {f"sweep.{key}": value for key, value in sweep.items()}


def load_cases(
    scenario: ScenarioLike, policies: Policies, overrides: Overrides = (), sweep: Sweep = ()
) -> list[Case]:
    """Every policy at every combination of the swept values. Bad input is found here."""
    named, changes = policies_of(policies), parse_overrides(overrides)
    for_scenario, for_policy = split_overrides(changes)
    loaded = [_changed(policy, for_policy) for policy in named]
    if _is_labelled(policies):
        loaded = [replace(one, name=str(key)) for one, key in zip(loaded, policies, strict=True)]
    base, cases = load_scenario(scenario, for_scenario), []
    for given, policy in zip(named, _distinct(loaded, named), strict=True):
        words = None
        if isinstance(scenario, str | Path) and isinstance(given, str | Path):
            words = [_word(scenario), "--policy", _word(given), *_flags(changes)]
        cases.append(Case(base, policy, {}, words))
    return swept(cases, sweep)


def swept(cases: list[Case], sweep: Sweep) -> list[Case]:
    """The cases at every combination of the values. Those that can share a scenario do."""
    scenarios: dict[tuple[Scenario, str], Scenario] = {}
    policies: dict[tuple[Policy, str], Policy] = {}
    varied = []
    try:
        axes = _axes(sweep)
        check_count(len(cases) * math.prod(map(len, axes.values())))
        for changes, case in product(product(*axes.values()), cases):
            for_scenario, for_policy = split_overrides(changes)
            if (where := (case.scenario, repr(for_scenario))) not in scenarios:
                scenarios[where] = case.scenario.changed(for_scenario)
            if (which := (case.policy, repr(for_policy))) not in policies:
                policies[which] = _changed(case.policy, for_policy)
            values = {key: change.value for key, change in zip(axes, changes, strict=True)}
            varied.append(Case(scenarios[where], policies[which], case.sweep | values, case.words))
    except InputError as error:
        raise InputError(str(error).replace("--set ", "--sweep ")) from None
    return varied


def command_line(study: str, cases: list[Case], flags: Mapping[str, Any]) -> str | None:
    """The line that repeats a study, unless it took Python objects.

    A flag is left out if its value is None or False, and repeated if that is a list.
    """
    every = {case.policy.name: case.words or [] for case in cases}
    if not all(every.values()):
        return None
    scenario, _, _, *changes = next(iter(every.values()))
    words = [scenario, *(word for own in every.values() for word in own[1:3]), *changes]
    for key in cases[0].sweep:
        values = dict.fromkeys(_typed(case.sweep[key]) for case in cases)
        words += ["--sweep", f"{key}={','.join(values)}"]
    for flag, value in flags.items():
        if isinstance(value, bool):
            words += [flag] * value
        elif value is not None:
            for one in value if isinstance(value, list) else [value]:
                words += [flag, str(one)]
    return shlex.join(["twin", study, *words])


def policies_of(policies: Policies) -> list[PolicyLike]:
    given: Any = policies
    if _is_labelled(policies):
        given = policies.values()
    elif isinstance(given, str | Mapping) or hasattr(given, "step") or not np.iterable(given):
        given = [given]
    if not (named := list(given)):
        raise InputError("There is no policy to run. Name at least one.")
    return named


def seeds_from(first: int, runs: int = 1) -> range:
    """The seeds of a study's runs."""
    first, runs = whole_number("--seed", first), whole_number("--runs", runs)
    if runs < 1:
        raise InputError(f"--runs {runs}: should be at least 1.")
    check_count(runs)
    if not 0 <= first <= 2**62 - runs + 1:
        raise InputError(f"--seed {first}: every run's seed should be from 0 to 2^62.")
    return range(first, first + runs)


def show(value: Any) -> str:
    return value if isinstance(value, str) else _toml(value)


def _is_labelled(policies: Policies) -> TypeGuard[Mapping[str, PolicyLike]]:
    """A dict with `extends` is the keys of one policy file."""
    return isinstance(policies, Mapping) and "extends" not in policies


def _changed(policy: PolicyLike, changes: list[Override]) -> Policy:
    loaded = load_policy(policy, () if isinstance(policy, Policy) else changes)
    if changes and loaded.instance is not None:
        raise InputError(f"{changes[0].text}: {loaded.name} is an object, which has no keys.")
    return load_policy(loaded, changes) if isinstance(policy, Policy) else loaded


def _distinct(policies: list[Policy], named: list[PolicyLike]) -> list[Policy]:
    """Policies that share a name go by what was typed for them or, failing that, by number."""
    shared = Counter(policy.name for policy in policies)
    renamed: dict[str, Policy] = {}
    for policy, given in zip(policies, named, strict=True):
        by_path = shared[policy.name] > 1 and isinstance(given, str | Path)
        name = stem = str(given) if by_path else policy.name
        number = 1
        while name in renamed:
            name = f"{stem} ({(number := number + 1)})"
        renamed[name] = replace(policy, name=name)
    return list(renamed.values())


def _axes(sweep: Sweep) -> dict[str, list[Override]]:
    pairs: list[tuple[str, list[Any]]] = []
    if isinstance(sweep, Mapping):
        for key, values in sweep.items():
            if isinstance(values, str) or not isinstance(values, Iterable):
                raise InputError(f"--sweep {key}: give its values as a list.")
            plain = (value.item() if hasattr(value, "item") else value for value in values)
            pairs.append((key, [parse_overrides({key: value})[0] for value in plain]))
    else:
        for text in [sweep] if isinstance(sweep, str) or not np.iterable(sweep) else sweep:
            if not isinstance(text, str):
                raise InputError(f"sweep: {text!r} names no key. Write {{'fleet.size': [2, 3]}}.")
            key, _, values = text.partition("=")
            pairs.append((key.strip(), [f"{key}={value}" for value in split_values(values)]))
    axes = {}
    for key, given in pairs:
        if not given:
            raise InputError(f"--sweep {key}: write it as KEY=V1,V2, such as fleet.size=2,3.")
        if key in axes:
            raise InputError(f"--sweep {key} is given twice. List all its values in one.")
        axes[key] = list({repr(one.value): one for one in parse_overrides(given)}.values())
    return axes


def _word(name: str | Path) -> str:
    """A path stays a path, even if it looks like a flag or a bundled name."""
    bare = str(name).startswith("-") or (
        isinstance(name, Path) and name.name == name.stem == str(name)
    )
    return f"./{name}" if bare else str(name)


def _flags(changes: Iterable[Override]) -> list[str]:
    """As typed if that reads back the same, which a value given in Python may not."""
    words = []
    for change in changes:
        text = change.text
        if parse_overrides([text])[0].value != change.value:
            text = f"{text.partition('=')[0]}={_toml(change.value)}"
        words += ["--set", text]
    return words


def _typed(value: Any) -> str:
    """As one of the values after --sweep: without quotes, where that reads back the same."""
    bare = isinstance(value, str) and re.fullmatch(r"[\w./-]+", value)
    return value if bare and parse_overrides([f"key={value}"])[0].value == value else _toml(value)


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_toml(k)} = {_toml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if hasattr(value, "isoformat"):
        return str(value.isoformat())
    return json.dumps(value, ensure_ascii=False, default=str)
