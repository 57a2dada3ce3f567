"""Scenarios: what the world is."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeAlias

from twin import paths, progress
from twin.errors import InputError
from twin.model import DAY, City, World
from twin.model.chance import check_seed
from twin.scenario.bursts import bursts_in_step
from twin.scenario.city import city_keys, read_city
from twin.scenario.economics import plain_among_rates
from twin.scenario.files import SCENARIOS, save
from twin.scenario.frames import as_overrides, drafted, is_frame, without_frame
from twin.scenario.hazards import Window
from twin.scenario.labels import Labels, assumed_keys, labels_of
from twin.scenario.per_cell import doubtful_lists, per_cell
from twin.scenario.period import recorded
from twin.scenario.schema import ScenarioSpec
from twin.scenario.world import build_world
from twin.settings import Document, Override, Overrides, parse_overrides

if TYPE_CHECKING:
    import pandas as pd

__all__ = [
    "SCENARIOS",
    "Labels",
    "Scenario",
    "ScenarioLike",
    "ScenarioSpec",
    "load_history",
    "load_scenario",
]

ScenarioLike: TypeAlias = "str | Path | Mapping[str, Any] | pd.DataFrame | Scenario"


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """A scenario, checked, together with all that it reads. It needs no file after that."""

    name: str
    spec: ScenarioSpec
    city: City
    frame: pd.DataFrame | None = field(default=None, kw_only=True)
    """The demand, if it was given as a DataFrame. A change of step or period reads it again."""

    def __new__(cls, *given: Any, **named: Any) -> Self:
        if 0 < len(given) + len(named) < 3:  # as in Scenario("demo")
            raise InputError(
                "Get a Scenario from twin.load_scenario(name, path or dict), or from "
                "twin.Scenario.from_frame(demand)."
            )
        return super().__new__(cls)

    def __repr__(self) -> str:
        cells, trucks = self.city.cells.with_demand, self.spec.fleet.count
        return f"<Scenario {self.name!r}: {cells} cells, {trucks} trucks>"

    @classmethod
    def from_frame(
        cls,
        demand: pd.DataFrame,
        cells: pd.DataFrame | Mapping[str, Any] | str | Path | None = None,
        overrides: Overrides = (),
        *,
        name: str = "frame",
        **options: Any,
    ) -> Self:
        """A scenario for a table of demand, wide or long, with the assumptions of `twin init`.

        `cells` gives locations: a table, a file, or `{name: (latitude, longitude)}`. `options` are
        those of `init`, such as `zone`, `step` and `value_column`.
        """
        if not isinstance(name, str):
            raise InputError(f"name={name!r}: should be text.")
        return cls._checked(name, *drafted(demand, cells, parse_overrides(overrides), options))

    def world(self, seed: int = 0) -> World:
        """The scenario with its random surges, faults and future demand drawn."""
        return build_world(self.spec, self.city, check_seed(seed))

    @cached_property
    def labels(self) -> Labels:
        """The currency and unit of its figures, and what a reader should know that they rest on."""
        return labels_of(self.spec, self.city)

    @property
    def random(self) -> bool:
        """Whether runs under different seeds can differ."""
        spec = self.spec
        delayed = spec.travel.delay > 0 and spec.time.mode == "continuous"
        striking = any(
            one.rate for kind in (spec.random_surges, spec.random_outages) for one in kind
        )
        return bool(
            striking or spec.bursts or spec.random_breakdowns or delayed or self.labels.drawn
        )

    def to_json(self) -> dict[str, Any]:
        """Its keys, as a scenario file would hold them."""
        return self.spec.model_dump(mode="json", exclude_none=True)

    def save(self, path: str | Path) -> Path:
        """Write a scenario file that extends no other. A DataFrame's demand is saved beside it."""
        return save(self.spec, self.frame, paths.as_path("path", path))

    def changed(self, overrides: Overrides) -> Self:
        """With other values. Files are read again only if the changes bear on them."""
        if not (changes := parse_overrides(overrides)):
            return self
        document = Document(SCENARIOS, self.name, self.to_json()).overridden(changes)
        spec, city = document.checked(ScenarioSpec), self.city
        with document.blamed():
            if city_keys(spec) != city_keys(self.spec):
                city = read_city(spec, self.frame)
            elif city.drawn and spec.future != self.spec.future:
                city = replace(city, demand=city.demand[: recorded(city)], drawn=None)
            scenario = replace(self, spec=spec, city=city)
            assumed_keys(spec)
            scenario._checked_world()
        return scenario

    def _checked_world(self) -> World:
        world, spec = self.world(), self.spec
        if spec.bursts:
            bursts_in_step(spec, self.city, len(world.steps))
        per_cell(spec.targets.cell_availability, self.city, ("targets", "cell_availability"), 0)
        return world

    @classmethod
    def _checked(cls, name: str, document: Document, frame: pd.DataFrame | None = None) -> Self:
        spec = document.checked(ScenarioSpec)
        with document.blamed():
            assumed_keys(spec)
            scenario = cls(name, spec, read_city(spec, frame), frame=frame)
            _warn_of_slips(spec, scenario._checked_world())
        return scenario


