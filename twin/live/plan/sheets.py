"""One offline page: an overview for the dispatcher, and a sheet for each truck's crew."""

from collections.abc import Iterator, Sequence
from html import escape
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from twin.live.chances import AT_RISK, Risks
from twin.live.plan.jobs import Duty
from twin.model import DAY, HOUR, Observation, UnitState
from twin.report.markup import TextTable, each, still_page
from twin.scenario import Labels
from twin.words import clock, counted

MOST_AT_RISK = 25
KEY = {"serving": "serving", "moving": "packing up, driving or setting up", "waiting": "waiting"}
TICKS = 6  # at most, so that they fit a phone


class Sheets(NamedTuple):
    scenario: str
    labels: Labels
    seen: Observation
    jobs: Sequence[Duty]
    risks: Risks
    costs: tuple[float, float]  # expected with the plan, and if no truck moves
    notes: Sequence[str]

    def html(self) -> str:
        css = Path(__file__).with_suffix(".css").read_text("utf-8")
        body = self._overview() + "".join(map(self._sheet, self.seen.units))
        return still_page(f"Plan for {self.scenario}, {self._period}", css, body)

    @property
    def _period(self) -> str:
        start, end = map(self.seen.timeline.local, (self.seen.now, self.risks.until))
        first, last = map(self._day, (self.seen.now, self.risks.until))
        return f"{first} {start:%Y, %H:%M} to {last}, {end:%H:%M %Z}"

    def _day(self, moment: int) -> str:
        local = self.seen.timeline.local(moment)
        return f"{local:%a} {local.day} {local:%b}"

    def _heading(self, title: str) -> str:
        tags = each("span", self.labels.tags, ' class="tag"')
        about = f"<b>{escape(self.scenario)}</b> {escape(self._period)} {tags}"
        return f"<header><p>{about}</p>{each('h1', [title])}</header>"

    def _overview(self) -> str:
        (cost, unmoved), money = self.costs, self.labels.money
        figures = {"Expected cost": cost, "If no truck moves": unmoved, "Saved": unmoved - cost}
        lanes = "".join(
            f'<a href="#truck-{truck.index}">{escape(self.seen.fleet.name(truck.index))}</a>'
            f"{self._lane(truck)}"
            for truck in self.seen.units
        )
        moving = counted(len({job.unit for job in self.jobs}), "truck")
        title = f"{counted(len(self.jobs), 'move')} by {moving}" if self.jobs else "No truck moves"
        key = "".join(f'<span><i class="{kind}"></i>{text}</span>' for kind, text in KEY.items())
        notes = each("li", [*self.notes, *self.labels.caveats])
        return f"""<section id="overview">
{self._heading(title)}
{_pairs([(what, money(amount)) for what, amount in figures.items()], "figures")}
<h2>The fleet</h2>
<div class="lanes"><span></span>{self._axis()}{lanes}</div>
<p class="key">{key}</p>
<h2>Chance of an overload at any time in the plan</h2>
{self._at_risk()}
{notes and f'<h2>Keep in mind</h2><ul class="notes">{notes}</ul>'}
</section>"""

    def _at_risk(self) -> str:
        if not (cells := self.risks.cells):
            return f"<p>Under {AT_RISK:.0%} in every cell.</p>"
        headings, *rows = self.risks.rows(cells[:MOST_AT_RISK], self.seen)
        more = [f"and {len(cells) - MOST_AT_RISK} more"] * (len(cells) > MOST_AT_RISK)
        return TextTable(headings, rows, left=range(3)).html() + each("p", more)

    def _sheet(self, truck: UnitState) -> str:
        fleet, own = self.seen.fleet, [job for job in self.jobs if job.unit == truck.index]
        kind = f" ({fleet.type_of(truck.index).name})" * fleet.mixed
        days = (
            each("h2", [day]) + "".join(map(self._job, jobs))
            for day, jobs in groupby(own, lambda job: self._day(job.at))
        )
        return f"""<section id="truck-{truck.index}">
{self._heading(fleet.name(truck.index) + kind)}
{each("p", [self._start(truck) + " It has no move in this plan." * (not own)])}
{self._axis()}{self._lane(truck)}
{"".join(days)}
<p class="back"><a href="#overview">Back to the overview</a></p>
</section>"""

    def _start(self, truck: UnitState) -> str:
        seen, cell = self.seen, self.seen.cells.names[truck.cell]
        if truck.ready_at is None:
            return f"It is broken, at {cell}."
        doing = f"serving {cell}" if truck.serves else f"waiting at {cell}"
        if truck.free:
            return f"As the plan starts, it is {doing}."
        return f"From {clock(seen.timeline, truck.ready_at, seen.now)} it is {doing}."

    def _job(self, job: Duty) -> str:
        def time(moment: int) -> str:
            local = self.seen.timeline.local(moment)
            return f"{local:%a }" * (self._day(moment) != self._day(job.at)) + f"{local:%H:%M}"

        where = ""
        if job.position and job.drives:
            point = "{:.5f},{:.5f}".format(*job.position)
            where = f'<a href="geo:{point}">{point.replace(",", ", ")}</a>'
        times = _pairs([(what, time(moment)) for what, moment in job.stages()], "times")
        why = each("p", [job.reason])
        title = each("h3", [f"{job.truck}: {job.title}"])  # a page of a long sheet says whose it is
        return f"<article><div>{title}{where}</div>{times}{why}</article>"

    def _percent(self, moment: int) -> float:
        start, end = self.seen.now, self.risks.until
        return 100 * (min(moment, end) - start) / (end - start)

    def _axis(self) -> str:
        timeline, start, end = self.seen.timeline, self.seen.now, self.risks.until
        every = next((n for n in (1, 2, 4, 6, 12) if end - start <= TICKS * n * HOUR), 24)
        ticks = []
        for moment in range(start + -start % (HOUR // 4), end, HOUR // 4):
            local, place = timeline.local(moment), self._percent(moment)
            if not (local.minute or local.hour % every) and place < 90:
                text = f"{local:%H:%M}" if local.hour or end - start <= DAY else f"{local:%a}"
                ticks.append(f'<svg x="{place:.2f}%"><path d="M.5 4v14"/><text x="4" y="14">{text}')
        return f'<svg class="axis">{"".join(f"{tick}</text></svg>" for tick in ticks)}</svg>'

    def _lane(self, truck: UnitState) -> str:
        """Widths are shares, so that it fits any page while its text keeps its size."""
        bars = []
        for kind, text, start, end in self._spans(truck):
            if (width := self._percent(end) - self._percent(start)) > 0:
                bars.append(
                    f'<foreignObject x="{self._percent(start):.2f}%" width="{width:.2f}%" '
                    f'height="100%"><div class="{kind}" title="{escape(text)}">'
                    f"{escape(text) * (width > 6)}</div></foreignObject>"
                )
        return f'<svg class="lane" role="img" aria-label="Timetable">{"".join(bars)}</svg>'

    def _spans(self, truck: UnitState) -> Iterator[tuple[str, str, int, int]]:
        own, end = [job for job in self.jobs if job.unit == truck.index], self.risks.until
        if truck.ready_at is None:
            yield "waiting", "broken", self.seen.now, end
            return
        kinds, cell = ("waiting", "serving"), self.seen.cells.names[truck.cell]
        yield "moving", "", self.seen.now, truck.ready_at
        yield kinds[truck.serves], cell, truck.ready_at, own[0].at if own else end
        for job in own:
            yield "moving", "", job.at, job.ready
            yield kinds[job.serve], job.cell, job.ready, job.until


def _pairs(pairs: Sequence[tuple[str, str]], kind: str) -> str:
    items = (f"<div>{each('dt', [name])}{each('dd', [value])}</div>" for name, value in pairs)
    return f'<dl class="{kind}">{"".join(items)}</dl>'
