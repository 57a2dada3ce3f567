"""A run in a dozen numbers."""

import math
from copy import copy
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from twin.model.fleet import MODES, Mode
from twin.model.percentiles import LatencyTally
from twin.model.records import COST_PARTS, EVENT_KINDS, LAPSES, USUAL_PARTS, Accounts
from twin.model.timeline import DAY, HOUR
from twin.model.updates import MISSING
from twin.model.world import World

STAGES = ("forecast", "risk", "plan")
FALLBACKS = ("greedy", "work limit")
"""The ways in which a planner can settle for less than its best plan."""
_SUMMED = ("utility", "penalty", "excess", "offloaded", "handed_on", "overloaded", "units_in_mode")
_TOTALS = (*_SUMMED, "violations", "cost", "waiting", "away", *MODES, *COST_PARTS, *STAGES)


@dataclass(frozen=True)
class Summary:
    """Means are per step, and `mean_profit = mean_utility - mean_penalty - mean_cost`."""

    scenario: str
    policy: str
    seed: int
    steps: int
    mean_profit: float
    mean_utility: float
    mean_penalty: float
    mean_cost: float
    violations: int
    """Cell-steps with excess demand at any moment."""
    excess_demand: float
    """Summed over all cells and steps."""
    availability: float
    """The share of cell-steps without a violation."""
    driving: float
    """The share of the trucks' time spent in transit."""
    downtime: float
    """The share of the trucks' time spent broken."""
    decision_ms: dict[str, float]
    complete: bool
    trace: str | None = None
    fallbacks: dict[str, int] = field(default_factory=lambda: dict.fromkeys(FALLBACKS, 0))
    """How many decisions fell back to the greedy planner, and how many hit the work limit."""
    warnings: list[str] = field(default_factory=list)
    """What to know before trusting these figures, each with its fix."""
    lapsed_orders: dict[str, int] = field(default_factory=lambda: dict.fromkeys(LAPSES, 0))
    """How many orders were not carried out, for each reason."""
    offloaded_demand: float = 0.0
    """Sent to the cloud, summed over all cells and steps."""
    cost_parts: dict[str, float] = field(default_factory=lambda: dict.fromkeys(USUAL_PARTS, 0.0))
    """Parts of `mean_cost`. The rest of it is the cost of running the trucks."""
    currency: str | None = None
    unit: str | None = None
    """Of demand."""
    assumed: list[str] = field(default_factory=list)
    """The scenario's keys that bear on these figures and still hold a made-up value."""
    synthetic: bool = False
    drawn: bool = False
    """Whether the run goes past the data, on demand drawn from its history."""
    cost_per_day: float = 0.0
    """Minus the profit, for a day like the run's average."""
    cost_per_year: float = 0.0
    handed_on_demand: float = 0.0
    """Served by neighbours, summed over all cells and steps."""
    overloaded_time: float | None = None
    """The share of all cells' time with excess demand. Traces of format 2 or less lack it."""
    on_time: float | None = None
    """With `[latency]`, the share of all demand that was served by the deadline."""
    latency_ms: dict[str, float | None] | None = None
    """The percentiles `p50`, `p95` and `p99` of the demand that was served."""
    cell_latency: dict[str, dict[str, float | None]] | None = None
    """`on_time` and those percentiles for each cell's own demand."""
    crew_wait_hours: float = 0.0
    """How long trucks waited for a crew, all together."""
    away_hours: float = 0.0
    """How long trucks were away from home in the home hours, all together."""

    def to_json(self) -> dict[str, Any]:
        """Its fields, as `--json` prints them."""
        return asdict(self)


