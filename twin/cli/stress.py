"""`twin stress`."""

import math
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from twin.cli import options, study
from twin.cli.output import print_table, say
from twin.cli.study import number

if TYPE_CHECKING:
    from twin.study.stresstest import Stress

CELLS_SHOWN = 12
RUNS_SHOWN = 3  # of each policy's worst


def _print(result: "Stress") -> None:
    say(f"{result.title}: means, with 95% intervals", "bold")
    _print_policies(result)
    if not result.random:
        say("Nothing in this scenario is random, so every run met the same events.")
    if len(result.differences):
        say("\nPaired differences, seed by seed", "bold")
        rows = [
            [
                f"{row['policy']} - {row['against']}",
                row["pairs"],
                _estimate(row, "mean_profit", "+z,.1f"),
                _estimate(row, "availability", "+z.2%"),
            ]
            for row in result.differences.to_dict("records")
        ]
        print_table(["", "pairs", "profit per step", "availability"], rows)
    if result.summaries:
        _print_cells(result)
        if len(result.breaking_points):
            _print_points(result)
        say("\nWorst runs: profit, availability, and the command that gives the trace", "bold")
    for row in result.worst.groupby("policy").head(RUNS_SHOWN if result.random else 1).itertuples():
        say(f" {row.mean_profit:12,.1f} {row.availability:8.2%}   {row.command}")


def _print_policies(result: "Stress") -> None:
    lines = {
        "runs": lambda r: f"{r['runs']:,}" + (f" ({r['failed']:,} FAILED)" if r["failed"] else ""),
        "profit per step": lambda r: _estimate(r, "mean_profit", "z,.1f"),
        "  worst 5%": lambda r: number(r["tail_profit"], "z,.1f"),
        "availability": lambda r: _estimate(r, "availability", ".2%"),
        "  worst 5% ": lambda r: number(r["tail_availability"], ".2%"),
        f"  chance under {100 * result.target:g}%": lambda r: _estimate(r, "miss_chance", ".0%"),
    }
    if result.table["surges"].any():
        lines |= {
            "minutes to relief": lambda r: _estimate(r, "relief_minutes", ",.0f"),
            "  surges that overload": lambda r: f"{r['surges_overloaded']:,} of {r['surges']:,}",
            "  never relieved": lambda r: f"{r['surges_unrelieved']:,}",
        }
    if (result.table["downtime"] > 0).any():
        lines["units broken"] = lambda r: _estimate(r, "downtime", ".1%")
    policies = result.table.to_dict("records")
    rows = [[name, *map(line, policies)] for name, line in lines.items()]
    print_table(["", *result.table["policy"]], rows)


def _print_cells(result: "Stress") -> None:
    policies = result.table["policy"].tolist()
    shares = result.exposure.pivot(index="cell", columns="policy", values="overloaded")
    cells = shares.mean(axis=1).sort_values(ascending=False, kind="stable").index[:CELLS_SHOWN]
    say(f"\nExposure: the share of steps overloaded{_some(len(shares), 'most exposed')}", "bold")
    shares = shares.reindex(columns=policies)
    rows = [[cell, *(number(share, ".2%") for share in shares.loc[cell])] for cell in cells]
    print_table(["cell", *policies], rows)


def _print_points(result: "Stress") -> None:
    policies, points = result.table["policy"].tolist(), result.breaking_points
    weakest = points.groupby("cell")[["factor", "worse_at"]].mean()
    weakest = weakest.sort_values(["factor", "worse_at"], kind="stable").index
    some = _some(len(weakest), "weakest")
    say(f"\nBreaking point: the smallest surge that misses the target{some}", "bold")
    found = {(row.policy, row.cell): row for row in points.itertuples()}
    rows = [
        [
            cell,
            found[policies[0], cell].start[:16].replace("T", " "),
            *(_point(found[name, cell]) for name in policies),
        ]
        for cell in weakest[:CELLS_SHOWN]
    ]
    print_table(["cell", "from", *policies], rows, left=(0, 1))
    first = points.iloc[0]
    say(f"A {first['duration']} {first['shape']} on one cell, judged on all cells while it lasts.")
    if (points["status"] == "missed without a surge").any():
        say("Missed: then the target is missed with no surge at all; worse: what adds a violation.")
    if not points["monotonic"].all():
        say("* Some larger surge held, so smaller ones between those tried may break too.")
    if (cells := result.exposure["cell"].nunique()) * (1 - result.target) >= 1 - 1e-9:
        say(f"One cell of {cells:,} cannot miss this target by itself. Raise --target.")


def _some(cells: int, which: str) -> str:
    return f" ({CELLS_SHOWN} {which} of {cells:,} cells)" if cells > CELLS_SHOWN else ""


def _point(row: Any) -> str:
    doubt = "" if row.monotonic else "*"
    if row.status == "missed without a surge":
        return "missed" + (
            "" if math.isnan(row.worse_at) else f"; worse x{row.worse_at:.2f}{doubt}"
        )
    if row.status == "holds":
        return f"holds at x{row.holds_at:g}"
    return "failed" if row.status == "failed" else f"x{row.factor:.2f}{doubt}"


def _estimate(row: dict[str, Any], name: str, form: str) -> str:
    mean, low, high = (row[name + end] for end in ("", "_low", "_high"))
    if math.isnan(low) or low == high:
        return number(mean, form)
    if math.isclose(mean - low, high - mean):
        return f"{mean:{form}} +/- {high - mean:{form.lstrip('+')}}"
    return f"{mean:{form}} ({low:{form}} to {high:{form}})"


@study.command(_print)
def stress(
    scenario: options.Scenario,
    policies: options.Policies = None,
    runs: Annotated[int, Option(metavar="N", help="Replications of each policy.")] = 20,
    target: study.Target = None,
    changes: options.Set = None,
    seed: Annotated[int, Option(metavar="N", help="The first run's seed. The rest count up.")] = 0,
    no_breaking_point: Annotated[
        bool, Option("--no-breaking-point", help="Skip the search for each cell's.")
    ] = False,
    probe_cell: Annotated[
        list[str] | None, Option(metavar="CELL", help="Search only this cell. Repeatable.")
    ] = None,
    probe_start: Annotated[
        str | None, Option(metavar="TIME", help="Of the probing surge. By default the cell's peak.")
    ] = None,
    probe_duration: Annotated[
        str | None, Option(metavar="LENGTH", help="By default 2h, but at least six steps.")
    ] = None,
    probe_shape: Annotated[str, Option(metavar="SHAPE", help="ramp, step or spike.")] = "ramp",
    probe_max: Annotated[float, Option(metavar="FACTOR", help="The largest surge tried.")] = 10,
    **workers: Any,
) -> "Stress":
    """Replicate under random surges and faults. By default static-fit, reactive and joint."""
    from twin.study import Probe, cases, stress

    probe = Probe(probe_cell, probe_start, probe_duration, probe_shape, probe_max)
    return stress(
        scenario,
        policies or cases.BASELINES,
        runs=runs,
        probe=None if no_breaking_point else probe,
        overrides=study.with_target(changes, target),
        seed=seed,
        **workers,
    )
