"""TOML files with `extends` and `--set`, checked against a schema."""

from twin.settings.document import Dialect, Document
from twin.settings.fields import (
    YEAR,
    Amount,
    Duration,
    Length,
    Milliseconds,
    Moment,
    Name,
    Names,
    Settings,
    Zone,
    format_duration,
    parse_duration,
    parse_moment,
)
from twin.settings.overrides import (
    Override,
    Overrides,
    parse_overrides,
    split_overrides,
    split_values,
)
from twin.settings.problems import SettingError, at, problems_in
from twin.settings.rates import Price, per_step

__all__ = [
    "YEAR",
    "Amount",
    "Dialect",
    "Document",
    "Duration",
    "Length",
    "Milliseconds",
    "Moment",
    "Name",
    "Names",
    "Override",
    "Overrides",
    "Price",
    "SettingError",
    "Settings",
    "Zone",
    "at",
    "format_duration",
    "parse_duration",
    "parse_moment",
    "parse_overrides",
    "per_step",
    "problems_in",
    "split_overrides",
    "split_values",
]
