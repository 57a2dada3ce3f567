"""What the commands that run a study share."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Option

from twin import paths
from twin.cli import options
from twin.cli.output import print_json, print_table, say, working
from twin.errors import InputError, TwinError

if TYPE_CHECKING:
    import pandas as pd

    from twin.study.results import Study

S = TypeVar("S", bound="Study")
FAILURES_SHOWN, CELLS_SHOWN = 10, 12

Sweep = Annotated[
    list[str] | None,
    Option(metavar="KEY=V1,V2", help="Try each value of a key, as for --set. Repeatable."),
]
Target = Annotated[
    float | None,
    Option(
        metavar="SHARE", help="The availability to meet, as in 0.999. By default the scenario's."
    ),
]
FirstSeed = Annotated[int, Option(metavar="N", help="The first run's seed. The rest count up.")]
NoBound = Annotated[bool, Option("--no-bound", help="Skip the optimum with hindsight.")]


def _shared(
    jobs: Annotated[
        int | None, Option("--jobs", "-j", metavar="N", help="Runs at once. By default one a core.")
    ] = None,
    scheduler: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="Run on this Dask cluster, as in tcp://HOST:8786."),
    ] = None,
    fresh: Annotated[
        bool, Option("--fresh", help="Run again what an earlier study finished.")
    ] = False,
    out: Annotated[
        Path | None, Option(metavar="FOLDER", help="For the results. By default one in outputs/.")
    ] = None,
    figures: options.Figures = options.Format.png,
    as_json: options.Json = False,
) -> None:
    """The flags that every study's command has after its own."""


def _new_folder(study: "Study") -> Path:
    return paths.unused(paths.OUTPUTS / f"{study.scenario}-{study.kind}".replace(".", "-"))


def command(
    show: Callable[[S], None], folder: Callable[[S], Path] = _new_folder
) -> Callable[[Callable[..., S]], Callable[..., None]]:
    """Make a command of a function that runs a study and passes its `**workers` on to it.

    The command saves the study, by default in `folder`, prints it, and fails if any run did.
    """

    def decorate(run: Callable[..., S]) -> Callable[..., None]:
        @wraps(run)
        def conduct(out: Path | None, figures: str, as_json: bool, **given: Any) -> None:
            from twin.study.results import check_folder

            check_folder(out or paths.OUTPUTS)
            with working():
                study = run(**given)
                out = out or folder(study)
                files = study.save(out, figures)
            if as_json:
                print_json(study.to_json() | {"out": out})
            else:
                show(study)
                _print_doubts(study)
                _print_failures(study)
                _print_files(out, files)
            if study.failures:
                raise TwinError(
                    f"{len(study.failures):,} failed, as listed in {files[0]}. The same command "
                    f"tries them again. The first: {study.failures[0]['error']}"
                )

        *own, _workers = inspect.signature(run).parameters.values()
        flags = [*own, *inspect.signature(_shared).parameters.values()]
        vars(conduct)["__signature__"] = inspect.Signature(flags)  # which is what typer reads
        conduct.__annotations__ = {flag.name: flag.annotation for flag in flags}
        return conduct

    return decorate


def with_target(changes: list[str] | None, target: float | None) -> list[str]:
    if target is not None and not 0 < target <= 1:
        raise InputError(f"--target {target:g}: should be above 0 and at most 1, as in 0.999.")
    return [*(changes or ()), *([f"targets.availability={target}"] if target else ())]


def number(value: float, form: str, missing: str = "-") -> str:
    return missing if math.isnan(value) else format(value, form)


def estimate(row: Mapping[str, Any], name: str, form: str, missing: str = "-") -> str:
    """A column's value with its interval, if it has one."""
    mean, low, high = (number(row[name + end], form, missing) for end in ("", "_low", "_high"))
    return mean if low in (missing, high) else f"{mean} ({low} to {high})"


def at_most(row: Mapping[str, Any], name: str, form: str) -> str:
    """A figure that rests on the bound, marked if that is not exact."""
    loose = row["bound_exact"] is False and not math.isnan(row[name])
    return ("<= " if loose else "") + number(row[name], form)


def money_form(amounts: Iterable[float], decimals: int = 2) -> str:
    """A format with at least these decimals, and four digits for the smallest of the amounts."""
    smallest = min((abs(amount) for amount in amounts if abs(amount) > 1e-9), default=1000)
    return f"z,.{min(max(3 - math.floor(math.log10(smallest)), decimals), 6)}f"


def print_columns(
    table: "pd.DataFrame",
    columns: Mapping[str, Callable[[Any], object]],
    left: Sequence[int] = (0,),
) -> None:
    """A heading for each column, and how to write it from a row."""
    rows = ([show(row) for show in columns.values()] for row in table.to_dict("records"))
    print_table(list(columns), rows, left)


