"""An explanation as lines and tables, for a terminal or a notebook."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from html import escape
from typing import Any, NamedTuple

from twin.model import MINUTE
from twin.report.explain.relief import purpose
from twin.report.markup import TextTable
from twin.report.reading.decisions import FALLBACKS, WAKE_UPS
from twin.scenario import Labels
from twin.words import DOING, MOST_LISTED, amount, duration, listed, tagged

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


class Line(NamedTuple):
    text: str
    style: str = ""  # "bold" or "yellow"

    def html(self) -> str:
        text = escape(self.text.strip())
        return f"<p><b>{text}</b></p>" if self.style else f"<p>{text}</p>"


Part = Line | TextTable


class Explanation(dict[str, Any]):
    """What `twin explain --json` prints. A notebook shows it as the command does."""

    def parts(self) -> Iterator[Part]:
        labels, trucks = Labels(**self["labels"]), self["units"]
        subject = tagged(self["scenario"], labels.tags)
        yield Line(f"{subject} under {self['policy']} at {self['time']}", "bold")
        yield from _setting(self)
        for truck in trucks:
            yield from _truck(truck, self, labels.currency)
        if not trucks:
            yield Line("\nThere are no trucks.")
        elif any(truck["value"] is not None for truck in trucks):
            yield Line("\nWorth is gains less costs, with the other trucks' plans unchanged.")
            if self["crews"]:
                yield Line("A plan that was not chosen may need a crew that is busy.")
            if (discount := self["discount_per_hour"]) < 1:
                yield Line(f"In it, what lies an hour further ahead counts {discount:.0%} as much.")
        elif not any(truck["plan"] for truck in trucks):
            yield Line(f"\n{self['policy']} records no plans here, so no other choice is shown.")
        yield from _cells(self, labels.unit)

    def _repr_html_(self) -> str:
        return "".join(part.html() for part in self.parts())


def _setting(told: Told) -> Iterator[Part]:
    def why(decision: Told) -> str:
        return listed([WAKE_UPS[cause] for cause in decision["woken_by"]]) or "the step began"

    if told["description"]:
        yield Line(told["description"])
    for name, key in (("Forecaster", "forecast"), ("Risk measure", "risk")):
        if part := told[key]:
            shown = [
                f"{k} {v}" for k, v in part.items() if key == "risk" and k != "kind" and v != {}
            ]
            yield Line(f"{name}: {', '.join([part['kind'], *shown])}")
    if told["horizon"]:
        yield Line(f"Horizon: {duration(told['horizon_minutes'] * MINUTE)}")
    if told["woken_by"]:
        yield Line(f"The controller was woken, as {why(told)}.")
    if told["planned_at"] not in (None, told["time"]):
        yield Line(f"It kept the plans that it had made at {_clock(told['planned_at'])}.")
    if others := [one for one in told["decisions"] if one["time"] != told["time"]]:
        times = [f"{_clock(one['time'], exact=True)} ({why(one)})" for one in others]
        yield Line(f"Other decisions in this step: {listed(times, 8)}")
    if told["crews"]:
        yield Line(f"Crews: {told['crews']}")
    if told["home_hours"]:
        yield Line(f"Home hours: {told['home_hours']}")
    if not told["may_drive"]:
        yield Line("It is outside the driving hours, so no truck may start to drive now.")
    if told["disturbances"]:
        yield Line(f"In this step: {'; '.join(told['disturbances'])}")
    for one in told["announced_outages"][:MOST_LISTED]:
        when = f"{datetime.fromisoformat(one['start']):%a %H:%M}"
        yield Line(f"Announced: an {one['what']}, at {listed(one['cells'])} from {when}")
    for warning in (*told["warnings"], *filter(None, [FALLBACKS.get(told["fallback"])])):
        yield Line(f"Warning: {warning}", "yellow")


def _truck(truck: Told, told: Told, currency: str | None) -> Iterator[Part]:
    state = f"{DOING[truck['mode']]} {truck['cell']}"
    if truck["ready_in"] is None:
        state = "broken"
    elif truck["ready_in"]:
        if truck["mode"] == "packup":  # its cell is where it will end up
            state = "packing up"
        elif truck["mode"] in ("idle", "operational"):
            state = f"waiting for {'a crew' if truck['crew_wait'] else 'its order'}"
        state = f"{state}, and will be ready at {_clock(truck['ready_at'])}"
    name = f"Truck {truck['unit']}" if truck["name"] == f"truck {truck['unit']}" else truck["name"]
    name += f" ({truck['type']})" * (len({one["type"] for one in told["units"]}) > 1)
    yield Line(f"\n{name} is {state}. {_order(truck)}", "bold")
    for leg in [leg for leg in truck["plan"] or () if leg["mode"] == "operational"][:1]:
        if why := purpose(leg["cell"], leg["relieves"]):
            yield Line(f" From {_clock(leg['start'])} it serves {leg['cell']}{why}.")
    if wait := truck["crew_wait"]:
        yield Line(f" No crew was free from {_clock(wait['start'])} to {_clock(wait['end'])}.")
    if lapsed := truck["lapsed"]:
        yield Line(f" That order lapsed at {_clock(lapsed['time'])}: {lapsed['why']}.")
    if truck["out_of_reach"]:
        yield Line(f" {_reach(truck['out_of_reach'], told)}")
    if truck["reason"] and (truck["ready_in"] != 0 or not truck["plan"]):
        yield Line(f" {truck['reason']}")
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
    gain = f"gain ({currency})" if currency else "gain"
    yield TextTable(("plan", "", *FORECAST, "fixed capacity", gain), rows, left=(0, 1))
    money = f" {currency}" if currency else ""
    if truck["value"] is not None:
        yield Line(f" Worth {truck['value']:,.2f}{money}.")
    best, elsewhere = truck["next_best"], truck["elsewhere"]
    if best:
        yield Line(f" Next best: {_other_plan(best, truck['value'], money)}")
    if elsewhere and not (best and best["plan"] == elsewhere["plan"]):
        yield Line(
            f" Best without {elsewhere['without']}: {_other_plan(elsewhere, truck['value'], money)}"
        )
    better = [one for one in (best, elsewhere) if one and one["value"] > truck["value"] + 0.005]
    if told["looks_beyond"] and any(_end(one) != _end(truck) for one in better):
        yield Line(
            f" Worth stops at the horizon. The policy also counts that its plan leaves the truck "
            f"{DOING[_end(truck)[0]]} {_end(truck)[1]} for the time after."
        )


def _end(told: Told) -> tuple[str, str]:
    return told["plan"][-1]["mode"], told["plan"][-1]["cell"]


def _other_plan(other: Told, chosen: float, money: str) -> str:
    margin = chosen - other["value"]
    gap = f"{abs(margin):,.2f}{money} {'less' if margin > 0 else 'more'}"
    legs = [leg for leg in other["plan"] if leg["mode"] not in ("setup", "packup")]
    actions = ", then ".join(
        _action(leg) + f" from {_clock(leg['start'])}" * (leg["mode"] != "idle")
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


def _reach(beyond: list[Told], told: Told) -> str:
    names = [one["cell"] for one in beyond]
    which = (
        "any other cell" if 1 < len(names) >= len(told["cells"]) - 1 else listed(names, word="or")
    )
    needs = [duration(pick(one["minutes"] for one in beyond) * MINUTE) for pick in (min, max)]
    fix = "Set a longer policy.horizon" if told["horizon_is_auto"] else "Set policy.horizon=auto"
    return (
        f"The horizon is too short to send it to {which}: getting there and ready counts as "
        f"{' to '.join(dict.fromkeys(needs))}. {fix}."
    )


def _cells(told: Told, unit: str | None) -> Iterator[Part]:
    def concern(cell: Told) -> tuple[float, float]:
        return cell["excess"], (cell["demand"] + cell["taken"]) / (cell["capacity"] or float("inf"))

    cells = sorted(told["cells"], key=concern, reverse=True)[:MOST_CELLS]
    some = f"The {len(cells)} most loaded of {len(told['cells']):,} cells"
    which = "Each cell" if len(cells) == len(told["cells"]) else some
    measure = f", in {unit}" if unit else ""
    yield Line(f"\n{which}: what was known, and what came in this step{measure}", "bold")
    extras = [name for name in ("taken", "handed_on", "offloaded") if any(c[name] for c in cells)]
    peak = ["peak"] * any(cell["peak"] > cell["demand"] * 1.001 for cell in cells)
    came = ("capacity", "demand", *peak, *extras, "excess")
    rows = [
        (
            cell["cell"],
            _amounts(cell, "last_reading")[0] + " (stale)" * (cell["readings_missing"] > 0),
            *(_forecast(cell) if told["horizon"] else ()),
            *_amounts(cell, "operational_units", *came),
        )
        for cell in cells
    ]
    yield TextTable(
        (
            "cell",
            "last seen",
            *(FORECAST if told["horizon"] else ()),
            "trucks",
            *(name.replace("_", " ") for name in came),
        ),
        rows,
    )
    if loans := sorted(told["loans"], key=lambda one: -one["amount"]):
        took = [f"{one['lender']} took {amount(one['amount'])} from {one['cell']}" for one in loans]
        yield Line(f"In this step, {listed(took, 6)}.")
    if told["horizon"]:
        yield Line("Sigma is the forecast's standard deviation. Guarded is the demand planned for.")


def _clock(iso: str, exact: bool = False) -> str:
    """An exact time, given back to --at, is never before the moment that it names."""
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
    return ["" if row[key] is None else amount(row[key]) for key in keys]
