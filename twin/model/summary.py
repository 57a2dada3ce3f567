"""A run in a dozen numbers."""

from dataclasses import asdict, dataclass, field
from html import escape
from typing import Any

import numpy as np

from twin.model.fleet import BROKEN, TRANSIT
from twin.model.records import Accounts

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

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    def rows(self) -> list[tuple[str, str, str]]:
        """The figures as a reader sees them: a label, a value and a remark."""
        stages = ", ".join(f"{stage} {ms:.2f}" for stage, ms in self.decision_ms.items())
        rows = [
            ("profit per step", f"{self.mean_profit:,.2f}", "closer to zero is better"),
            ("  utility", f"{self.mean_utility:,.2f}", ""),
            (
                "  penalty",
                f"{0 - self.mean_penalty:,.2f}",
                f"excess demand {self.excess_demand:,.6g}",
            ),
            (
                "  truck costs",
                f"{0 - self.mean_cost:,.2f}",
                f"driving {self.driving:.1%} of the time",
            ),
            (
                "availability",
                f"{self.availability:.3%}",
                f"overloaded cell-steps: {self.violations:,}",
            ),
            ("decision, ms", f"{sum(self.decision_ms.values()):,.2f}", stages),
        ]
        if count := sum(self.fallbacks.values()):
            kinds = ", ".join(f"{kind} {n:,}" for kind, n in self.fallbacks.items() if n)
            rows.append(("fallbacks", f"{count:,}", f"plans that may not be the best: {kinds}"))
        return rows

    def heading(self) -> str:
        steps = f"{self.steps:,} steps{'' if self.complete else ', incomplete'}"
        return f"{self.scenario} under {self.policy}: {steps}"

    def _repr_html_(self) -> str:
        left = '<td style="text-align:left;white-space:pre">'
        rows = "".join(
            f"<tr>{left}{escape(label)}</td><td>{value}</td>{left}{escape(remark)}</td></tr>"
            for label, value, remark in self.rows()
        )
        notes = "".join(f"<p>Warning: {escape(warning)}</p>" for warning in self.warnings)
        return f"<table><caption>{escape(self.heading())}</caption>{rows}</table>{notes}"


class Tally:
    """Running totals. They are added step by step, so batch sizes never change a last digit."""

    def __init__(self) -> None:
        self.steps = self._cell_steps = 0
        self._totals = np.zeros(8 + len(STAGES))
        self._fallbacks = np.zeros(len(FALLBACKS), dtype=np.int64)

    def add(
        self, accounts: Accounts, seconds: np.ndarray, fallbacks: np.ndarray | None = None
    ) -> None:
        """Count some steps, with their decisions' `seconds[step, stage]` and fallbacks."""
        if fallbacks is not None:
            self._fallbacks = self._fallbacks + fallbacks.sum(axis=0)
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
            fallbacks=dict(zip(FALLBACKS, self._fallbacks.tolist(), strict=True)),
        )
