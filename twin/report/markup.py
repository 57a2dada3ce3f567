"""HTML in which users' text stays text, and which can fetch nothing."""

import base64
import hashlib
from collections.abc import Collection, Iterable, Sequence
from html import escape
from typing import NamedTuple


class TextTable(NamedTuple):
    """Columns are set to the right, but for those in `left`. The rows in `chosen` stand out."""

    headings: Sequence[str]
    rows: Sequence[Sequence[object]]
    left: Collection[int] = (0,)
    chosen: Collection[int] = ()

    def html(self, shown: Iterable[int] | None = None) -> str:
        """Each value carries its heading, so that a narrow page can set a row as a card."""
        sides = [' class="left"' * (n in self.left) for n in range(len(self.headings))]
        columns = list(zip(self.headings, sides, strict=True))
        head, body = "".join(each("th", [heading], side) for heading, side in columns), ""
        for n in range(len(self.rows)) if shown is None else shown:
            values = "".join(
                each("td", [value], f'{side} data-heading="{escape(heading)}"')
                for value, (heading, side) in zip(self.rows[n], columns, strict=True)
            )
            body += f"<tr{' aria-current=true' * (n in self.chosen)}>{values}</tr>"
        return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def each(tag: str, texts: Iterable[object], attributes: str = "") -> str:
    return "".join(f"<{tag}{attributes}>{escape(str(text))}</{tag}>" for text in texts)


def still_page(title: str, style: str, body: str) -> str:
    """A whole page with no script."""
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{security_policy(style)}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}</title>
<link rel="icon" href="data:,">
<style>{style}</style>
</head>
<body>
{body}
</body>
</html>
"""


def security_policy(style: str, script: str | None = None) -> str:
    """A Content-Security-Policy that allows this style and this script, and no request."""
    scripts = f"script-src {_hash(script)}; " if script else ""
    return (
        f"default-src 'none'; style-src {_hash(style)}; {scripts}"
        "img-src data:; base-uri 'none'; form-action 'none'"
    )


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
