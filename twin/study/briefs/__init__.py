"""A study's answer for people: its brief, and the same charts as pictures."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from twin import style
from twin.report.markup import TextTable
from twin.report.reading.facts import credit, notes_on
from twin.study.briefs import compare, invest, size, stress
from twin.study.briefs.assumptions import assumptions, period
from twin.study.briefs.brief import Brief, Section
from twin.study.briefs.charts import Study
from twin.study.briefs.layout import PAGE
from twin.study.briefs.maps import Placement, placement_map, truck_hours
from twin.study.briefs.story import Story, with_latency
from twin.words import counted, listed, share

STORIES = {"compare": compare, "invest": invest, "size": size, "stress": stress}
ASSUMED = "Some values are assumed and not yet your own. They are marked below."
MOST_CAUTIONS = 6
MOST_PLACES = 12  # beyond those that get upgrades, which are all listed


def figures(study: Study) -> dict[str, Figure]:
    """Each chart under its title, by the name of its file."""
    story: Story = STORIES[study.kind].story(study)
    notes = [f"{study.scenario}, {period(study.base)}", *notes_on(study.base, study.labels)]
    return {
        name: style.headed(chart.draw(study, PAGE), chart.heading if place else story.answer, notes)
        for place, (name, chart) in enumerate(story.charts.items())
        if chart.draw
    }


def write_brief(study: Study, path: str | Path) -> Path:
    """One offline page: the answer, a chart, a map, the assumptions and the command."""
    story: Story = STORIES[study.kind].story(study)
    first, *others = (
        Section(one.heading, one.draw and partial(one.draw, study), one.table, one.note)
        for one in story.charts.values()
    )
    cautions = list(dict.fromkeys([*_failures(study), *story.cautions, *study.warnings]))
    if len(cautions) > MOST_CAUTIONS:
        more = counted(len(cautions) - MOST_CAUTIONS, "more warning")
        cautions[MOST_CAUTIONS:] = [f"{study.kind}.json holds {more}."]
    # The assumed keys mean little to a manager, so their names wait until the end.
    caveats = replace(study.labels, assumed=()).caveats + [ASSUMED] * bool(study.labels.assumed)
    return Brief(
        story.question,
        f"{study.scenario}, {period(study.base)}",
        study.labels.tags,
        story.answer,
        story.details,
        [*cautions, *filter(None, [" ".join(caveats)])],
        [first._replace(table=story.table), _where(study, story), *others],
        assumptions(study.base, study.labels, story.varied),
        [*story.notes, *(one for one in study.labels.caveats if one not in caveats)],
        study.command,
        credit(study.base),
        story.commands,
    ).write(Path(path))


def _failures(study: Study) -> list[str]:
    if not study.failures:
        return []
    names = dict.fromkeys(one["policy"] or one["what"] for one in study.failures)
    error = study.failures[0]["error"].strip().splitlines()[-1:]
    return [
        f"{counted(len(study.failures), 'run')} failed ({listed(list(names))}), "
        f"and the answer leaves that out. The first error: {style.short(''.join(error), 300)}"
    ]


def _where(study: Study, story: Story) -> Section:
    spec, world = study.base.spec, study.base.world()
    cells, near = world.cells, world.economics.neighbours
    table = story.places.set_index("cell").reindex(cells.names)
    placed = Placement(*table.reindex(columns=Placement._fields).fillna(0).to_numpy(dtype=float).T)
    ranked, most_exposed = placed.ranked(), np.argsort(-placed.overloaded, kind="stable")[:3]
    if timed := "p50_ms" in table:
        latest = np.argsort(table["on_time"].to_numpy(), kind="stable")[: cells.with_demand]
        ranked, most_exposed = (
            list(dict.fromkeys([*ranked, *latest])),
            np.r_[most_exposed, latest[:3]],
        )
    shown = [
        cell
        for rank, cell in enumerate(ranked)
        if rank < MOST_PLACES or placed.upgrades[cell] or cell in most_exposed
    ]
    columns = {
        "cell": [cells.names[cell] for cell in shown],
        "servers added": [f"{n:.0f}" if n else "" for n in placed.upgrades[shown]],
        "truck-hours a day": [truck_hours(n) if n else "" for n in placed.serving[shown]],
        "steps overloaded": [share(n) if n else "none" for n in placed.overloaded[shown]],
    }
    columns = {name: texts for name, texts in columns.items() if any(texts)}
    rows = TextTable(list(columns), list(zip(*columns.values(), strict=True))) if shown else None
    rows = with_latency(rows, table.iloc[shown]) if rows and timed else rows
    note = f"With {story.mapped}."
    if placed.serving.any():
        note += " A truck-hour is one truck serving for one hour."
        note += " Smaller trucks count as a share of the fleet's largest." * bool(spec.fleet.types)
    some = 0 < len(shown) < cells.with_demand
    note += f" The table has {len(shown)} of {cells.with_demand:,} cells." * some
    draw = partial(placement_map, cells, placed, links=None if near is None else near.links)
    return Section("What goes where", draw, rows, note)
