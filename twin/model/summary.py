"""A run in a dozen numbers."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from twin.model.fleet import BROKEN, TRANSIT
from twin.model.records import COST_PARTS, EVENT_KINDS, LAPSES, Accounts
from twin.model.timeline import DAY
from twin.model.updates import MISSING

STAGES = ("forecast", "risk", "plan")
FALLBACKS = ("greedy", "work limit")
"""The ways in which a planner can settle for less than its best plan."""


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
    cost_parts: dict[str, float] = field(default_factory=lambda: dict.fromkeys(COST_PARTS, 0.0))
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

    def to_json(self) -> dict[str, Any]:
        """Its fields, as `--json` prints them."""
        return asdict(self)


class Tally:
    """Running totals. They are added step by step, so batch sizes never change a last digit."""

    def __init__(self, step: int) -> None:
        self._step = step
        self.steps = self._cell_steps = self._missing = 0
        self._totals = np.zeros(9 + len(COST_PARTS) + len(STAGES))
        self._fallbacks = np.zeros(len(FALLBACKS), dtype=np.int64)
        self._lapses = np.zeros(len(LAPSES), dtype=np.int64)

    def add(
        self, accounts: Accounts, seconds: np.ndarray, fallbacks: np.ndarray | None = None
    ) -> None:
        """Count some steps, with their decisions' `seconds[step, stage]` and fallbacks."""
        excess, modes = accounts.excess, accounts.units_in_mode
        by_cell = (accounts.utility, accounts.penalty, excess, excess > 0, accounts.offloaded)
        by_unit = (accounts.cost, modes[:, TRANSIT], modes[:, BROKEN], modes.sum(axis=1))
        sums = (part.sum(axis=1) for part in by_cell)
        rows = np.column_stack([*sums, *by_unit, accounts.cost_parts, seconds])
        self._totals = np.vstack([self._totals, rows]).cumsum(axis=0)[-1]
        self.steps += len(rows)
        self._cell_steps += excess.size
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
        utility, penalty, excess, violations, offloaded, *rest = self._totals.tolist()
        cost, driving, broken, unit_time, *rest = rest
        parts, seconds = rest[: len(COST_PARTS)], rest[len(COST_PARTS) :]
        steps = max(self.steps, 1)
        daily = (penalty + cost - utility) / steps * DAY / self._step
        guessed = (
            f"{self._missing:,} of {self._cell_steps:,} readings had not come when their step "
            "ended. These figures take the cell's last reading in their place."
        )
        return Summary(
            scenario,
            policy,
            seed,
            self.steps,
            mean_profit=(utility - penalty - cost) / steps,
            mean_utility=utility / steps,
            mean_penalty=penalty / steps,
            mean_cost=cost / steps,
            violations=round(violations),
            excess_demand=excess,
            availability=1 - violations / max(self._cell_steps, 1),
            driving=driving / (unit_time or 1),
            downtime=broken / (unit_time or 1),
            decision_ms={s: 1000 * t / steps for s, t in zip(STAGES, seconds, strict=True)},
            complete=complete,
            trace=trace,
            fallbacks=dict(zip(FALLBACKS, self._fallbacks.tolist(), strict=True)),
            warnings=[guessed] if self._missing else [],
            lapsed_orders=dict(zip(LAPSES, self._lapses.tolist(), strict=True)),
            offloaded_demand=offloaded,
            cost_parts={part: sum_ / steps for part, sum_ in zip(COST_PARTS, parts, strict=True)},
            cost_per_day=daily,
            cost_per_year=365 * daily,
        )
