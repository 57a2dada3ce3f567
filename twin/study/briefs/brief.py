"""A brief: one offline page that gives a study's answer to someone who will not run it."""

import base64
from collections.abc import Callable, Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from twin import paths, style
from twin.report.markup import TextTable, each, still_page
from twin.study.briefs.layout import PAGE, PHONE, Layout

MOST_ROWS = 60
NARROW = "screen and (max-width: 720px)"  # as in brief.css
MOST_COLUMNS = 3  # on a phone, where each row of a wider table becomes a card


class Section(NamedTuple):
    heading: str
    draw: Callable[[Layout], Figure] | None
    table: TextTable | None
    note: str = ""
    """How to read it."""


class Brief(NamedTuple):
    """Every field is plain text, and stays text whatever it holds."""

    question: str
    subject: str
    """The scenario and its period."""
    tags: Sequence[str]
    answer: str
    details: Sequence[str]
    cautions: Sequence[str]
    sections: Sequence[Section]
    assumptions: Sequence[tuple[str, str, bool]]
    """What, its value, and whether that is made up."""
    notes: Sequence[str]
    """How the answer was found."""
    command: str | None
    credit: str = ""
    commands: Sequence[tuple[str, str]] = ()
    """Others worth running, each after a sentence."""

    def write(self, path: Path) -> Path:
        with paths.replacing(path) as scratch:
            scratch.write_bytes(self.html().encode(errors="replace"))
        return path

    def html(self) -> str:
        css = Path(__file__).with_name("brief.css").read_text("utf-8")
        title = f"{self.question} {self.subject}"
        tags = each("span", self.tags, ' class="tag"')
        cautions = self.cautions and f'<ul class="cautions">{each("li", self.cautions)}</ul>'
        assumptions = "".join(
            f"<div><dt>{escape(what)}</dt><dd>{escape(value)}{_MADE_UP * made_up}</dd></div>"
            for what, value, made_up in self.assumptions
        )
        notes = each("p", filter(None, [" ".join(self.notes)]), ' class="note method"')
        repeat = _command(self.command) if self.command else f"<p>{_NO_COMMAND}</p>"
        for words, command in self.commands:
            repeat += each("p", [words], ' class="note method"') + _command(command)
        body = f"""\
<header><p><b>{escape(self.question)}</b> {escape(self.subject)} {tags}</p>
<h1>{escape(self.answer)}</h1>
<ul class="details">{each("li", self.details)}</ul>
{cautions or ""}</header>
{"".join(map(_section, self.sections))}
<section><h2>What this rests on</h2><dl>{assumptions}</dl>{notes}</section>
<section><h2>To repeat it</h2>{repeat}</section>
<footer>{escape(" ".join(["Made by twin, from a simulation.", self.credit]))}</footer>"""
        return still_page(title, css, body)


_MADE_UP = ' <span class="tag">assumed</span>'
_NO_COMMAND = "This study was given Python objects, so no command repeats it. Run that code again."


def _command(command: str) -> str:
    """A line never breaks at the hyphens of a flag."""
    return f"<pre>{' '.join(each('span', [word]) for word in command.split(' '))}</pre>"


def _section(section: Section) -> str:
    """The heading stays with the first part when the page is printed."""
    parts = [_picture(section.draw, section.heading)] if section.draw else []
    first, *rest = parts + ([_table(section.table)] if section.table else [])
    note = each("p", filter(None, [section.note]), ' class="note"')
    opening = f'<div class="together">{each("h2", [section.heading])}{note}{first}</div>'
    return f"<section>{opening}{''.join(rest)}</section>\n"


def _picture(draw: Callable[[Layout], Figure], name: str) -> str:
    """As an image, an SVG can run nothing and fetch nothing."""
    page, phone = (
        f"data:image/svg+xml;base64,{base64.b64encode(style.as_svg(draw(layout))).decode()}"
        for layout in (PAGE, PHONE)
    )
    narrow = f'<source media="{NARROW}" srcset="{phone}">'
    return f'<picture>{narrow}<img alt="{escape(name)}" src="{page}"></picture>'


def _table(table: TextTable) -> str:
    shown = [n for n in range(len(table.rows)) if n < MOST_ROWS or n in table.chosen]
    more = len(table.rows) - len(shown)
    rest = f'<p class="note">{more:,} more rows are in the CSV files beside this page.</p>'
    kind = "table cards" if len(table.headings) > MOST_COLUMNS else "table"
    return f'<div class="{kind}">{table.html(shown)}</div>{rest * bool(more)}'
