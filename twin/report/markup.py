"""HTML in which users' text stays text, and which can fetch nothing."""

import base64
import hashlib
from collections.abc import Collection, Iterable, Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

WEB = Path(__file__).with_name("web")


class TextTable(NamedTuple):
    """Columns are set to the right, but for those in `left`. The rows in `chosen` stand out."""

    headings: Sequence[str]
    rows: Sequence[Sequence[object]]
    left: Collection[int] = (0,)
    chosen: Collection[int] = ()

    def html(self, shown: Iterable[int] | None = None) -> str:
        rows = range(len(self.rows)) if shown is None else shown
        body = "".join(self._row("td", self.rows[n], n in self.chosen) for n in rows)
        return (
            f"<table><thead>{self._row('th', self.headings)}</thead><tbody>{body}</tbody></table>"
        )

    def _row(self, tag: str, values: Sequence[object], chosen: bool = False) -> str:
        cells = (
            each(tag, [one], ' class="left"' * (n in self.left)) for n, one in enumerate(values)
        )
        return f"<tr{' aria-current=true' * chosen}>{''.join(cells)}</tr>"


Table = TextTable  # until the briefs have switched


def each(tag: str, texts: Iterable[object], attributes: str = "") -> str:
    return "".join(f"<{tag}{attributes}>{escape(str(text))}</{tag}>" for text in texts)


def asset(*names: str) -> str:
    return "\n".join((WEB / name).read_text("utf-8") for name in names)


def security_policy(style: str, script: str | None = None) -> str:
    """A Content-Security-Policy that allows this style and this script, and no request."""
    scripts = f"script-src {_hash(script)}; " if script else ""
    return (
        f"default-src 'none'; style-src {_hash(style)}; {scripts}"
        "img-src data:; base-uri 'none'; form-action 'none'"
    )


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
