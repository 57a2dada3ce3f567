"""Readings on equal steps, one value for each step and cell, with NaN in the gaps."""

import numpy as np

from twin.errors import InputError
from twin.ingest.options import ReadOptions, setting
from twin.ingest.readings import Noted, Readings
from twin.ingest.values.zones import utc_offsets
from twin.model import DAY, HOUR, MINUTE, Timeline, limits
from twin.settings import format_duration
from twin.words import counted, quote

LARGEST = 1e30
_LOW_SENTINELS = [-1, -2, -99.9, -99.99, -999.9, -999.99, -9999.9, -(2**15), -(2**31), -(2**63)]
_LOW_SENTINELS += [1 - 10**digits for digits in range(1, 11)]
_HIGH_SENTINELS = [2.0**bits - 1 for bits in (15, 16, 31, 32, 63, 64)]
_HIGH_SENTINELS += [10.0**digits - 1 for digits in range(4, 13)]


class Points(Noted):
    """The readings as flat arrays, on their way to a table."""

    def __init__(self, readings: Readings, moments: np.ndarray, zone: str) -> None:
        arrays = np.broadcast_arrays(moments, readings.cells, readings.values)
        self.moments, self.cells, self.values = map(np.ravel, arrays)
        self.source, self.names, self.notes = readings.source, readings.names, readings.notes
        self.clock, self.counts = Timeline(0, 1, zone), readings.counts
        self.keep(~np.isnan(self.moments))

    def keep(self, wanted: np.ndarray) -> None:
        if not wanted.all():
            self.moments, self.cells = self.moments[wanted], self.cells[wanted]
            self.values = self.values[wanted]

    def _place(self, index: int) -> str:
        cell, moment = self.names[self.cells[index]], int(self.moments[index])
        return f"cell {quote(cell)} at {self.clock.iso(moment)}"

    def blank_sentinels(self, given: list[float] | None) -> None:
        values = self.values = np.where(np.isinf(self.values), np.nan, self.values)
        blanks = np.isnan(values).sum()
        self.repaired("blanks", blanks, f"Treated {counted(blanks, 'blank')} as missing.")
        if given is None:
            high = np.isin(values, _HIGH_SENTINELS)
            usual = values[~high & (values > 0)].max(initial=0) or np.inf
            marked = np.isin(values, _LOW_SENTINELS) | (high & (values > 5 * usual))
        else:
            marked = np.isin(values, given)
        spelt = ", ".join(f"{value:.15g}" for value in np.unique(values[marked]))
        note = f"Took {counted(marked.sum(), 'value')} of {spelt} to mean no reading"
        self.repaired("sentinels", marked.sum(), f"{note} (--missing).")
        values[marked] = np.nan
        if (wrong := (values < 0) | (values > LARGEST)).any():
            first = int(wrong.argmax())
            raise InputError(
                f"{self.source}: {self._place(first)} has a demand of {values[first]:g}, which is "
                f"{'negative' if values[first] < 0 else 'too large'} "
                f"({counted(wrong.sum(), 'such value')}). Correct it, or if it means no "
                f"reading, give {setting('missing', f'{values[first]:.15g}')}."
            )

    def find_step(self) -> int:
        """The usual time between two readings of a cell."""
        some = np.isin(self.cells, np.arange(0, len(self.names), len(self.names) // 50 + 1))
        moments, cells = self.moments[some], self.cells[some]
        order = np.lexsort((moments, cells))
        gaps = np.diff(moments[order])[np.diff(cells[order]) == 0]
        if not (gaps := gaps[gaps > 0]).size:
            raise InputError(
                f"{self.source}: no cell has readings at two different times. "
                f"Export a longer period, or check {setting('time_column')}."
            )
        middle = np.median(gaps)
        if middle >= 50_000 and (gaps == middle).mean() < 0.5:  # some seconds early or late
            gaps = np.maximum(np.round(gaps / MINUTE), 1) * MINUTE
        lengths, times = np.unique(np.maximum(np.round(gaps, -3), 1000), return_counts=True)
        step = lengths[times.argmax()]
        if step > 7 * DAY:
            raise InputError(
                f"{self.source}: readings are {step / DAY:.0f} days apart. Export them by the hour "
                f"or finer, or check {setting('date_order')}."
            )
        return int(step)

    def _on_the_hour(self, step: int) -> float:
        """The phase of steps that start on the local clock's round times."""
        return -utc_offsets(self.moments[:1], self.clock.zone)[0] % step

    def short_of_end(self, step: int) -> float:
        """By how much, if the times are the last second or minute of their steps, as 00:59:59."""
        short = (self._on_the_hour(step) - self.moments) % step
        usual = np.median(short)
        last = usual in (1, 10, 1000) or (usual == MINUTE and step >= 5 * MINUTE)
        return float(usual) if last and step > 2 * usual and (short == usual).mean() > 0.9 else 0

    def snap(self, step: int, forced: bool, events: bool) -> tuple[int, np.ndarray]:
        """The start of the first step, and each reading's step."""
        moments = self.moments
        if step > HOUR and not events:  # such steps follow the local clock when it changes
            offsets = utc_offsets(moments, self.clock.zone)
            local = moments + offsets - offsets[moments.argmin()]
            moments = min(moments, local, key=lambda m: len(np.unique(m % step)))
        phases, times = np.unique(moments % step, return_counts=True)
        phase = phases[times.argmax()]
        scattered, on_the_hour = times.max() < len(moments) / 2, self._on_the_hour(step)
        if events or (forced and scattered):
            phase, slots = on_the_hour, (moments - on_the_hour) // step
        else:
            if scattered and (np.abs((phases - on_the_hour) / step % 1 - 0.5) >= 0.25).all():
                phase = on_the_hour
            elif step >= 5 * MINUTE:
                phase = round(phase / MINUTE) * MINUTE
            slots = np.round((moments - phase) / step)
            drift = np.abs(moments - phase - slots * step)
            if drift.max() > step / 4 and not forced:
                raise InputError(
                    f"{self.source}: most readings are {format_duration(step)} apart, but "
                    f"{self._place(int(drift.argmax()))} falls between two steps. Correct it, or "
                    f"give {setting('file_step')} and --duplicates sum or mean to bin the readings."
                )
            if forced:
                slots = np.floor((moments - phase) / step + min(0.25, 30_000 / step))
            moved = np.count_nonzero(drift)
            note = f"Moved {counted(moved, 'reading')} by up to {drift.max() / 1000:g} s onto"
            note += f" steps of {format_duration(step)} (--file-step)."
            self.repaired("off_step", moved, note)
        first, steps = slots.min(), slots.max() - slots.min() + 1
        if steps > limits.STEPS or steps * len(self.names) > limits.CELL_STEPS:
            span = " to ".join(self.clock.iso(int(m)) for m in (moments.min(), moments.max()))
            raise InputError(
                f"{self.source}: {span} is {steps:,.0f} steps of {format_duration(step)} for "
                f"{counted(len(self.names), 'cell')}. The limits are {limits.STEPS:,} steps "
                f"and {limits.CELL_STEPS:,} values. Take a part with {setting('since')} or --until."
            )
        return int(phase + first * step), (slots - first).astype(np.int64)

    def table(self, slots: np.ndarray, options: ReadOptions) -> np.ndarray:
        table = np.full((slots.max() + 1, len(self.names)), np.nan)
        present = np.flatnonzero(~np.isnan(self.values))
        places, values = (slots * len(self.names) + self.cells)[present], self.values[present]
        table.ravel()[places] = values
        if not (extra := len(values) - int((~np.isnan(table)).sum())):
            return table
        rule = options.duplicates
        by_row = rule in ("first", "last")
        order = np.argsort(places, kind="stable") if by_row else np.lexsort((values, places))
        places, values = places[order], values[order]
        starts = np.flatnonzero(np.diff(places, prepend=-1))
        ends = np.append(starts[1:], len(places)) - 1
        differ = np.maximum.reduceat(values, starts) > np.minimum.reduceat(values, starts)
        if rule == "refuse" or (rule is None and differ.mean() > 0.05 and differ.sum() > 3):
            group = int((differ if differ.any() else ends > starts).argmax())
            raise InputError(
                f"{self.source}: {self._place(present[order[starts[group]]])} has several readings "
                f"({values[starts[group]]:g}, {values[ends[group]]:g}), one of "
                f"{counted(extra, 'duplicate')}. If another column tells cells or times apart, "
                "name it too with --cell-column or --time-column. If they are parts of the demand, "
                f"give {setting('duplicates', 'sum')}; else mean, max, first or last."
            )
        total = np.add.reduceat(values, starts)
        mean = np.where(differ, total / (ends - starts + 1), values[starts])
        merged = {"sum": total, "first": values[starts], "last": values[ends], "max": values[ends]}
        table.ravel()[places[starts]] = merged.get(rule or "", mean)
        self.counts["duplicates"] = extra
        clashes = places[starts[differ]] // len(self.names)
        how = f"took the {rule}" if rule else f"{differ.sum():,} differed and were averaged"
        self.notes.append(
            f"Merged {counted(extra, 'duplicate reading')}; "
            f"{how if rule or differ.any() else 'all were exact copies'} (--duplicates)."
        )
        if rule is None and differ.any() and self.clock.zone == "UTC":
            when = self.clock.local(self.moments[slots == clashes[0]][0])
            if np.ptp(clashes) < 60 and when.weekday() == 6 and when.hour < 4:
                self.notes.append(
                    f"The duplicates of {when:%Y-%m-%d} look like a clock change: give --zone."
                )
        return table
