"""What the results of all studies share: runs, failures, JSON and files."""

from __future__ import annotations

import html
import json
import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, cast

import pandas as pd

from twin import paths
from twin.errors import InputError
from twin.scenario import Labels, Scenario
from twin.study.cases import Case, label_of, show, sweep_columns
from twin.words import counted, tagged

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = dict[str, Any]
LATENCY = {"on_time": "on_time", "p50": "p50_ms", "p95": "p95_ms", "p99": "p99_ms"}
"""The keys of a summary's latency, and their columns."""
FILE_ENDINGS = (
    "csv gif h5 hdf5 htm html jpeg jpg json md parquet pdf png pq svg toml tsv txt xlsx zip"
)


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    scenario: str
    synthetic: bool
    summaries: list[Row]
    """Each finished run, as `twin run --json` gives it."""
    failures: list[Row]
    """What did not finish: its `what`, `policy`, `seed`, `error` and `command`."""
    reused: int
    """How many results were kept from an earlier study."""
    table: pd.DataFrame
    base: Scenario = field(kw_only=True, default=cast(Scenario, None))
    """The scenario with its overrides. In a sweep, it has the first of each key's values."""
    labels: Labels = field(kw_only=True, default_factory=Labels)
    """The currency and the unit of demand, and whether demand or prices are made up."""
    command: str | None = field(kw_only=True, default=None)
    """The command that repeats the study, unless it was given Python objects."""
    places: pd.DataFrame = field(kw_only=True, default_factory=pd.DataFrame)
    """By the table's `row` and `cell`: mean trucks `serving`, and share of steps `overloaded`."""
    warnings: list[str] = field(kw_only=True, default_factory=list)
    """What to know before trusting these figures."""
    intervals: str = field(kw_only=True, default="")
    """A sentence on where the intervals come from, or on why there are none."""

    kind: ClassVar[str]
    headline: ClassVar[tuple[str, ...]] = ()
    """The columns that a notebook shows, each with its interval. By default all."""

    def __repr__(self) -> str:
        table = self._shown().to_string(index=False, na_rep="", float_format=_figure)
        return "\n".join([self._heading(), table, *self._remarks()])

    def _repr_html_(self) -> str:
        table = self._shown().to_html(index=False, na_rep="", float_format=_figure, max_rows=60)
        remarks = "".join(f"<p>{html.escape(remark)}</p>" for remark in self._remarks())
        return f"<p><b>{html.escape(self._heading())}</b></p>{table}{remarks}"

    def _heading(self) -> str:
        failed = f", {len(self.failures)} failed" if self.failures else ""
        return f"{self.kind} of {self.title}: {counted(len(self.summaries), 'run')}{failed}"

    def _shown(self) -> pd.DataFrame:
        names = [name + end for name in self.headline for end in ("", "_low", "_high")]
        return self.table.filter(names or self.table.columns).dropna(axis="columns", how="all")

    def _remarks(self) -> list[str]:
        units = ["Profit is per step."] if "mean_profit" in self.headline else []
        units += [f"Money is in {self.labels.currency}."] if self.labels.currency else []
        failed = [f"The first failure: {one['error']}" for one in self.failures[:1]]
        return [*units, *self.labels.caveats, *self.warnings, *failed]

    @property
    def title(self) -> str:
        return tagged(self.scenario, self.labels.tags)

    @property
    def runs(self) -> pd.DataFrame:
        """A row for each finished run."""
        return frame([flat(summary) for summary in self.summaries])

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"table": self.table}

    def figures(self) -> dict[str, Figure]:
        """The charts, by the names of their files."""
        from twin.study.briefs import figures

        return figures(self)

    def _write_brief(self, folder: Path) -> list[Path]:
        from twin.study.briefs import STORIES, write_brief

        return [write_brief(self, folder / "brief.html")] if self.kind in STORIES else []

    def facts(self) -> Row:
        """The keys of the JSON that are neither tables nor common to all studies."""
        return {}

    def to_json(self) -> Row:
        result: Row = _plain(
            {
                "scenario": self.scenario,
                "synthetic": self.synthetic,
                "complete": not self.failures,
                "reused": self.reused,
                "labels": self.labels.to_json(),
                "warnings": self.warnings,
                "intervals": self.intervals,
                "command": self.command,
                **self.facts(),
                **{name: table.to_dict("records") for name, table in self.tables().items()},
                "runs": self.summaries,
                "failures": self.failures,
            }
        )
        return result

    def save(self, folder: str | Path, figures: str = "png") -> list[Path]:
        """Write the JSON, tables, figures and brief into a folder, and name the files.

        `figures` is their format: png, svg or pdf.
        """
        from twin import style
        from twin.tables import write_table

        check_folder(paths.as_path("folder", folder))
        style.format_of(Path(f"figures.{figures}"))
        written = [Path(folder) / f"{self.kind}.json"]
        with paths.replacing(written[0]) as scratch:
            scratch.write_text(json.dumps(self.to_json(), indent=2) + "\n", "utf-8")
        for name, table in (self.tables() | {"runs": self.runs}).items():
            for ending in ("parquet", "csv"):
                written.append(Path(folder) / f"{name}.{ending}")
                write_table(table.assign(**_marks(self.labels)), written[-1])
        for name, figure in self.figures().items() if self.summaries else ():
            written.append(style.save(figure, Path(folder) / f"{name}.{figures}"))
        return written + (self._write_brief(Path(folder)) if self.summaries else [])


