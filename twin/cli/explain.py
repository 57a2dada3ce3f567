"""`twin explain` and `twin incidents`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from twin.cli import options
from twin.cli.output import print_json, print_table, say, working

MOST_CELLS = 12
VERBS = {
    "idle": "idle at",
    "transit": "drive to",
    "operational": "serve",
    "setup": "set up at",
    "packup": "pack up at",
    "broken": "await repair at",
}
FORECAST = ("forecast", "sigma", "90% band", "guarded")
Told = dict[str, Any]


def explain(
    trace: options.TraceFile,
    at: Annotated[
        str | None, Option(metavar="TIME", help="YYYY-MM-DDTHH:MM. By default the last step.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Say why the controller did what it did at one time."""
    from twin import report
    from twin.scenario import Labels

    with working():
        told = report.explain(trace, at)
    if as_json:
        print_json(told)
        return
    labels = Labels(**told["labels"])
    say(f"{_title(told['scenario'], labels.tags)} under {told['policy']} at {told['time']}", "bold")
    _print_setting(told)
    for truck in told["units"]:
        _print_truck(truck, told, labels.currency)
    if not told["units"]:
        say("\nThere are no trucks.")
    elif any(truck["value"] is not None for truck in told["units"]):
        say("\nA plan's worth is its gains less its costs, with the other trucks' plans unchanged.")
        if (discount := told["discount_per_hour"]) < 1:
            say(f"What lies an hour further ahead counts {discount:.0%} as much.")
    elif not any(truck["plan"] for truck in told["units"]):
        say(f"\n{told['policy']} records no plans here, so there is no next best choice to show.")
    _print_cells(told, labels.unit)


def incidents(
    trace: options.TraceFile,
    top: Annotated[int, Option(min=1, metavar="N", help="How many to print.")] = 10,
    out: Annotated[Path | None, Option(help="A .csv or .parquet file for all of them.")] = None,
    as_json: options.Json = False,
) -> None:
    """List a trace's overloads by cost, with their causes."""
    from twin.report.causes import CAUSES
    from twin.report.episodes import as_row, as_table, cost_by_cause, find_incidents
    from twin.report.history import History
    from twin.report.words import amount, counted
    from twin.trace import Trace

    with working(), Trace(trace) as run:
        found, labels = find_incidents(History(run)), run.scenario.labels
    if out:
        from twin.tables import write_table

        write_table(as_table(run, found), out)
    rows = [as_row(run, incident) for incident in found]
    if as_json:
        about = {"complete": run.complete, "trace": trace, "labels": labels.to_json()}
        print_json({"incidents": rows} | about)
        return
    name, count = _title(run.header.name, labels.tags), counted(len(rows), "incident")
    say(f"{name} under {run.policy}: {count}{'' if run.complete else ' so far'}", "bold")
    for rank, row in enumerate(rows[:top], 1):
        steps, cost = counted(row["steps"], "step"), labels.money(row["cost"])
        say(f"\n{rank}. {row['cell']} from {row['start']}, {steps}, cost {cost}")
        say(f"   {CAUSES[row['cause']]}. {row['detail']}")
    if len(rows) > top:
        say(f"\nAnd {len(rows) - top:,} more: see --top, --json and --out.")
    if costs := cost_by_cause(found).most_common():
        say()
        by_cause = [(CAUSES[cause], amount(cost)) for cause, cost in costs]
        print_table(("cause", labels.money_heading("cost")), by_cause)
    if out:
        say(f"\nWrote {count} to {out}")


def _title(scenario: str, tags: list[str]) -> str:
    return f"{scenario} ({', '.join(tags)})" if tags else scenario


def _print_setting(told: Told) -> None:
    from twin.model import MINUTE
    from twin.report.decisions import FALLBACKS, WAKE_UPS
    from twin.report.words import duration, listed

    def why(decision: Told) -> str:
        return listed([WAKE_UPS[cause] for cause in decision["woken_by"]]) or "the step began"

    if told["description"]:
        say(told["description"])
    for name, key in (("Forecaster", "forecast"), ("Risk measure", "risk")):
        if part := told[key]:
            shown = [
                f"{k} {v}" for k, v in part.items() if key == "risk" and k != "kind" and v != {}
            ]
            say(f"{name}: {', '.join([part['kind'], *shown])}")
    if told["horizon"]:
        say(f"Horizon: {duration(told['horizon_minutes'] * MINUTE)}")
    if told["woken_by"]:
        say(f"The controller was woken, as {why(told)}.")
    if told["planned_at"] not in (None, told["time"]):
        say(f"It kept the plans that it had made at {_clock(told['planned_at'])}.")
    if others := [one for one in told["decisions"] if one["time"] != told["time"]]:
        times = [f"{_clock(one['time'], exact=True)} ({why(one)})" for one in others]
        say(f"Other decisions in this step: {listed(times, 8)}")
    if not told["may_drive"]:
        say("It is outside the driving hours, so no truck may start to drive now.")
    if told["disturbances"]:
        say(f"In this step: {'; '.join(told['disturbances'])}")
    for warning in (*told["warnings"], *filter(None, [FALLBACKS.get(told["fallback"])])):
        say(f"Warning: {warning}", "yellow")


