"""What is known ahead of the demand: `[calendar]` and `[demand.covariates]`."""

import warnings
from datetime import date
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from twin import progress
from twin.errors import suggest
from twin.model import Timeline
from twin.model.calendar import SUNDAY, Calendar, SpecialDay
from twin.settings import Name, Names, SettingError, Settings
from twin.words import quoted

YEARS_AHEAD = 5  # past the data and the run, since a live run goes on
FRIDAY, SATURDAY = 4, 5
DateOrder = Literal["dmy", "mdy", "ymd"]


class CalendarSpec(Settings):
    country: str | None = None
    subdivision: Name | None = None
    days: str | None = None
    date_order: DateOrder | None = None

    @model_validator(mode="after")
    def _names_some_days(self) -> Self:
        if self.subdivision is not None and self.country is None:
            raise ValueError('has a subdivision, which needs a country such as "IT"')
        if self.country is None and self.days is None:
            raise ValueError('needs a country such as "IT", or a file of days')
        return self


class CovariatesSpec(Settings):
    file: str
    columns: Names | None = Field(None, min_length=1)
    date_order: DateOrder | None = None


def read_calendar(spec: CalendarSpec | None, timeline: Timeline, stop: int) -> Calendar:
    """The special days from step 0 until some years after step `stop`."""
    if spec is None:
        return Calendar()
    first, last = (timeline.local(timeline.start_of(step)).date() for step in (0, stop))
    years = range(first.year, last.year + YEARS_AHEAD + 1)
    days: dict[date, SpecialDay] = {}
    weekend, rest = Calendar().weekend, SUNDAY
    if spec.country is not None:
        country = _country(spec.country)
        names, weekend = _public_holidays(country, spec.subdivision, years, last.year)
        rest = SUNDAY if SUNDAY in weekend else SATURDAY if country == "IL" else FRIDAY
        days = {day: SpecialDay(day, name, rest, public=True) for day, name in names.items()}
    if spec.days is not None:
        from twin.ingest.days import read_days

        own = read_days(Path(spec.days), timeline.zone, years, spec.date_order, rest)
        if not own:
            progress.warn(f"{spec.days} has no day from {years[0]} to {years[-1]}.")
        days |= {day.date: day._replace(public=day.date in days) for day in own}
    return Calendar(tuple(sorted(days.values())), weekend)


def read_covariates(
    spec: CovariatesSpec | None, timeline: Timeline, steps: range
) -> dict[str, np.ndarray]:
    """Each series `[step]`, from step 0 to its file's end. It should cover `steps`."""
    if spec is None:
        return {}
    from twin.ingest.covariates import read_series

    series = read_series(Path(spec.file), timeline, spec.columns, spec.date_order)
    known = {name: np.isfinite(values[steps.start : steps.stop]) for name, values in series.items()}
    if not any(np.isfinite(values[: steps.stop]).any() for values in series.values()):
        span = " to ".join(timeline.iso(timeline.start_of(step)) for step in (0, steps.stop))
        raise SettingError(("demand", "covariates"), f"{spec.file} has no value from {span}")
    if short := [name for name, given in known.items() if given.sum() < len(steps)]:
        progress.warn(
            f"{spec.file} lacks some steps of {quoted(short)}. Forecasters get NaN there."
        )
    for values in series.values():
        values.flags.writeable = False
    return series


def _country(given: str) -> str:
    """Its two letters, from those, from its three, or from its name in English."""
    from holidays.registry import COUNTRIES

    codes = {
        spelling.replace("_", " ").lower(): code
        for name, (joined, code, *others) in COUNTRIES.items()
        for spelling in (name, joined, code, *others)
    }
    if found := codes.get(given.strip().lower()):
        return found
    hint = suggest(given, (name.replace("_", " ").title() for name in COUNTRIES))
    raise SettingError(
        ("calendar", "country"),
        f"no holidays are known for '{given}'. Give a country's two letters, such as \"IT\", "
        "or list your own days in calendar.days." + f" {hint}" * hint.endswith("?"),
    )


def _public_holidays(
    country: str, subdivision: str | None, years: range, last_used: int
) -> tuple[dict[date, str], tuple[int, ...]]:
    """Their names, and the days of the country's weekend."""
    import holidays

    rules = holidays.country_holidays(country)
    parts = {part: part for part in rules.subdivisions} | dict(rules.subdivisions_aliases)
    part = {name.lower(): code for name, code in parts.items()}.get((subdivision or "").lower())
    if subdivision is not None and part is None:
        problem = f"{country} has no subdivision '{subdivision}'. {suggest(subdivision, parts)}"
        raise SettingError(("calendar", "subdivision"), problem)
    # In English where it has that, so that names do not depend on the computer's language.
    language = "en_US" if "en_US" in rules.supported_languages else rules.default_language
    names: dict[date, str] = {}
    weekend, doubted = rules.weekend, []
    for year in years:
        with warnings.catch_warnings(record=True) as doubts:
            warnings.simplefilter("always")
            found = holidays.country_holidays(country, part, year, language=language)
        names |= found
        if year <= last_used:
            weekend = found.weekend
            doubted += [year] * bool(doubts or not found)
    if doubted:
        progress.warn(
            f"The holidays of {country} are not all known for {doubted[0]}. "
            "List them in calendar.days."
        )
    return names, tuple(sorted(weekend))
