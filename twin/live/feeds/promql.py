"""The series that a PromQL query reads."""

import re

_STRING = r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`"""
_MATCHERS = rf"""\{{(?:{_STRING}|[^}}"'`])*\}}"""
_NAME = r"[a-zA-Z_:][\w:]*+"
_TOKEN = re.compile(
    rf"""
    \#[^\n]* | {_STRING} | \[[^\]]*\] | [\d.][\w.]*
    | (?:by|without|on|ignoring|group_left|group_right) \s* \([^)]*\)
    | (?:and|or|unless|atan2|bool|offset|group_left|group_right|inf|nan) (?![\w:])
    | {_NAME} (?= \s* (?: \( | (?:by|without) \s* \( ) )
    | (?P<selector> {_NAME} (?:\s*{_MATCHERS})? | {_MATCHERS} )
      (?: \s* \[ \s* (?P<window>[\w.]+) \s* \] )?
      (?P<shifted> \s* (?:\[[^\]]*\])? \s* (?:offset\b|@) )?
    """,
    re.VERBOSE | re.IGNORECASE,
)


def selectors(query: str) -> list[tuple[str, str]]:
    """Each as it is written, with its window or "", but for those that look at another time."""
    found = (one for one in _TOKEN.finditer(query) if one["selector"] and not one["shifted"])
    return list(dict.fromkeys((one["selector"], one["window"] or "") for one in found))


def relabelled(expression: str, query: str, label: str) -> str:
    """With the label, if the query makes that from another."""
    named = rf"""["'`]{re.escape(label)}["'`]"""
    made = re.search(rf",\s*{named}(?:\s*,\s*(?:{_STRING})){{3}}\s*\)", query)
    return (
        f"label_replace({expression}{made[0]}" if made and "label_replace" in query else expression
    )
