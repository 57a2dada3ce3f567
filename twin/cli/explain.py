"""`twin explain` and `twin incidents`."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from twin.cli import options
from twin.cli.output import print_json, print_table, say, working

MOST_CELLS = 12
VERBS = {"idle": "idle at", "transit": "drive to", "operational": "serve"}
FORECAST = ("forecast", "sigma", "90% band", "guarded")


def explain(
    trace: options.TraceFile,
    at: Annotated[str, Option(metavar="TIME", help="Such as 2025-05-30T19:10.")],
    as_json: options.Json = False,
) -> None:
    """Say why the controller did what it did at one time."""
    from twin import report

    with working():
        told = report.explain(trace, at)
    if as_json:
        print_json(told)
        return
    name = told["scenario"] + " (synthetic demand)" * told["synthetic"]
    say(f"{name} under {told['policy']} at {told['time']}", "bold")
    if told["description"]:
        say(told["description"])
    if told["risk"]:
        keys = [f"{key} {value}" for key, value in told["risk"].items() if key != "kind"]
        say(f"Risk measure: {', '.join([told['risk']['kind'], *keys])}")
    if told["disturbances"]:
        say(f"In this step: {'; '.join(told['disturbances'])}")
    for unit in told["units"]:
        _print_unit(unit)
    if not told["units"]:
        say("\nThere are no units.")
    elif any(unit["plan"] for unit in told["units"]):
        say("\nA plan's worth is its gains less its costs, with the other units' plans unchanged.")
    else:
        say(f"\n{told['policy']} records no plans here, so there is no next best choice to show.")
    _print_cells(told)


def incidents(
    trace: options.TraceFile,
    top: Annotated[int, Option(min=1, metavar="N", help="How many to print.")] = 10,
    out: Annotated[Path | None, Option(help="A .csv or .parquet file for all of them.")] = None,
    as_json: options.Json = False,
) -> None:
    """List a trace's overloads by cost, with their causes."""
    from twin.report.causes import CAUSES
    from twin.report.episodes import as_row, as_table, find_incidents
    from twin.report.words import amount
    from twin.trace import Trace

    with working(), Trace(trace) as run:
        found, synthetic = find_incidents(run), run.scenario.city.synthetic
    if out:
        from twin.tables import write_table

        write_table(as_table(run, found), out)
    rows = [as_row(run, incident) for incident in found]
    if as_json:
        print_json({"incidents": rows, "complete": run.complete, "trace": trace})
        return
    name = run.header.name + " (synthetic demand)" * synthetic
    count = f"{len(rows):,} incident{'s' * (len(rows) != 1)}"
    say(f"{name} under {run.policy}: {count}{'' if run.complete else ' so far'}", "bold")
    for rank, row in enumerate(rows[:top], 1):
        steps = f"{row['steps']:,} step{'s' * (row['steps'] > 1)}"
        say(f"\n{rank}. {row['cell']} from {row['start']}, {steps}, cost {amount(row['cost'])}")
        say(f"   {CAUSES[row['cause']]}. {row['detail']}")
    if len(rows) > top:
        say(f"\nAnd {len(rows) - top:,} more: see --top, --json and --out.")
    costs: Counter[str] = Counter()
    for incident in found:
        costs.update(incident.costs)
    if costs:
        say()
        by_cause = [(CAUSES[cause], amount(cost)) for cause, cost in costs.most_common()]
        print_table(("cause, step by step", "cost"), by_cause)
    if out:
        say(f"\nWrote {count} to {out}")


def _print_unit(unit: dict[str, Any]) -> None:
    from twin.report.words import DOING

    state = f"{DOING[unit['mode']]} {unit['cell']}"
    if unit["ready_in"] is None:
        state = "broken"
    elif unit["ready_in"]:
        steps = f"{unit['ready_in']} step{'s' * (unit['ready_in'] > 1)}"
        state = f"on its way to {unit['cell']}, and due in {steps}"
    say(f"\nUnit {unit['unit']} is {state}. {_order(unit)}", "bold")
    if not unit["plan"]:
        return
    rows = [
        (
            f"{leg['start'][11:16]}-{leg['end'][11:16]}",
            _action(leg),
            *_forecast(leg),
            *_amounts(leg, "fixed_capacity", "gain"),
        )
        for leg in unit["plan"]
    ]
    print_table(("plan", "", *FORECAST, "fixed capacity", "gain"), rows, left=(0, 1))
    say(f" Worth {unit['value']:,.2f}.")
    if other := unit["next_best"]:
        margin = unit["value"] - other["value"]
        gap = f"{abs(margin):,.2f} {'less' if margin > 0 else 'more'}"
        actions = ", then ".join(map(_action, other["plan"]))
        worth = f"{other['value']:,.2f}, {gap if round(margin, 2) else 'the same'}"
        say(f" Next best: {actions}. Worth {worth}.")


def _order(unit: dict[str, Any]) -> str:
    if not (order := unit["order"]):
        return "No order: it carries on." if unit["ready_in"] == 0 else "It can take no order."
    work = "serve" if order["serve"] else "idle"
    if order["cell"] == unit["cell"]:
        return f"Order: stay and {work}."
    return f"Order: drive to {order['cell']} and {work}."


def _print_cells(told: dict[str, Any]) -> None:
    def concern(cell: dict[str, Any]) -> tuple[float, float]:
        return cell["excess"], cell["demand"] / (cell["capacity"] or float("inf"))

    cells = sorted(told["cells"], key=concern, reverse=True)[:MOST_CELLS]
    some = f"The {len(cells)} most loaded of {len(told['cells']):,} cells"
    which = "Each cell" if len(cells) == len(told["cells"]) else some
    say(f"\n{which}: what was known, and what came in this step", "bold")
    rows = [
        (
            cell["cell"],
            _amounts(cell, "last_reading")[0] + " (stale)" * (cell["readings_missing"] > 0),
            *(_forecast(cell) if told["horizon"] else ()),
            *_amounts(cell, "operational_units", "capacity", "demand", "excess"),
        )
        for cell in cells
    ]
    known = ("cell", "last seen", *(FORECAST if told["horizon"] else ()))
    print_table((*known, "units", "capacity", "demand", "excess"), rows)


def _action(leg: dict[str, Any]) -> str:
    return f"{VERBS[leg['mode']]} {leg['cell']}"


def _forecast(row: dict[str, Any]) -> list[str]:
    mean, sigma, low, high, guarded = _amounts(row, "mean", "sigma", "q05", "q95", "guarded")
    return [mean, sigma, low and f"{low}-{high}", guarded]


def _amounts(row: dict[str, Any], *keys: str) -> list[str]:
    from twin.report.words import amount

    return ["" if row[key] is None else amount(row[key]) for key in keys]