def failure(what: str, case: Case, seed: int, error: str) -> Row:
    if what == "bound":
        swept = [f"{k}={show(v)}" for k, v in case.sweep.items() if not k.startswith("policy.")]
        what = " ".join([what, *swept])
        return {"what": what, "policy": None, "seed": seed, "error": error, "command": None}
    command = case.command(seed) if what == "run" else None
    return {"what": what, "policy": case.label, "seed": seed, "error": error, "command": command}


def flat(summary: Row) -> Row:
    """A run as a table's row: a column for each swept key, and one value in each column."""
    row = {key: value for key, value in summary.items() if key not in ("sweep", "trace")}
    row.pop("cell_latency", None)
    row |= {LATENCY[key]: ms for key, ms in (row.pop("latency_ms", None) or {}).items()}
    row |= {f"cost.{part}": cost for part, cost in row.pop("cost_parts").items()}
    row |= {key: sum(counts.values()) for key, counts in row.items() if isinstance(counts, dict)}
    row |= {"warnings": " ".join(row["warnings"]), "assumed": ", ".join(row["assumed"])}
    sweep = summary.get("sweep", {})
    row["label"] = label_of(row["policy"], sweep)
    return row | sweep_columns(sweep)


def frame(rows: list[Row]) -> pd.DataFrame:
    """Swept values that are not all numbers become text, which any file can hold."""
    table = pd.DataFrame(rows)
    for name in table:
        if name.startswith("sweep.") and table[name].dtype.kind not in "ifb":
            table[name] = [show(row[name]) for row in rows]
    return table


def frame_of(rows: list[Row], *columns: str) -> pd.DataFrame:
    """A table that has these columns even if it has no rows."""
    return frame(rows) if rows else pd.DataFrame(columns=["label", "policy", *columns])


def check_folder(out: str | Path | None) -> None:
    """Refuse before the runs a folder that could not be written after them."""
    if out is None:
        return
    out = paths.as_path("out", out)
    if out.suffix[1:].lower() in FILE_ENDINGS.split() and not out.exists():
        raise InputError(
            f"--out {out}: a study writes several files, so name a folder, as in --out "
            f"{out.with_suffix('')}. The tables, pictures and brief.html go in there."
        )
    nearest = next(path for path in (out, *out.parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"--out {out}: {nearest} is a file. Name a folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"--out {out}: cannot write in {nearest}. Choose another place.")


def _marks(labels: Labels) -> dict[str, str]:
    """Columns that keep a table's meaning once it has left its folder."""
    marks = {"currency": labels.currency, "demand_unit": labels.unit}
    marks["rests_on"] = ", ".join(labels.tags)
    return {name: text for name, text in marks.items() if text}


def _figure(value: float) -> str:
    return f"{value:,.2f}" if abs(value) > 1 else f"{value:.5g}"


def _plain(value: Any) -> Any:
    """JSON has no NaN and no times."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if value is pd.NaT or (isinstance(value, float) and not math.isfinite(value)):
        return None
    if isinstance(value, Path):
        return str(value)
    return value.isoformat() if hasattr(value, "isoformat") else value
