"""A first scenario for a table of demand: what `init` writes, and `Scenario.from_frame` builds."""

import tomllib
from dataclasses import dataclass
from itertools import compress
from typing import Any, Self

import numpy as np
import tomli_w

from twin.demand.exports import Exported
from twin.errors import InputError
from twin.ingest.equipment import Equipment
from twin.model import DAY, HOUR, Cells, Timeline, great_circle_km
from twin.scenario import offers, sizing
from twin.scenario.offers import Kept, Offer
from twin.scenario.sizing import OPERATIONAL, OVERLOAD, TRANSIT, Guess, Split
from twin.settings import format_duration
from twin.words import counted, quoted

FEWEST_STEPS = 3
TRIP = "15min"  # between any two cells, when their locations are unknown
DELAY_WEIGHT, DELAY_FLOOR = 100, 40  # per step; the weight is over spare points
UPGRADE = OPERATIONAL / 2  # per step: a fixed server needs no crew
MOST_OVERLOADED = 0.5  # of the cell-steps: past this, a capacity may be in another unit
Keys = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Draft:
    """The demand is the user's. All else is assumed, scaled to the demand before the run."""

    cells: Cells
    timeline: Timeline
    steps: int
    unit: str | None  # of demand
    split: Split
    sizing: Guess
    equipment: Equipment
    overloaded: float  # the share of cell-steps before the run, with the servers that are owned
    kept: Kept | None
    offers: list[Offer]

    @classmethod
    def of(cls, export: Exported, *, files: bool) -> Self:
        """With `files`, what the export shows of bursts can be kept in one."""
        table, cells, has = export.demand, export.cells, export.equipment
        timeline, source = table.timeline, table.source
        if (steps := len(table.values)) < FEWEST_STEPS:
            raise InputError(f"{source} has only {steps} usable steps. Export a week or more.")
        split = sizing.split(timeline, (steps, len(cells)))
        if not (history := table.values[: split.start]).any():
            raise InputError(
                f"{source}: demand is zero until {timeline.iso(timeline.start_of(split.start))}, "
                "which leaves nothing to learn from. Skip the empty part with --since."
            )
        sized, history = (
            sizing.size(history, timeline.step, has.capacity),
            sizing.recent(history, timeline.step),
        )
        servers = 0 if has.servers is None else np.nan_to_num(has.servers)
        capacity = (sized.fixed + servers * sized.unit) / sized.per_demand
        overloaded = float((history > capacity * (1 + 1e-8)).mean())
        if has.capacity is not None and not 0 < sized.overloaded < MOST_OVERLOADED:
            table.warn(
                f"with the list's capacities, {sized.overloaded:.0%} of the cell-steps before the "
                f"run are overloaded. See that they are in the demand's unit, for steps of "
                f"{format_duration(timeline.step)}."
            )
        kept = Kept.of(export, split.start) if files else None
        offered = (
            offers.neighbours(cells.centres, history, capacity),
            offers.bursts(timeline.step, kept, table.merged),
        )
        rest = overloaded, kept, list(filter(None, offered))
        return cls(cells, timeline, steps, table.unit or None, split, sized, has, *rest)

    @property
    def guessed(self) -> np.ndarray:
        """`[cell]`: whose capacity is made up."""
        known = self.equipment.capacity
        return np.ones(len(self.cells), dtype=bool) if known is None else np.isnan(known)

    @property
    def speed(self) -> float | None:
        """In km/h. Trips across a centre are slower than those across a city or a region."""
        if (centres := self.cells.centres) is None:
            return None
        km = np.median(great_circle_km(centres, np.median(centres, axis=0)))
        return 15 if km < 3 else 25 if km < 25 else 60

    @property
    def assumptions(self) -> list[str]:
        sized = self.sizing
        lacking = [self.cells.names[cell] for cell in np.flatnonzero(self.guessed)]
        covers = f"covers about {sized.quantile:.0%} of its steps before the run"
        capacity = (
            f"Each cell's capacity {covers}"
            if self.guessed.all()
            else f"The list gives no capacity for {quoted(lacking)}, so each {covers}"
            if lacking
            else "The capacities are the list's"
        )
        which = "those cell-steps" if self.guessed.all() else "the cell-steps before the run"
        found = [
            f"{capacity}; without trucks, {self.overloaded:.1%} of {which} are overloaded.",
            f"{counted(sized.fleet, 'truck')}, each carrying "
            f"{sized.unit / sized.per_demand:,.4g} {self.unit or 'of demand'}. An average overload "
            f"costs about as much as {OVERLOAD // OPERATIONAL} steps of serving.",
            f"The cells have no locations, so every trip takes {TRIP}; give --cells for real ones."
            if self.speed is None
            else f"Trucks drive at {self.speed:g} km/h in straight lines.",
            "All prices are made up, and owning a truck is free. Results say so until you replace "
            "them.",
        ]
        if self.equipment.servers is not None and (self.equipment.servers > 0).any():
            found.append(
                "Each installed server adds as much as a truck to its cell (upgrade.size). "
                "If the capacity already counts them, lower it in cells.toml."
            )
        found += [offer.told for offer in self.offers]
        if not self.split.enough_for_lstm:
            found.append("The history is too short for the LSTM policies, such as uranus.")
        elif self.steps < 14 * self.timeline.steps_per_day:
            found.append("With under two weeks of data, forecasts cannot learn the weekly rhythm.")
        return found

    def scenario_toml(
        self, *, cells_file: str, demand_file: str, time_column: str, export: Keys | None = None
    ) -> str:
        """`export` has the keys with which the user's own file was read."""
        timeline, split, guess = self.timeline, self.split, self._guesses()
        one, unit = f"1 {self.unit or 'unit of demand'}", self.unit or "the demand's own unit"
        named = f"unit = {_string(self.unit)}" if self.unit else '# unit = "Mbit/s"'
        travel = (
            f'time = "{TRIP}"\tfor every trip, since the cells have no locations'
            if self.speed is None
            else f"speed = {self.speed:g}\tkm/h in a straight line between centres"
        )
        fresh = "\n# How twin advise and twin live read a fresh export.\n"
        fresh = "" if export is None else fresh + tomli_w.dumps({"demand": {"export": export}})
        offered = "".join(offer.commented for offer in self.offers)
        text = _aligned(f"""\
# Written by twin init. What your files do not give is made up, and scaled to the demand before
# time.start: replace it with your own, line by line. Results are marked as assumed until you
# have. A price such as "45/h" may also be by the d, month or year.
extends = {_string(cells_file)}\teach cell's capacity and location

[time]
step = "{format_duration(timeline.step)}"
zone = {_string(timeline.zone)}
mode = "slotted"\ttrips last whole steps; "continuous" counts real minutes
train_end = {self._moment(split.train_end)}\tmodels train up to here, and are tuned up to start
start = {self._moment(split.start)}
end = {self._moment(self.steps)}

[demand]
file = {_string(demand_file)}\tthe export as repaired
layout = "wide"
time_column = {_string(time_column)}
missing = []
resample = "mean"\tso that capacities hold at a longer time.step
{named}\ta label for tables and pictures

[money]
# currency = "EUR"\ta label for tables and pictures

[resources.load]\tin {unit}
per_demand = 1
unit = {guess["resources.load.unit"]}\twhat one truck carries; enough for most overloads
delay_weight = {guess["resources.load.delay_weight"]}\tdelay costs this over a cell's spare capacity

[economics]
penalty = {guess["economics.penalty"]}\tfor {one} unserved
utility_floor = {guess["economics.utility_floor"]}\tthe most that delay costs in one cell

[costs]\tof one truck
operational = {guess["costs.operational"]}\twhile it serves
transit = {guess["costs.transit"]}\twhile it drives, sets up or packs up
idle = 0
ownership = {guess["costs.ownership"]}\tused or not; twin size and twin invest need yours

[upgrade]\tone more fixed server in a cell, for twin invest
size = 1.0\tas a share of a truck
cost = {guess["upgrade.cost"]}

{offered}# [offload]\tsends demand over capacity to the cloud
# cost = {self._rate(self.sizing.penalty / 10)}\tfor {one}
# limit = {guess["resources.load.unit"]}\tin each cell

[fleet]
size = {self.sizing.fleet}
start = {_string(self.cells.names[self.sizing.depot])}
# setup = "30min"\tthese two need time.mode = "continuous"
# packup = "20min"

[travel]
{travel}
""")
        return text + fresh

    def cells_toml(self) -> str:
        keys = [tomli_w.dumps({name: 0}).removesuffix(" = 0\n") for name in self.cells.names]
        has, guessed = self.equipment, self.guessed
        made_up = [_number(one) for one in self.sizing.fixed / self.sizing.per_demand]
        given = [f"{one:.12g}" for one in (() if has.capacity is None else has.capacity)]
        fixed = [f"{key} = {(made_up if guessed[n] else given)[n]}" for n, key in enumerate(keys)]
        unit, share = self.unit or "the demand's own unit", f"{self.sizing.quantile:.0%}"
        whence = (
            f"Made up, to cover about {share} of the steps before the run."
            if guessed.all()
            else f"From the list of sites{', but for those under [assumed]' * bool(guessed.any())}."
        )
        lines = ["# The cells of scenario.toml.", "", f"# Capacity in {unit}. {whence}"]
        lines += ["[resources.load.fixed]", *fixed]
        for table, counts, meaning in (
            ("cells.bays", has.bays, "How many trucks can serve there at once."),
            (
                "upgrade.owned",
                has.servers,
                "The servers that are installed, on top of the capacity.",
            ),
            (
                "upgrade.most",
                has.most,
                "How many there is room for, with those that are installed.",
            ),
        ):
            if counts is not None:
                known = np.flatnonzero(~np.isnan(counts))
                lines += ["", f"# {meaning}", f"[{table}]"]
                lines += [f"{keys[cell]} = {counts[cell]:.0f}" for cell in known]
        if self.cells.centres is not None:
            places = zip(keys, self.cells.centres.round(7).tolist(), strict=True)
            lines += ["", "# Latitude and longitude.", "[cells.centres]"]
            lines += [f"{key} = {centre}" for key, centre in places]
        lines += [
            "",
            "# What init made up. A result is marked as assumed while a key still holds the value",
            "# listed here. Delete a line if that value happens to be right.",
            "[assumed]",
            *(f"{key} = {value}" for key, value in self._guesses().items()),
        ]
        if guessed.any():
            lines.append(f"resources.load.fixed = {{ {', '.join(compress(fixed, guessed))} }}")
        return "\n".join(lines) + "\n"

    def keys(self) -> Keys:
        """Those of both files together, but for the ones that name a file."""
        own = tomllib.loads(self.scenario_toml(cells_file="", demand_file="", time_column=""))
        del own["extends"], own["demand"]["file"], own["demand"]["time_column"]
        by_cell = tomllib.loads(self.cells_toml())
        own["resources"]["load"] |= by_cell.pop("resources")["load"]
        own["upgrade"] |= by_cell.pop("upgrade", {})
        return own | by_cell

    def _guesses(self) -> dict[str, str]:
        """The made-up values, as TOML."""
        points = self.sizing.per_demand
        return {
            "resources.load.unit": _number(self.sizing.unit / points),
            "resources.load.delay_weight": self._rate(DELAY_WEIGHT / points),
            "economics.penalty": self._rate(self.sizing.penalty),
            "economics.utility_floor": self._rate(DELAY_FLOOR),
            "costs.operational": self._rate(OPERATIONAL),
            "costs.transit": self._rate(TRANSIT),
            "costs.ownership": '"0/d"',
            "upgrade.cost": self._rate(UPGRADE, "d"),
        } | {key: value for offer in self.offers for key, value in offer.guesses.items()}

    def _rate(self, per_step: float, period: str = "h") -> str:
        period = "d" if self.timeline.step > HOUR else period
        length = DAY if period == "d" else HOUR
        return f'"{_number(per_step * length / self.timeline.step)}/{period}"'

    def _moment(self, step: int) -> str:
        when = self.timeline.local(self.timeline.start_of(step))
        repeated = when.replace(fold=0).utcoffset() != when.replace(fold=1).utcoffset()
        return (when if repeated else when.replace(tzinfo=None)).isoformat()


def _number(value: float) -> str:
    return f"{sizing.rounded(value, 6):.12g}"


def _string(text: str) -> str:
    return tomli_w.dumps({"k": text}).removeprefix("k = ").rstrip("\n").replace("\t", "\\t")


def _aligned(text: str) -> str:
    """With the comments after values in one column."""
    lines = (line.partition("\t") for line in text.splitlines())
    return "".join(f"{key:<33} # {why}\n" if why else f"{key}\n" for key, _, why in lines)
