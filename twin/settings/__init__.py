"""TOML files with `extends` and `--set`, checked against a schema."""

from twin.settings.complaints import SettingError, at
from twin.settings.document import Dialect, Document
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
from twin.settings.overrides import (
    Override,
    Overrides,
    parse_overrides,
    split_overrides,
    split_values,
)

__all__ = [
    "Amount",
    "Dialect",
    "Document",
    "Duration",
    "Length",
    "Moment",
    "Name",
    "Names",
    "Override",
    "Overrides",
    "SettingError",
    "Settings",
    "Zone",
    "at",
    "format_duration",
    "parse_duration",
    "parse_moment",
    "parse_overrides",
    "split_overrides",
    "split_values",
]
