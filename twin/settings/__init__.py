"""TOML files with `extends` and `--set`, checked against a schema."""

from twin.settings.fields import (
    Amount,
    Duration,
    Length,
    Moment,
    Name,
    Names,
    Settings,
    Zone,
    format_duration,
    parse_duration,
    parse_moment,
)

__all__ = [
    "Amount",
    "Duration",
    "Length",
    "Moment",
    "Name",
    "Names",
    "Settings",
    "Zone",
    "format_duration",
    "parse_duration",
    "parse_moment",
]
