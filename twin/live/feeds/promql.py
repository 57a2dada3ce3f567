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
      (?P<shifted> \s* (?:\[[^\]]*\])? \s* (?:offset\b|@) )?
    """,
    re.VERBOSE | re.IGNORECASE,
)


def selectors(query: str) -> list[str]:
    """Its selectors as they are written, but for those that look at another time."""
    found = (one["selector"] for one in _TOKEN.finditer(query) if not one["shifted"])
    return list(dict.fromkeys(filter(None, found)))