class Tally:
    """Running totals. They are added step by step, so batch sizes never change a last digit."""

    def __init__(self, world: World) -> None:
        self._step, self._cells = world.timeline.step, world.cells.names[: world.cells.with_demand]
        self._latency = world.economics.latency and LatencyTally(world.economics.latency)
        self.steps = self._missing = 0
        self._totals = np.zeros(len(_TOTALS))
        self._fallbacks = np.zeros(len(FALLBACKS), dtype=np.int64)
        self._lapses = np.zeros(len(LAPSES), dtype=np.int64)

    def add(
        self, accounts: Accounts, seconds: np.ndarray, fallbacks: np.ndarray | None = None
    ) -> None:
        """Count some steps, with their decisions' `seconds[step, stage]` and fallbacks."""
        sums = [getattr(accounts, name).sum(axis=1) for name in _SUMMED]
        sums += [(accounts.excess > 0).sum(axis=1), accounts.cost, accounts.waiting, accounts.away]
        rows = np.column_stack([*sums, accounts.units_in_mode, accounts.cost_parts, seconds])
        self._totals = np.vstack([self._totals, rows]).cumsum(axis=0)[-1]
        self.steps += len(rows)
        if self._latency:
            self._latency = copy(self._latency)  # a copy of this tally shares the old one
            self._latency.add(accounts)
        if fallbacks is not None:
            self._fallbacks = self._fallbacks + fallbacks.sum(axis=0, dtype=np.int64)

    def count(self, events: np.ndarray, updates: np.ndarray) -> None:
        """Count the orders that lapsed, and the readings that a live run missed."""
        reasons = events["value"][events["kind"] == EVENT_KINDS.index("order_lapsed")]
        self._lapses = self._lapses + (reasons[:, None] == np.arange(len(LAPSES))).sum(axis=0)
        self._missing += int(np.count_nonzero(updates["kind"] == MISSING))

    def summary(
        self, scenario: str, policy: str, seed: int, complete: bool, trace: str | None = None
    ) -> Summary:
        total, steps = dict(zip(_TOTALS, self._totals.tolist(), strict=True)), max(self.steps, 1)
        cell_steps, unit_time = steps * len(self._cells), total["units_in_mode"] or 1
        profit = (total["utility"] - total["penalty"] - total["cost"]) / steps
        overloaded = total["overloaded"] / cell_steps
        guessed = (
            f"{self._missing:,} of {cell_steps:,} readings had not come when their step "
            "ended. These figures take the cell's last reading in their place."
        )
        return Summary(
            scenario,
            policy,
            seed,
            self.steps,
            mean_profit=profit,
            mean_utility=total["utility"] / steps,
            mean_penalty=total["penalty"] / steps,
            mean_cost=total["cost"] / steps,
            violations=round(total["violations"]),
            excess_demand=total["excess"],
            availability=1 - total["violations"] / cell_steps,
            driving=total[Mode.TRANSIT] / unit_time,
            downtime=total[Mode.BROKEN] / unit_time,
            decision_ms={stage: 1000 * total[stage] / steps for stage in STAGES},
            complete=complete,
            trace=trace,
            fallbacks=dict(zip(FALLBACKS, self._fallbacks.tolist(), strict=True)),
            warnings=[guessed] if self._missing else [],
            lapsed_orders=dict(zip(LAPSES, self._lapses.tolist(), strict=True)),
            offloaded_demand=total["offloaded"],
            cost_parts={
                part: total[part] / steps
                for part in COST_PARTS
                if part in USUAL_PARTS or total[part]
            },
            cost_per_day=-profit * DAY / self._step,
            cost_per_year=-profit * 365 * DAY / self._step,
            handed_on_demand=total["handed_on"],
            overloaded_time=None if math.isnan(overloaded) else overloaded,
            crew_wait_hours=total["waiting"] * self._step / HOUR,
            away_hours=total["away"] * self._step / HOUR,
            **self._latencies(),
        )

    def _latencies(self) -> dict[str, Any]:
        if not self._latency:
            return {}
        city, cells = (
            self._latency.city(),
            dict(zip(self._cells, self._latency.cells(), strict=False)),
        )
        return {"on_time": city.pop("on_time"), "latency_ms": city, "cell_latency": cells}
