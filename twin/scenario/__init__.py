"""Scenarios: what the world is."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from twin import progress
from twin.model import City, World
from twin.scenario.city import read_city
from twin.scenario.schema import ScenarioSpec
from twin.scenario.world import build_world
from twin.settings import Dialect, Document, Overrides, parse_overrides

__all__ = ["SCENARIOS", "Scenario", "ScenarioSpec", "load_scenario"]

SCENARIOS = Dialect(
    "scenario",
    "scenarios",
    paths=dict.fromkeys(
        [("demand", "file"), ("cells", "file"), ("travel", "matrix"), ("travel", "graph")], ""
    ),
    alternatives={
        ("demand",): ("file", "dataset", "synthetic"),
        ("cells",): ("file", "centres"),
        ("travel",): ("matrix", "graph", "time"),
    },
)


@dataclass(frozen=True, eq=False)
class Scenario:
    """A scenario file, checked, together with all that it reads. It needs no file after that."""

    name: str
    spec: ScenarioSpec
    city: City

    def world(self, seed: int = 0) -> World:
        """The scenario with its random surges and faults drawn."""
        return build_world(self.spec, self.city, seed)

    def to_json(self) -> dict[str, Any]:
        return self.spec.model_dump(mode="json", exclude_none=True)

    def changed(self, overrides: Overrides) -> Self:
        """With other values. Files are read again only if the changes bear on them."""
        if not (changes := parse_overrides(overrides)):
            return self
        document = Document(SCENARIOS, self.name, self.to_json()).overridden(changes)
        spec = document.checked(ScenarioSpec)
        with document.blamed():
            same_city = _city_keys(spec) == _city_keys(self.spec)
            scenario = type(self)(self.name, spec, self.city if same_city else read_city(spec))
            scenario.world()
        return scenario


def load_scenario(scenario: str | Path | Scenario = "demo", overrides: Overrides = ()) -> Scenario:
    """A bundled scenario by name, or a file. Anything impossible in it raises InputError."""
    if isinstance(scenario, Scenario):
        return scenario.changed(overrides)
    path = SCENARIOS.locate(scenario)
    document = Document.read(SCENARIOS, path).overridden(parse_overrides(overrides))
    spec = document.checked(ScenarioSpec)
    name = path.resolve().parent.name if path.stem == "scenario" else path.stem
    with document.blamed():
        loaded = Scenario(name, spec, read_city(spec))
        _note_unused(spec, loaded.world())
    return loaded


def _city_keys(spec: ScenarioSpec) -> tuple[object, ...]:
    time = spec.time.model_dump(include={"start", "end", "step", "zone"})
    return time, spec.demand, spec.cells, spec.travel.model_dump(exclude={"delay"}), spec.closures


def _note_unused(spec: ScenarioSpec, world: World) -> None:
    """These are no errors, since `--set` may well shorten a run or shrink a fleet."""
    for place, surge in enumerate(spec.surges):
        if not world.start - surge.duration < world.timeline.moment(surge.start) < world.end:
            progress.note(f"surges.{place} falls outside the run, so it has no effect.")
    for place, breakdown in enumerate(spec.breakdowns):
        if breakdown.unit >= len(world.homes):
            progress.note(f"breakdowns.{place} has no effect: units are numbered from 0.")
    if world.timing.slotted and (spec.fleet.setup or spec.fleet.packup or spec.travel.delay):
        progress.note('Set-up, pack-up and trip delay count only with time.mode = "continuous".')
