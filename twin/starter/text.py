"""The TOML that init writes."""

import tomli_w

from twin.model import Cells, Timeline
from twin.settings import format_duration
from twin.starter.sizing import OPERATIONAL, OVERLOAD, TRANSIT, Sizing, Split

TRIP = "15min"  # between any two cells, when their locations are unknown


def _string(text: str) -> str:
    return tomli_w.dumps({"k": text}).removeprefix("k = ").rstrip("\n")


def _moment(timeline: Timeline, step: int) -> str:
    when = timeline.local(timeline.start_of(step))
    repeated = when.replace(fold=0).utcoffset() != when.replace(fold=1).utcoffset()
    return (when if repeated else when.replace(tzinfo=None)).isoformat()


def _aligned(text: str) -> str:
    """With the comments after values in one column."""
    lines = (line.partition("\t") for line in text.splitlines())
    return "".join(f"{key:<33} # {why}\n" if why else f"{key}\n" for key, _, why in lines)


def scenario_toml(
    cells: Cells,
    timeline: Timeline,
    steps: int,
    split: Split,
    sizing: Sizing,
    speed: float | None,
    *,
    cells_file: str,
    demand_file: str,
    time_column: str,
) -> str:
    travel = (
        f'time = "{TRIP}"\tfor every trip, since the cells have no locations'
        if speed is None
        else f"speed = {speed:g}\tkm/h in a straight line between centres"
    )
    return _aligned(f"""\
# Written by twin init. The demand is yours. Capacities, costs and the fleet are assumptions,
# scaled to the demand before time.start: replace them with your own figures.
extends = {_string(cells_file)}\teach cell's fixed capacity and location

[time]
step = "{format_duration(timeline.step)}"
zone = {_string(timeline.zone)}
mode = "slotted"\ttrips last whole steps; or "continuous"
train_end = {_moment(timeline, split.train_end)}\tmodels train up to here, and are tuned up to start
start = {_moment(timeline, split.start)}
end = {_moment(timeline, steps)}

[demand]
file = {_string(demand_file)}\tthe export as repaired, in its own unit
layout = "wide"
time_column = {_string(time_column)}
missing = []

[resources.load]\tin points: the average cell's busy level is 100
per_demand = {sizing.per_demand:.12g}\tpoints for one unit of your demand
unit = {sizing.unit:g}\twhat a moving unit adds; enough for most overloads
delay_weight = 100\ta cell's delay costs this over its spare points

[economics]
penalty = {sizing.penalty:.12g}\tper unit of unserved demand: about {OVERLOAD} an overload
utility_floor = 40\tthe most that delay costs a cell in a step

[costs]\tof one unit for one step
operational = {OPERATIONAL}
transit = {TRANSIT}
idle = 0

[fleet]
size = {sizing.fleet}
start = {_string(cells.names[sizing.depot])}

[travel]
{travel}
""")


def cells_toml(cells: Cells, sizing: Sizing) -> str:
    keys = [tomli_w.dumps({name: 0}).removesuffix(" = 0\n") for name in cells.names]
    lines = [
        "# The cells of scenario.toml.",
        "",
        f"# Points. Assumed: each covers about {sizing.quantile:.0%} of its steps before the run.",
        "[resources.load.fixed]",
        *(f"{key} = {fixed:g}" for key, fixed in zip(keys, sizing.fixed, strict=True)),
    ]
    if cells.centres is not None:
        places = zip(keys, cells.centres.round(7).tolist(), strict=True)
        lines += ["", "# Latitude and longitude.", "[cells.centres]"]
        lines += [f"{key} = {centre}" for key, centre in places]
    return "\n".join(lines) + "\n"