def _print_truck(truck: Told, told: Told, currency: str | None) -> None:
    from twin.report.words import DOING

    state = f"{DOING[truck['mode']]} {truck['cell']}"
    if truck["ready_in"] is None:
        state = "broken"
    elif truck["ready_in"]:
        if truck["mode"] == "packup":  # its cell is where it will end up
            state = "packing up"
        state = f"{state}, and will be ready at {_clock(truck['ready_at'])}"
    say(f"\nTruck {truck['unit']} is {state}. {_order(truck)}", "bold")
    if lapsed := truck["lapsed"]:
        say(f" That order lapsed at {_clock(lapsed['time'])}: {lapsed['why']}.")
    if truck["out_of_reach"]:
        say(f" {_reach(truck['out_of_reach'], len(told['cells']))}")
    if truck["reason"] and (truck["ready_in"] != 0 or not truck["plan"]):
        say(f" {truck['reason']}")
    if not truck["plan"]:
        return
    rows = [
        (
            f"{_clock(leg['start'])}-{_clock(leg['end'])}",
            _action(leg),
            *_forecast(leg),
            *_amounts(leg, "fixed_capacity", "gain"),
        )
        for leg in truck["plan"]
    ]
    print_table(("plan", "", *FORECAST, "fixed capacity", "gain"), rows, left=(0, 1))
    money = f" {currency}" if currency else ""
    if truck["value"] is not None:
        say(f" Worth {truck['value']:,.2f}{money}.")
    best, elsewhere = truck["next_best"], truck["elsewhere"]
    if best:
        say(f" Next best: {_other_plan(best, truck['value'], money)}")
    if elsewhere and not (best and best["plan"] == elsewhere["plan"]):
        say(
            f" Best without {elsewhere['without']}: {_other_plan(elsewhere, truck['value'], money)}"
        )


def _other_plan(other: Told, chosen: float, money: str) -> str:
    margin = chosen - other["value"]
    gap = f"{abs(margin):,.2f} {'less' if margin > 0 else 'more'}"
    legs = [leg for leg in other["plan"] if leg["mode"] not in ("setup", "packup")]
    actions = ", then ".join(
        _action(leg) + f" from {_clock(leg['start'])}" * (leg["mode"] == "operational")
        for place, leg in enumerate(legs)
        if leg["mode"] != "idle" or place == 0
    )
    return (
        f"{actions}. Worth {other['value']:,.2f}{money}, {gap if round(margin, 2) else 'the same'}."
    )


def _order(truck: Told) -> str:
    if not (truck["order"] or truck["waiting"]):
        return "No order: it carries on." if truck["ready_in"] == 0 else "It can take no order now."
    return f"{'Order' if truck['order'] else 'Earlier order'}: {truck['words']}."


def _reach(beyond: list[Told], cells: int) -> str:
    from twin.model import MINUTE
    from twin.report.words import duration, listed

    names = [one["cell"] for one in beyond]
    which = "any other cell" if 1 < len(names) >= cells - 1 else listed(names, word="or")
    needs = [duration(pick(one["minutes"] for one in beyond) * MINUTE) for pick in (min, max)]
    return (
        f"The horizon is too short to send it to {which}: getting there and ready counts as "
        f"{' to '.join(dict.fromkeys(needs))}. Set policy.horizon=auto."
    )


def _print_cells(told: Told, unit: str | None) -> None:
    def concern(cell: Told) -> tuple[float, float]:
        return cell["excess"], cell["demand"] / (cell["capacity"] or float("inf"))

    cells = sorted(told["cells"], key=concern, reverse=True)[:MOST_CELLS]
    some = f"The {len(cells)} most loaded of {len(told['cells']):,} cells"
    which = "Each cell" if len(cells) == len(told["cells"]) else some
    measure = f", in {unit}" if unit else ""
    say(f"\n{which}: what was known, and what came in this step{measure}", "bold")
    cloud = ("offloaded",) if any(cell["offloaded"] for cell in cells) else ()
    came = ("capacity", "demand", *cloud, "excess")
    rows = [
        (
            cell["cell"],
            _amounts(cell, "last_reading")[0] + " (stale)" * (cell["readings_missing"] > 0),
            *(_forecast(cell) if told["horizon"] else ()),
            *_amounts(cell, "operational_units", *came),
        )
        for cell in cells
    ]
    print_table(
        ("cell", "last seen", *(FORECAST if told["horizon"] else ()), "trucks", *came), rows
    )
    if told["horizon"]:
        say("Sigma is the forecast's standard deviation. Guarded is the demand planned for.")


def _clock(iso: str, exact: bool = False) -> str:
    """An exact time, given back to --at, is never before the moment that it names."""
    from datetime import datetime, timedelta

    time = datetime.fromisoformat(iso)
    if exact and (time.second or time.microsecond):
        return f"{time + timedelta(microseconds=999_999):%H:%M:%S}"
    return f"{time:%H:%M}"


def _action(leg: Told) -> str:
    return f"{VERBS[leg['mode']]} {leg['cell']}"


def _forecast(row: Told) -> list[str]:
    mean, sigma, low, high, guarded = _amounts(row, "mean", "sigma", "q05", "q95", "guarded")
    return [mean, sigma, low and f"{low}-{high}", guarded]


def _amounts(row: Told, *keys: str) -> list[str]:
    from twin.report.words import amount

    return ["" if row[key] is None else amount(row[key]) for key in keys]
