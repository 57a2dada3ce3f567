"""What a run returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Self

from twin.errors import InputError
from twin.model import COST_PARTS, Summary
from twin.scenario import Labels
from twin.trace.memory import MOST_BYTES
from twin.trace.opening import Trace
from twin.trace.reader import When
from twin.words import amount

if TYPE_CHECKING:
    import pandas as pd

NOT_KEPT = (
    f"This run's tables were not kept in memory, which takes up to {MOST_BYTES // 10**6} MB of "
    'them. Run it with out="trace.h5".'
)


@dataclass
class OnDisk:
    """Opens a finished file, unless something else has been written there since."""

    path: Path
    _stamp: tuple[int, int] = field(init=False)

    def __post_init__(self) -> None:
        self.path = self.path.absolute()
        self._stamp = self._now()

    def __call__(self) -> Trace:
        if self.path.is_file() and self._now() != self._stamp:
            raise InputError(f"{self.path} has been replaced since this run. Run it again.")
        return Trace(self.path)

    def _now(self) -> tuple[int, int]:
        found = self.path.stat()
        return found.st_ino, found.st_mtime_ns


class Result(Summary):
    """A run's summary, which also gives its tables, and goes wherever a trace does."""

    __slots__ = ("_open",)
    _open: Callable[[], Trace] | None

    @classmethod
    def of(cls, summary: Summary, source: Callable[[], Trace] | None) -> Self:
        """A summary whose tables come from the trace that `source` opens."""
        result = cls(**vars(summary))
        result._open = source
        return result

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Summary) and all(
            getattr(self, one.name) == getattr(other, one.name) for one in fields(Summary)
        )

    __hash__ = Summary.__hash__

    def open_trace(self) -> Trace:
        """The run's trace, from its file if it has one."""
        if source := getattr(self, "_open", None):
            return source()
        if self.trace:
            return Trace(self.trace)
        raise InputError(NOT_KEPT)

    def table(
        self, name: str, start: When = None, end: When = None, cells: Sequence[str] | None = None
    ) -> "pd.DataFrame":
        """`cells`, `units`, `events`, `orders`, `wakes`, `steps`, `forecasts` or `latency`."""
        with self.open_trace() as trace:
            return trace.table(name, start, end, cells)

    @property
    def labels(self) -> Labels:
        """How its money and demand are written, and what they rest on."""
        return Labels(self.currency, self.unit, tuple(self.assumed), self.synthetic, self.drawn)

    def heading(self) -> str:
        """What was run, in a line."""
        name = (
            f"{self.scenario} ({', '.join(tags)})" if (tags := self.labels.tags) else self.scenario
        )
        steps = f"{self.steps:,} steps{'' if self.complete else ', incomplete'}"
        return f"{name} under {self.policy}: {steps}"

    def rows(self) -> list[tuple[str, str, str]]:
        """The figures as a reader sees them: a label, a value and a remark."""
        per_step = f"{self.unit} x steps" if self.unit else ""
        excess = f"excess demand {self.excess_demand:,.6g} {per_step}"
        offloaded = f"offloaded demand {self.offloaded_demand:,.6g} {per_step}"
        remarks = {"offload": offloaded} if self.offloaded_demand else {}
        if self.handed_on_demand:
            remarks["neighbours"] = f"demand handed on {self.handed_on_demand:,.6g} {per_step}"
        running = self.mean_cost - sum(self.cost_parts.values())
        amounts = [
            (
                self.labels.money_heading("profit per step"),
                self.mean_profit,
                "closer to zero is better",
            ),
            ("  utility", self.mean_utility, ""),
            ("  penalty", -self.mean_penalty, excess),
            ("  truck costs", -running, f"driving {self.driving:.1%} of the time"),
            *(
                (f"  {part}", -self.cost_parts.get(part, 0), remarks.get(part, ""))
                for part in COST_PARTS
                if self.cost_parts.get(part) or part in remarks
            ),
        ]
        lasted, briefly = self.overloaded_time, ""
        if lasted and lasted < 0.999 * (1 - self.availability):  # some were shorter than a step
            briefly = f", or {lasted:.3%} of the time"
        stages = ", ".join(f"{stage} {ms:.2f}" for stage, ms in self.decision_ms.items())
        rows = [
            *((label, f"{money:z,.2f}", remark.strip()) for label, money, remark in amounts),
            (
                "availability",
                f"{self.availability:.3%}",
                f"overloaded cell-steps: {self.violations:,}{briefly}",
            ),
            ("decision, ms", f"{sum(self.decision_ms.values()):,.2f}", stages),
        ]
        if self.currency:
            yearly = f"{self.labels.money(self.cost_per_year, 'year')} at this rate"
            rows.insert(-2, (f"cost a day ({self.currency})", f"{self.cost_per_day:,.0f}", yearly))
        if self.on_time is not None:
            known = {name: ms for name, ms in (self.latency_ms or {}).items() if ms is not None}
            times = ", ".join(f"{name} {amount(ms)} ms" for name, ms in known.items())
            rows.insert(-1, ("on time", f"{self.on_time:.3%}", times))
        waits = {"wait for a crew": self.crew_wait_hours, "away from home": self.away_hours}
        rows += [
            (f"{what}, h", f"{hours:,.2f}", "over all trucks")
            for what, hours in waits.items()
            if hours
        ]
        for label, counts in (("fallbacks", self.fallbacks), ("lapsed orders", self.lapsed_orders)):
            if kinds := ", ".join(f"{kind} {count:,}" for kind, count in counts.items() if count):
                rows.append((label, f"{sum(counts.values()):,}", kinds))
        return rows

    def notes(self) -> list[str]:
        """What to read under the figures. That demand is synthetic is in the heading."""
        caveats = replace(self.labels, synthetic=False).caveats
        return [*caveats, *(f"Warning: {warning}" for warning in self.warnings)]

    def __repr__(self) -> str:
        rows = self.rows()
        left, right = (max(len(row[column]) for row in rows) for column in (0, 1))
        lines = [f"{label:{left}}  {value:>{right}}  {remark}" for label, value, remark in rows]
        return "\n".join([self.heading(), *map(str.rstrip, lines), *self.notes()])

    def _repr_html_(self) -> str:
        left = '<td style="text-align:left;white-space:pre">'
        rows = "".join(
            f"<tr>{left}{escape(label)}</td><td>{value}</td>{left}{escape(remark)}</td></tr>"
            for label, value, remark in self.rows()
        )
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes())
        return f"<table><caption>{escape(self.heading())}</caption>{rows}</table>{notes}"
