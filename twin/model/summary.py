"""A run in a dozen numbers."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from twin.model.fleet import BROKEN, TRANSIT
from twin.model.records import Accounts

STAGES = ("forecast", "risk", "plan")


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
    """The share of the units' time spent in transit."""
    downtime: float
    """The share of the units' time spent broken."""
    decision_ms: dict[str, float]
    complete: bool
    trace: str | None = None

    def to_json(self) -> dict[str, Any]:
        return asdict(self)


class Tally:
    """Running totals. They are added step by step, so batch sizes never change a last digit."""

    def __init__(self) -> None:
        self.steps = self._cell_steps = 0
        self._totals = np.zeros(8 + len(STAGES))

    def add(self, accounts: Accounts, seconds: np.ndarray) -> None:
        """Count some steps, with the `seconds[step, stage]` that their decisions took."""
        by_cell = (accounts.utility, accounts.penalty, accounts.excess, accounts.excess > 0)
        modes = accounts.units_in_mode
        by_unit = (accounts.cost, modes[:, TRANSIT], modes[:, BROKEN], modes.sum(axis=1))
        rows = np.column_stack([*(part.sum(axis=1) for part in by_cell), *by_unit, seconds])
        self._totals = np.vstack([self._totals, rows]).cumsum(axis=0)[-1]
        self.steps += len(rows)
        self._cell_steps += accounts.excess.size

    def summary(
        self, scenario: str, policy: str, seed: int, complete: bool, trace: str | None = None
    ) -> Summary:
        utility, penalty, excess, violations, *rest = self._totals.tolist()
        cost, driving, broken, unit_time, *seconds = rest
        steps = max(self.steps, 1)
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
        )
