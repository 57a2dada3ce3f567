"""The sentences that back an incident's cause. They quote the figures that it was judged by."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from twin.model import HOUR, MINUTE, OPERATIONAL
from twin.report.explain.reasons import first_stay
from twin.report.incidents.causes import Finding
from twin.report.reading.chronicle import Chronicle, Overload
from twin.report.reading.decisions import FALLBACKS, LAPSES, gains
from twin.report.reading.fleet import lapses_of, titled, trucks_named
from twin.trace import Decision
from twin.words import amount, apart, clock, counted, duration, listed

MOST_TOLD = 2  # of the trucks that left, and of the orders that lapsed


class Evidence:
    def __init__(self, run: Chronicle) -> None:
        self._run, trace = run, run.trace
        self._names, self._labels = trace.cells.names, trace.scenario.labels
        self._truck, self._title = run.world.fleet.name, partial(titled, run.world.fleet)
        stays = run.spells
        stays = stays[(stays["mode"] == OPERATIONAL) & (stays["end"] < run.edges[-1])]
        self._stays = stays[np.argsort(stays["end"], kind="stable")]
        self._lapses = lapses_of(trace)

    def of(self, finding: Finding) -> str:
        tell = {
            "fleet_too_small": self._whole_fleet,
            "no_bay": self._bays,
            "units_unavailable": self._occupations,
            "outside_driving_hours": self._hours,
            "home_hours": self._home,
            "no_crew": self._crew,
            "horizon_too_short": self._horizon,
            "sudden_outage": self._outage,
            "unit_on_its_way": self._journey,
        }.get(finding.cause, self._forecast)
        return " ".join([*tell(finding), *self._within_step(finding), *self._neighbours(finding)])

    def late_help(self, part: Overload) -> str:
        """Of the truck that was on its way during an overload with another cause."""
        moves, move = self._run.moves, self._move(part)
        sent = self._clock(max(moves.ordered[move], 0) or moves.start[move], part.start)
        return f"{self._title(part.coming)} was sent at {sent}, too late."

    def around(self, cell: int, start: int, end: int) -> Iterator[str]:
        """The trucks that left a cell, and the orders for it that lapsed, just before or during."""
        run = self._run
        since, fleet = start - max(HOUR, MINUTE, run.world.timeline.step), run.fleet
        there = fleet.serves[run.row_at(start)] == cell
        stays = self._stays[slice(*self._stays["end"].searchsorted((since, end)))]
        stays = stays[(stays["cell"] == cell) & ((stays["end"] > start) | ~there[stays["unit"]])]
        nearest = np.sort(np.argsort(abs(stays["end"] - start), kind="stable")[:MOST_TOLD])
        for unit, left in stays[nearest][["unit", "end"]].tolist():
            row, when = run.row_at(left), self._clock(left, start)
            goal = run.moves.cell[move := fleet.move[row, unit]]
            name = self._names[goal]
            if fleet.broken[row, unit]:
                yield f"{self._title(unit)} broke down there at {when}."
            elif run.moves.ordered[move] < 0 and not run.moves.logged[move]:
                yield f"{self._title(unit)} was found to have stopped serving there at {when}."
            elif goal == cell:
                yield f"{self._title(unit)} stopped serving there at {when}."
            else:
                yield f"{self._title(unit)} stopped serving there at {when},"
                yield f"and drove away to {name}."
        lapses = self._lapses[slice(*self._lapses["time"].searchsorted((since, end)))]
        for lapse in lapses[lapses["destination"] == cell][:1]:
            when, why = self._clock(lapse["time"], start), LAPSES[int(lapse["value"])]
            truck = self._truck(lapse["unit"])
            yield f"An order for {truck} to go there lapsed at {when}: {why}."

    def _whole_fleet(self, finding: Finding) -> Iterator[str]:
        part = finding.overload
        size = int(self._run.fleet.present[self._run.row_at(part.start)].sum())
        trucks = {1: "the only truck", 2: "both trucks"}.get(size, f"all {size} trucks")
        yield self._beyond(finding, f"Even with {trucks}" if size else "There were no trucks, and")

    def _bays(self, finding: Finding) -> Iterator[str]:
        bays = int(self._run.world.economics.bays[finding.overload.cell])
        largest = "the largest trucks" if self._run.world.fleet.mixed else "a truck in each"
        opening = f"It has {counted(bays, 'bay')}. Even with {largest}"
        yield self._beyond(finding, opening if bays else "No truck can serve there, and")

    def _beyond(self, finding: Finding, opening: str) -> str:
        part = finding.overload
        ceiling, demand = apart(part.best_ceiling, part.demand)
        capacity = self._capacity(ceiling, finding._replace(helped=bool(part.handed_on)))
        came = f"Demand came to {demand} at {self._clock(part.start)}."
        return f"{opening} the cell had {capacity}. {came}"

    def _journey(self, finding: Finding) -> Iterator[str]:
        part, moves = finding.overload, self._run.moves
        move, origin = self._move(part), self._names[moves.cell[self._move(part) - 1]]
        ordered, start, end = (int(column[move]) for column in moves[1:4])
        sent = f"got its order at {self._clock(ordered, part.start)}, at {origin},"
        if moves.logged[move]:
            sent = f"set out from {origin} at {self._clock(start, part.start)},"
        elif ordered < 0:
            sent = f"was found to be on its way at {self._clock(start, part.start)},"
        elif start > ordered:
            sent += f" for {self._clock(start, part.start)},"
        if waited := int(moves.waited[move]):
            sent += f" waited {duration(waited)} for a crew,"
        done = end < self._run.edges[-1]
        ready = f"was ready at {self._clock(end, part.start)}" if done else "was not yet serving"
        yield f"{self._title(part.coming)} {sent} and {ready}."
        if finding.forecast >= 0 and finding.chance and ordered > finding.chance.moment:
            yield from self._forecast(finding._replace(cause="policy_choice"))

    def _occupations(self, finding: Finding) -> Iterator[str]:
        run, part = self._run, finding.overload
        fleet, row = run.fleet, run.row_at(part.start)
        broken = fleet.broken[row]
        posted = (fleet.post[row] == part.cell) | (fleet.serves[row] == part.cell)
        if finding.chance:
            failed = np.flatnonzero(broken & posted & ~fleet.broken[finding.chance.row]).tolist()
            yield f"No spare truck could take over by {self._clock(part.start)}, after"
            yield f"{trucks_named(run.world.fleet, failed)} broke down."
            return
        needed = (run.needed_for[row] >= 0) & ~posted & ~broken
        groups = {
            "broken": broken,
            "already there": posted & ~broken,
            "needed elsewhere": needed,
            "too far away or free too late": fleet.present[row] & ~(needed | broken | posted),
        }
        states = [
            f"{trucks_named(run.world.fleet, units)} {'were' if len(units) > 1 else 'was'} {state}"
            for state, chosen in groups.items()
            if (units := np.flatnonzero(chosen).tolist())
        ]
        yield f"No further truck could be serving there by {self._clock(part.start)}:"
        yield f"{'; '.join(states)}."
        highs = run.decisions.highest(part.start, part.start)
        if run.silent_since(part.cell, part.start) is not None:
            yield from self._silence(part, part.start)
        elif highs is not None and highs[part.cell] <= part.ceiling and not part.hidden:
            yield "Nor did the forecast see it coming."

    def _hours(self, finding: Finding) -> Iterator[str]:
        yield f"{self._spare(finding)}, but it would have had to leave outside the driving hours."

    def _home(self, finding: Finding) -> Iterator[str]:
        fleet, chance = self._run.world.fleet, finding.chance
        assert chance
        home = self._names[fleet.homes[chance.unit] or 0]
        yield f"{self._spare(finding)}, but it was to be at {home}"
        yield f"from {fleet.home_hours}."

    def _crew(self, finding: Finding) -> Iterator[str]:
        run, part, chance = self._run, finding.overload, finding.chance
        if chance:
            others = set(np.flatnonzero(run.fleet.underway[chance.row]).tolist()) - {chance.unit}
            crews = {1: "the only crew was", 2: "both crews were"}
            crews_were = crews.get(count := run.world.fleet.crews or 0, f"all {count} crews were")
            busy = trucks_named(run.world.fleet, sorted(others))
            yield f"{self._spare(finding)}, but {crews_were} busy{busy and ' with '}{busy}."
        else:
            yield from self._journey(finding)
            yield f"But for the wait, it would have been serving by {self._clock(part.start)}."

    def _horizon(self, finding: Finding) -> Iterator[str]:
        run, (part, _, chance, *_) = self._run, finding
        assert chance
        step = run.world.timeline.step_at(chance.moment)
        policy, began = run.trace.policy_at(step), run.world.timeline.start_of(step)
        grid = policy.grid
        assert grid
        trip = chance.trip(part.cell, grid)
        reckons = "needed" if trip <= chance.ready - chance.moment else "was reckoned to need"
        yield f"{self._spare(finding)}, and {reckons} {duration(trip)} to be serving here."
        enough = (max(part.start - began, trip) // grid.step + 1) * grid.step
        yield f"The policy looks only {duration(grid.slots[-1])} ahead."
        auto = " to" if policy.spec.get("horizon") == "auto" else "=auto, or to"
        yield f"Set policy.horizon{auto} at least {-(-enough // MINUTE)}min."

    def _outage(self, finding: Finding) -> Iterator[str]:
        part = finding.overload
        known, demand, left = apart(finding.ceiling, part.demand, part.ceiling)
        yield f"{self._spare(finding)}, and the cell had {self._capacity(known, finding)}."
        yield f"That was enough for the demand of {demand}, but an outage then cut it to {left}."

    def _forecast(self, finding: Finding) -> Iterator[str]:
        run, (part, cause, chance, forecast, ceiling, cut, helped) = self._run, finding
        assert chance
        yield from self._silence(part, chance.moment)
        if np.isnan(forecast):
            policy = run.trace.policy_at(run.world.timeline.step_at(chance.moment)).name
            logged = run.moves.logged[run.moves.unit == chance.unit].any()
            yield f"{self._spare(finding)}."
            yield (
                "The log has it do otherwise."
                if logged
                else f"The policy {policy} records no forecast."
            )
        else:
            high, known, demand = apart(forecast, ceiling, part.demand)
            joint = "and" if cause == "policy_choice" else "but"
            yield f"{self._spare(finding)}, {joint} the forecast was up to {high}"
            if helped and forecast <= ceiling:
                yield "and it could carry that with its neighbours."
            else:
                yield f"against {self._capacity(known, finding)}."
            yield f"Demand came to {demand}."
            if cut and part.ceiling < ceiling:
                yield f"An outage also cut the capacity to {amount(part.ceiling)}."
        if cause == "policy_choice":
            yield from self._excuses(finding)

    def _silence(self, part: Overload, moment: int) -> Iterator[str]:
        if (since := self._run.silent_since(part.cell, moment)) is not None:
            yield f"The cell's readings from {self._clock(since, part.start)} on had not come."

    def _within_step(self, finding: Finding) -> Iterator[str]:
        part = finding.overload
        mean, peak = apart(part.mean, part.demand)
        if self._run.world.bursts is None:
            if part.mean < 0.9 * part.demand:
                yield f"That was for part of a step, over which demand averaged {mean}."
        elif part.hidden:
            span = " to ".join(self._clock(moment, part.start) for moment in (part.start, part.end))
            yield f"A burst from {span} reached {peak}."
            yield f"The step's mean of {mean} would have fitted."

    def _neighbours(self, finding: Finding) -> Iterator[str]:
        part, near = finding.overload, self._run.world.economics.neighbours
        if near and part.refused:
            names = listed([self._names[one] for one in near.links[part.cell] if one >= 0])
            took, reach = apart(part.handed_on, part.handed_on + part.refused)
            yield "Its neighbours were full too:"
            yield f"{names} took {took if part.handed_on else 'none'} of the {reach}"
            yield "that it could have handed on."
        elif near and part.handed_on:
            yield f"Its neighbours took {amount(part.handed_on)}, the most that it can hand on."

    def _excuses(self, finding: Finding) -> Iterator[str]:
        """What may have kept the policy from sending its spare truck."""
        run, (part, _, chance, *_) = self._run, finding
        assert chance
        decision = run.decisions.behind(chance.moment)
        if decision.fallback:
            yield FALLBACKS[decision.fallback]
        if decision.plan is not None:
            yield from self._reckoning(decision, chance.unit, part)
            return
        back = part.end + chance.ready - chance.moment  # by when it could have returned
        rows = slice(run.row_at(part.end - 1), run.row_at(back - 1) + 1)
        needs = run.needed_for[rows, chance.unit]
        if len(soon := np.flatnonzero((needs >= 0) & (needs != part.cell))):
            when = self._clock(run.edges[rows.start + soon[0]], part.start)
            yield f"From {when} that truck was needed for {self._names[needs[soon[0]]]}."

    def _reckoning(self, decision: Decision, unit: int, part: Overload) -> Iterator[str]:
        """What the planner thought a truck there was worth, and what it had in mind instead."""
        world, grid = self._run.world, decision.policy.grid
        assert grid and decision.plan
        _, further = gains(decision, world.fleet, unit)
        began, hourly = world.timeline.start_of(decision.step), HOUR / grid.step
        slot = min((part.start - began) // grid.slot, len(further) - 1)
        cells, serving = decision.plan.cell[:, slot], decision.plan.mode[:, slot] == OPERATIONAL
        if world.fleet.sizes[: len(cells)] @ (serving & (cells == part.cell)) > part.serving + 1e-9:
            yield "The plan did have another truck there by then."
            return
        saves = float(further[slot, part.cell])
        rates = world.fleet.type_of(unit).costs
        costs = rates.operational - rates.idle
        saving, cost = (self._labels.money(n * hourly, "hour") for n in (saves, costs))
        if saves <= costs:  # the value table stops growing there, so the figure may be too low
            yield f"It expected a truck there to save no more than the {cost} that serving adds."
            return
        yield f"It expected a truck there to save {saving}."
        yield f"Serving adds {cost} to a truck's cost, and getting ready costs more."
        stay = first_stay(decision, unit, part.start - began)
        if len(stay) and (cell := decision.plan.cell[unit, stay[0]]) != part.cell:
            when = self._clock(max(began + grid.slots[stay[0]], part.start), part.start)
            yield f"Its plan had {self._truck(unit)} serving {self._names[cell]} at {when}."

    def _spare(self, finding: Finding) -> str:
        assert finding.chance
        part, chance = finding.overload, finding.chance
        at, need = self._clock(chance.moment, part.start), self._clock(part.start)
        truck = self._truck(chance.unit)
        if chance.place == part.cell and chance.packs:
            until = f" for {need}" * (need != at)
            return f"At {at} {truck} was there and could have stayed{until}"
        if chance.place == part.cell:
            return f"At {at} {truck} was idle there and could have served from {need}"
        spare = f"{truck} was spare at {self._names[chance.place]}"
        return f"At {at}, the last chance to send a truck for {need}, {spare}"

    def _capacity(self, figure: str, finding: Finding) -> str:
        part, limits = finding.overload, self._run.world.economics.offload_limit
        helpers = ["its neighbours"] * finding.helped
        helpers += ["the cloud"] * bool(part.cloud or (finding.cut and limits[part.cell]))
        helped = f", with the help of {listed(helpers)}" * bool(helpers)
        return f"a capacity of {figure} {self._labels.unit or ''}".strip() + helped

    def _move(self, part: Overload) -> int:
        return int(self._run.fleet.move[self._run.row_at(part.start), part.coming])

    def _clock(self, moment: int, near: int | None = None) -> str:
        return clock(self._run.world.timeline, moment, near)
