"""`--set KEY=VALUE`."""

import tomllib
from collections.abc import Iterable, Mapping
from datetime import timedelta
from typing import Any, NamedTuple

from twin.errors import InputError


class Override(NamedTuple):
    key: tuple[str, ...]
    value: Any
    append: bool = False  # KEY+=VALUE adds to a list
    text: str = ""  # as typed, for messages


Overrides = Mapping[str, Any] | Iterable[str | Override]
"""`{"fleet.size": 2}` or `["fleet.size=2"]`."""


def parse_overrides(overrides: Overrides) -> list[Override]:
    if isinstance(overrides, Mapping):
        return [_override(key, value, f"{key}={value}") for key, value in plain(overrides).items()]
    many = isinstance(overrides, Iterable) and not isinstance(overrides, str | Override)
    given: list[Any] = list(overrides) if many else [] if overrides is None else [overrides]
    for one in given:
        if not isinstance(one, str | Override):
            raise InputError(
                f"overrides: {one!r:.60} is not an override. Give a dict such as "
                '{"fleet.size": 2}, or a list such as ["fleet.size=2"].'
            )
    return [one if isinstance(one, Override) else _parse(one) for one in given]


def plain(value: Any) -> Any:
    """A value from Python as TOML would give it: NumPy's and pandas' types become Python's own."""
    if isinstance(value, Mapping) or (hasattr(value, "items") and hasattr(value, "iloc")):
        return {str(plain(key)): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, timedelta):
        return f"{value / timedelta(milliseconds=1):.0f}ms"
    if hasattr(value, "to_pydatetime"):
        return plain(value.to_pydatetime())
    if hasattr(value, "dtype") and hasattr(value, "tolist"):
        if value.dtype.kind in "mM":  # in nanoseconds, `tolist` would give a bare number
            value = value.astype(f"{value.dtype.kind}8[ms]")
        return plain(value.tolist())
    return value


def split_overrides(overrides: Overrides) -> tuple[list[Override], list[Override]]:
    """Those for the scenario, and those for the policy without their `policy.` prefix."""
    parsed = parse_overrides(overrides)
    for_policy = [o for o in parsed if o.key[0] == "policy" and len(o.key) > 1]
    for_scenario = [o for o in parsed if o not in for_policy]
    return for_scenario, [o._replace(key=o.key[1:]) for o in for_policy]


def parse_value(text: str) -> Any:
    """A TOML value. Quotes are optional around words, as a shell tends to eat them."""
    text = text.strip()
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        if text.startswith("[") and text.endswith("]"):
            return [parse_value(item) for item in split_values(text[1:-1])]
        if text.startswith("{") and text.endswith("}"):
            pairs = [item.partition("=") for item in split_values(text[1:-1])]
            return {key.strip(" \"'"): parse_value(value) for key, _, value in pairs}
        return {"true": True, "false": False}.get(text.lower(), text)


def split_values(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes."""
    parts, depth, quote = [""], 0, ""
    for char in text:
        if quote:
            quote = "" if char == quote else quote
        elif char in "\"'":
            quote = char
        else:
            depth += (char in "[{") - (char in "]}")
        if char == "," and not depth and not quote:
            parts.append("")
        else:
            parts[-1] += char
    return [part.strip() for part in parts if part.strip()]


def _parse(text: str) -> Override:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set {text}: write it as KEY=VALUE, such as fleet.size=2.")
    return _override(key, parse_value(value), text)


def _override(dotted: str, value: Any, text: str) -> Override:
    dotted = dotted.strip()
    try:
        nested = tomllib.loads(f"{dotted.removesuffix('+')} = 0")
    except tomllib.TOMLDecodeError:
        raise InputError(
            f"--set {text}: '{dotted}' is not a key. Join names with dots, as in fleet.size."
        ) from None
    key = []
    while isinstance(nested, dict):
        name, nested = nested.popitem()
        key.append(name)
    return Override(tuple(key), value, dotted.endswith("+"), text)
