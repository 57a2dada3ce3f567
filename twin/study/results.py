"""What the results of all studies share: runs, failures, JSON and files."""

from __future__ import annotations

import json
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from twin import paths
from twin.errors import InputError
from twin.study.cases import Case, show

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = dict[str, Any]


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

    kind: ClassVar[str]

    def __repr__(self) -> str:
        failed = f", {len(self.failures)} failed" if self.failures else ""
        return f"{self.kind} of {self.title}: {len(self.summaries)} runs{failed}\n{self.table}"

    @property
    def title(self) -> str:
        return f"{self.scenario} (synthetic demand)" if self.synthetic else self.scenario

    @property
    def runs(self) -> pd.DataFrame:
        """A row for each finished run."""
        return frame([flat(summary) for summary in self.summaries])

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"table": self.table}

    def figures(self) -> dict[str, Figure]:
        raise NotImplementedError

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
                **self.facts(),
                **{name: table.to_dict("records") for name, table in self.tables().items()},
                "runs": self.summaries,
                "failures": self.failures,
            }
        )
        return result

    def save(self, folder: str | Path) -> list[Path]:
        """Write the JSON, the tables as Parquet and the figures into a folder, and name them."""
        from twin import style
        from twin.tables import write_table

        written = [Path(folder) / f"{self.kind}.json"]
        with paths.replacing(written[0]) as scratch:
            scratch.write_text(json.dumps(self.to_json(), indent=2) + "\n", "utf-8")
        for name, table in (self.tables() | {"runs": self.runs}).items():
            written.append(Path(folder) / f"{name}.parquet")
            write_table(table, written[-1])
        for name, figure in self.figures().items() if self.summaries else ():
            written.append(style.save(figure, Path(folder) / f"{name}.png"))
        return written


def failure(what: str, case: Case, seed: int, error: str) -> Row:
    if what == "bound":
        swept = [f"{k}={show(v)}" for k, v in case.sweep.items() if not k.startswith("policy.")]
        what = " ".join([what, *swept])
        return {"what": what, "policy": None, "seed": seed, "error": error, "command": None}
    command = case.command(seed) if what == "run" else None
    return {"what": what, "policy": case.label, "seed": seed, "error": error, "command": command}


def flat(summary: Row) -> Row:
    """A run as a table's row: a column for each swept key, and the whole decision's time."""
    row = {key: value for key, value in summary.items() if key not in ("sweep", "trace")}
    return (
        row | columns(summary.get("sweep", {})) | {"decision_ms": sum(row["decision_ms"].values())}
    )


def columns(sweep: Row) -> Row:
    return {f"sweep.{key}": value for key, value in sweep.items()}


def frame(rows: list[Row]) -> pd.DataFrame:
    """Swept values that are not all numbers become text, which any file can hold."""
    table = pd.DataFrame(rows)
    for name in table:
        if name.startswith("sweep.") and table[name].dtype.kind not in "ifb":
            table[name] = [show(row[name]) for row in rows]
    return table


def check_folder(out: str | Path | None) -> None:
    """Refuse before the runs a folder that could not be written after them."""
    if out is None:
        return
    nearest = next(path for path in (Path(out), *Path(out).parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"--out {out}: {nearest} is a file. Name a folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"--out {out}: cannot write in {nearest}. Choose another place.")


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