def load_scenario(scenario: ScenarioLike = "demo", overrides: Overrides = ()) -> Scenario:
    """A bundled name, a file, a dict of a file's keys, or a DataFrame of demand.

    Anything impossible in it raises InputError.
    """
    if isinstance(scenario, Scenario):
        changed, told = scenario.changed(overrides), [*doubtful_lists(scenario.spec, scenario.city)]
        for doubt in doubtful_lists(changed.spec, changed.city):
            if doubt not in told:
                progress.warn(doubt)
        return changed
    return Scenario._checked(*_opened(scenario, parse_overrides(overrides)))


def load_history(scenario: ScenarioLike, overrides: Overrides = ()) -> Scenario:
    """With all of its recorded demand, for a caller that will set the run's period itself.

    `time.start` may lie past the data, and so the result may have no `world` as it stands.
    """
    name, document, frame = _opened(scenario, parse_overrides(overrides))
    spec = document.checked(ScenarioSpec)
    with document.blamed():
        assumed_keys(spec)
        return Scenario(name, spec, read_city(spec, frame, whole=True), frame=frame)


def _opened(
    scenario: ScenarioLike, changes: list[Override]
) -> tuple[str, Document, pd.DataFrame | None]:
    """Its name, its keys after the changes, and its demand if that is a DataFrame."""
    frame = None
    if isinstance(scenario, Scenario):
        name, frame = scenario.name, scenario.frame
        document = Document(SCENARIOS, name, scenario.to_json())
    elif isinstance(scenario, Mapping):
        keys, frame = without_frame(scenario)
        if frame is not None and not {"extends", "resources"} & keys.keys():
            return "frame", *drafted(frame, None, as_overrides(keys) + changes, {})
        parent = keys.get("extends")
        name = Path(parent).stem if isinstance(parent, str | Path) else "scenario"
        document = Document.of(SCENARIOS, keys, "the scenario")
    elif isinstance(scenario, str | os.PathLike):
        path = SCENARIOS.locate(scenario if isinstance(scenario, str) else Path(scenario))
        name = path.resolve().parent.name if path.stem == "scenario" else path.stem
        document = Document.read(SCENARIOS, path)
    elif is_frame(scenario):
        return "frame", *drafted(scenario, None, changes, {})
    else:
        raise InputError(
            f"Cannot take {type(scenario).__name__} as a scenario. Give a bundled name such as "
            "'demo', the path of a TOML file, a dict of its keys, a pandas DataFrame of demand, "
            "or a twin.Scenario."
        )
    return name, document.overridden(changes), frame


def _warn_of_slips(spec: ScenarioSpec, world: World) -> None:
    """These are no errors, since `--set` may well shorten a run or shrink a fleet."""
    for table in ("surges", "outages"):
        for place, event in enumerate(getattr(spec, table)):
            start, end = Window.span(event, world.timeline, (world.start, world.end))
            if end <= world.start or start >= world.end:
                effect = "only `invest` counts it" if event.per_year else "it has no effect"
                progress.warn(f"{table}.{place} falls outside the run, so {effect}.")
    if (near := world.economics.neighbours) and not near.links.size:
        progress.warn("[neighbours] has no effect, as no cell has one. Check within_km or links.")
    for place, breakdown in enumerate(spec.breakdowns):
        if isinstance(breakdown.unit, int) and breakdown.unit >= len(world.homes):
            progress.warn(f"breakdowns.{place} has no effect: trucks are numbered from 0.")
    if spec.latency and spec.latency.cloud is None and world.economics.offloads:
        progress.warn('The cloud is taken to be no time away. Set latency.cloud, as in "40ms".')
    if spec.future and world.city.drawn is None:
        progress.warn("[future] has no effect, as the run ends within the data. Move time.end.")
    elif spec.future and recorded(world.city) * world.timeline.step > spec.future.history + 7 * DAY:
        days = spec.future.history // DAY
        progress.note(f"The future is drawn from the data's last {days} days (future.history).")
    yearly = spec.future.growth if spec.future else 0
    if (growth := per_cell(yearly, world.city, ("future", "growth"), 0).max()) >= 1:
        progress.warn(f"future.growth = {growth:g} is {growth:.0%} a year. For 5%, write 0.05.")
    for doubt in (*plain_among_rates(spec, world.timeline.step), *doubtful_lists(spec, world.city)):
        progress.warn(doubt)
    for name, kind in spec.truck_types.items():
        if kind.names and len(kind.names) != kind.trucks:
            key = f"fleet.types.{name}.count" if spec.fleet.types else "fleet.size"
            progress.warn(
                f"{key} is {kind.trucks}, with {len(kind.names)} names. The number holds."
            )
    works = any(kind.setup or kind.packup for kind in spec.truck_types.values())
    if world.timing.slotted and (works or spec.travel.delay):
        progress.warn('Set-up, pack-up and trip delay count only with time.mode = "continuous".')
