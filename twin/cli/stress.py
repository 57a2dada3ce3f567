"""`twin stress`."""

import math
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from twin.cli import options, study
from twin.cli.output import print_table, say
from twin.cli.study import CELLS_SHOWN, estimate, number, some_cells

if TYPE_CHECKING:
    from twin.study.stress import Stress

RUNS_SHOWN = 3  # of each policy's worst


def _print(result: "Stress") -> None:
    from twin.study.findings import NOTHING_RANDOM

    say(f"{result.title}: means", "bold")
    _print_policies(result)
    say(f"The target is {'; or '.join(result.table['targets'].unique())}. {result.intervals}")
    if not result.random:
        say(NOTHING_RANDOM)
    if len(result.differences):
        study.print_differences(result, _money(result))
    if result.summaries:
        _print_cells(result)
        study.print_latency(result)
        if len(result.breaking_points):
            _print_points(result)
            _print_sites(result)
        say("\nWorst runs: profit, availability, and the command that gives the trace", "bold")
    for row in result.worst.groupby("label").head(RUNS_SHOWN if result.random else 1).itertuples():
        profit = format(row.mean_profit, _money(result))
        say(f" {profit:>12} {row.availability:8.2%}   {row.command}")


def _print_policies(result: "Stress") -> None:
    lines = {
        "runs": lambda r: f"{r['runs']:,}" + (f" ({r['failed']:,} FAILED)" if r["failed"] else ""),
        result.labels.money_heading("profit per step"): lambda r: estimate(
            r, "mean_profit", _money(result)
        ),
        "  worst 5%": lambda r: number(r["tail_profit"], _money(result)),
        **study.costs(result),
        "availability": lambda r: estimate(r, "availability", ".2%"),
        "  worst 5% ": lambda r: number(r["tail_availability"], ".2%"),
        **study.service(result),
        "chance off target": lambda r: estimate(r, "miss_chance", ".0%"),
    }
    if result.table["surges"].any():
        lines |= {
            "minutes to relief": lambda r: estimate(r, "relief_minutes", ",.0f"),
            "  surges that overload": lambda r: f"{r['surges_overloaded']:,} of {r['surges']:,}",
            "  never relieved": lambda r: f"{r['surges_unrelieved']:,}",
        }
    if (result.table["downtime"] > 0).any():
        lines["trucks broken"] = lambda r: estimate(r, "downtime", ".1%")
    policies = result.table.to_dict("records")
    rows = [[name, *map(line, policies)] for name, line in lines.items()]
    print_table(["", *result.table["label"]], rows)


def _print_cells(result: "Stress") -> None:
    policies = result.table["label"].tolist()
    shares = result.exposure.pivot(index="cell", columns="label", values="overloaded")
    cells = shares.mean(axis=1).sort_values(ascending=False, kind="stable").index[:CELLS_SHOWN]
    say(
        f"\nExposure: the share of steps overloaded{some_cells(len(shares), 'most exposed')}",
        "bold",
    )
    shares = shares.reindex(columns=policies)
    rows = [[cell, *(number(share, ".2%") for share in shares.loc[cell])] for cell in cells]
    print_table(["cell", *policies], rows)


def _print_points(result: "Stress") -> None:
    policies, points = result.table["label"].tolist(), result.breaking_points
    weakest = points.groupby("cell")[["factor", "worse_at"]].mean()
    weakest = weakest.sort_values(["factor", "worse_at"], kind="stable").index
    some = some_cells(len(weakest), "weakest")
    say(f"\nBreaking point: the smallest surge that misses the target{some}", "bold")
    found = {(row.label, row.cell): row for row in points.itertuples()}
    rows = [
        [
            cell,
            points.loc[points["cell"] == cell, "start"].iloc[0][:16].replace("T", " "),
            *(_point(found[name, cell]) if (name, cell) in found else "-" for name in policies),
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
    cells = result.exposure["cell"].nunique()
    if cells * (1 - result.target) >= 1 - 1e-9 and (points["status"] == "holds").all():
        say(f"One cell of {cells:,} cannot miss this target by itself.")
        say("Raise --target, or set targets.cell_availability.")


def _print_sites(result: "Stress") -> None:
    sites, policies = result.sites, result.table["label"].tolist()
    costs = sites.pivot(index="cell", columns="label", values="cost").reindex(columns=policies)
    bare = sites.pivot(index="cell", columns="label", values="cost_without_fleet")
    shown = [bare[label].rename("no fleet") for label in policies[:1]]
    if bare.nunique(axis=1).max() > 1:  # a sweep of the scenario
        shown = [bare[label].rename(f"no fleet, {label}") for label in policies]
    for place, column in enumerate(shown):
        costs.insert(place, str(column.name), column, allow_duplicates=True)
    dearest = costs.iloc[:, 0].sort_values(ascending=False, kind="stable").index[:CELLS_SHOWN]
    heading = result.labels.money_heading(f"what {sites['duration'].iloc[0]} without one costs")
    say(f"\nLost sites: {heading}{some_cells(len(costs), 'dearest')}", "bold")
    form = study.money_form([costs.max(axis=None)], 0)
    rows = [[cell, *(number(cost, form, "failed") for cost in costs.loc[cell])] for cell in dearest]
    print_table(["cell", *costs.columns], rows)
    say("Each goes down unannounced, with its backhaul, at the time of its breaking point's surge.")


def _money(result: "Stress") -> str:
    return study.money_form(result.table["mean_profit"], 0)


def _point(row: Any) -> str:
    doubt = "" if row.monotonic else "*"
    if row.status == "missed without a surge":
        return "missed" + (
            "" if math.isnan(row.worse_at) else f"; worse x{row.worse_at:.2f}{doubt}"
        )
    if row.status == "holds":
        return f"holds at x{row.holds_at:g}"
    return "failed" if row.status == "failed" else f"x{row.factor:.2f}{doubt}"


@study.command(_print)
def stress(
    scenario: options.Scenario,
    policies: options.Policies = None,
    runs: Annotated[int, Option(metavar="N", help="Replications of each policy.")] = 20,
    target: study.Target = None,
    sweep: study.Sweep = None,
    changes: options.Set = None,
    seed: study.FirstSeed = 0,
    no_breaking_point: Annotated[
        bool, Option("--no-breaking-point", help="Skip the probes: breaking points and lost sites.")
    ] = False,
    probe_cell: Annotated[
        list[str] | None, Option(metavar="CELL", help="Probe only this cell. Repeatable.")
    ] = None,
    probe_start: Annotated[
        str | None, Option(metavar="TIME", help="Of the probe. By default the cell's peak.")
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
        sweep=sweep or (),
        overrides=study.with_target(changes, target),
        seed=seed,
        **workers,
    )