def costs(result: "Study") -> dict[str, Callable[[Any], str]]:
    """Columns for a day and a year, if money has a currency."""
    heading, form = result.labels.money_heading, money_form(result.table["cost_per_day"] * 10, 0)
    columns: dict[str, Callable[[Any], str]] = {
        heading("cost a day"): lambda row: estimate(row, "cost_per_day", form),
        heading("cost a year"): lambda row: number(row["cost_per_year"], ",.0f"),
    }
    return columns if result.labels.currency else {}


def service(result: "Study") -> dict[str, Callable[[Any], str]]:
    """Columns for the worst cell and, with `[latency]`, for how long requests take."""
    import pandas as pd

    from twin.study.findings import PERCENTILES, percentiles

    def worst(row: Any) -> str:
        cell = row["worst_cell"]
        return f"{cell}, {row['worst_cell_availability']:.2%}" if isinstance(cell, str) else "-"

    columns: dict[str, Callable[[Any], str]] = {"worst cell": worst}
    if "on_time" in result.table:
        columns["on time"] = lambda row: estimate(row, "on_time", ".2%")
        columns[PERCENTILES] = lambda row: percentiles(pd.Series(row))
    return columns


def print_latency(result: Any) -> None:
    """Of the cells that are least often on time."""
    from twin.study.findings import PERCENTILES, percentiles

    if "on_time" not in (cells := result.exposure):
        return
    texts = [f"{number(row.on_time, '.2%')}  {percentiles(row)}" for row in cells.itertuples()]
    table = cells.assign(text=texts).pivot(index="cell", columns="label", values="text").fillna("-")
    latest = cells.groupby("cell")["on_time"].mean().nsmallest(CELLS_SHOWN).index
    say(f"\nLatency: on time, and {PERCENTILES}{some_cells(len(table), 'latest')}", "bold")
    labels = cells["label"].unique().tolist()
    print_table(["cell", *labels], ([cell, *table.loc[cell, labels]] for cell in latest))


def some_cells(cells: int, which: str) -> str:
    return f" ({CELLS_SHOWN} {which} of {cells:,} cells)" if cells > CELLS_SHOWN else ""


def print_differences(result: Any, money: str) -> None:
    """`money` is the format of a profit."""
    heading, pairs = result.labels.money_heading, result.differences
    columns: dict[str, Callable[[Any], object]] = {
        "": lambda row: f"{row['label']} - {row['against']}",
        "pairs": lambda row: row["pairs"],
        heading("profit per step"): lambda row: estimate(row, "mean_profit", "+" + money),
        "availability": lambda row: estimate(row, "availability", "+z.2%"),
    }
    if "on_time" in pairs:
        columns["on time"] = lambda row: estimate(row, "on_time", "+z.2%")
    if (pairs["pairs"] < 2).all():
        del columns["pairs"]
    say("\nPaired differences", "bold")
    print_columns(pairs, columns)


def print_hindsight(table: "pd.DataFrame", subject: str) -> None:
    """Say what kind of bound a table holds. `subject` begins the sentence."""
    known = table.dropna(subset="bound")
    if known.empty:
        return
    bound, form = known["bound"].iloc[0], money_form([*known["bound"], *known["mean_profit"]])
    value = f", {bound:{form}}" if known["bound"].nunique() == 1 else ""
    if known["bound_exact"].all():
        say(f"{subject} the exact optimum{value}: the best possible with all demand known ahead.")
        return
    say(f"{subject} an upper bound{value}, which no policy could beat even with hindsight.")
    if (gaps := known["bound"] - known["achievable"]).notna().all():
        say(f"A schedule made with hindsight comes within {gaps.max():{form}} of it.")
    else:
        say("`twin bound --seed N` shows how near to it a schedule can come.")


def _print_doubts(study: "Study") -> None:
    for caveat in replace(study.labels, synthetic=False).caveats:  # the title says that much
        say(caveat)
    if study.warnings:
        say()
    for warning in study.warnings:
        say(f"Warning: {warning}", "yellow")


def _print_files(folder: Path, files: list[Path]) -> None:
    tables = [file.stem for file in files if file.suffix == ".parquet"]
    others = [file.name for file in files if file.stem not in tables and file.suffix != ".html"]
    say(f"\nFiles    {folder}: {', '.join(others)}")
    say(f"Tables   {', '.join(tables)}, each as .csv and .parquet")
    for brief in (file for file in files if file.suffix == ".html"):
        say(f"Brief    {brief}")


def _print_failures(study: "Study") -> None:
    if study.failures:
        say(f"\nFailed: {len(study.failures):,}", "bold red")
    for one in study.failures[:FAILURES_SHOWN]:
        whose = f" of {one['policy']}" if one["policy"] else ""
        say(f"  {one['what']}{whose}, seed {one['seed']}: {one['error']}")
        if one["command"]:
            say(f"    {one['command']}")
    if len(study.failures) > FAILURES_SHOWN:
        say(f"  The rest are in {study.kind}.json.")
