"""The fleets that `size` tries. A fleet is a count of trucks for each type."""

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations_with_replacement, permutations, product
from typing import Any, TypeAlias, cast

import numpy as np

from twin.errors import InputError, suggest, whole_number
from twin.model import limits
from twin.scenario import ScenarioSpec
from twin.words import counted
from twin.workers import check_count

Mix = tuple[int, ...]
Sizes: TypeAlias = str | int | Iterable[int]
SPANS = 12  # by default, between the fleet sizes tried
FIRST_MIXES = 6  # of each size, before the search narrows


class Fleets:
    """`units` gives the sizes to try, or the counts of some types. The rest keep their own."""

    def __init__(self, spec: ScenarioSpec, units: Sizes | Mapping[str, Sizes] | None) -> None:
        types = spec.fleet.types or {}
        self.types = list(types)
        self.keys = [f"fleet.types.{_key(name)}.count" for name in types] or ["fleet.size"]
        self._own = tuple(kind.trucks for kind in types.values()) or (spec.fleet.count,)
        self._owned = sum(kind.owned for kind in spec.truck_types.values())
        self._by_type = self._typed(units)
        self._given = None if units is None or self._by_type else _sizes(cast(Sizes, units))

    @property
    def flag(self) -> str | None:
        """What follows --units."""
        if self._by_type:
            return ",".join(f"{name}={_commas(sizes)}" for name, sizes in self._by_type.items())
        return _commas(self._given) if self._given else None

    def first(self) -> list[Mix]:
        if not self._by_type:
            return self._of_sizes(self._given or _around(max(sum(self._own), self._owned)))
        counts = [self._by_type.get(n, [own]) for n, own in zip(self.types, self._own, strict=True)]
        check_count(math.prod(map(len, counts)))
        return list(product(*counts))

    def larger(self, largest: int) -> list[Mix]:
        """The next few sizes, unless the user chose them."""
        if self._given or self._by_type:
            return []
        stride = -(-largest // SPANS)
        sizes = {min(largest + more * stride, limits.UNITS) for more in (1, 2, 3)}
        return self._of_sizes(sorted(sizes - {largest}))

    def near(self, mix: Mix) -> Iterator[Mix]:
        """With one truck exchanged for one of another type."""
        for less, more in permutations(range(len(mix)), 2):
            if mix[less] and not self._by_type:
                yield tuple(n - (kind == less) + (kind == more) for kind, n in enumerate(mix))

    def columns(self, mix: Mix) -> dict[str, Any]:
        counts = dict(zip(self.types, mix, strict=False))
        parts = ", ".join(f"{count} {name}" for name, count in counts.items() if count)
        words = counted(sum(mix), "truck") + f" ({parts})" * bool(parts)
        return {"units": sum(mix), "fleet": words} | {f"units.{k}": n for k, n in counts.items()}

    def _of_sizes(self, sizes: list[int]) -> list[Mix]:
        """Each size in a few proportions, evenly spread, and the scenario's own fleet."""
        kinds = len(self._own)
        fits = (n for n in range(FIRST_MIXES, 0, -1) if math.comb(n + kinds - 1, n) <= FIRST_MIXES)
        picks = combinations_with_replacement(range(kinds), parts := next(fits, 1))
        edges = np.cumsum([np.bincount(pick, minlength=kinds) for pick in picks], axis=1) / parts
        counts = np.diff(np.rint(np.multiply.outer(sizes, edges)), prepend=0).astype(int)
        mixes = {tuple(mix) for mix in counts.reshape(-1, kinds).tolist()}
        return sorted(mixes | ({self._own} if sum(self._own) in sizes else set()))

    def _typed(self, units: object) -> dict[str, list[int]]:
        if isinstance(units, str) and "=" in units:
            pairs = [part.rpartition("=") for part in re.split(r",(?=[^,]*=)", units)]
            units = {name.strip(): counts for name, _, counts in pairs}
        if not isinstance(units, Mapping):
            return {}
        for name in units:
            if name not in self.types:
                fix = suggest(name, self.types) if self.types else "Write sizes, as in 0-6."
                raise InputError(f"--units: the fleet has no type {name!r:.60}. {fix}")
        return {name: _sizes(counts) for name, counts in units.items()}


def _around(fleet: int) -> list[int]:
    most = min(max(2 * fleet, fleet + 3), limits.UNITS)
    return sorted({fleet, most, *range(0, most, -(-most // SPANS))})


def _commas(sizes: list[int]) -> str:
    return ",".join(map(str, sizes))


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z][\w-]*", name) else json.dumps(name, ensure_ascii=False)


def _sizes(units: Sizes) -> list[int]:
    text = units
    if not isinstance(units, str):
        given = units if isinstance(units, Iterable) else [units]
        text = ",".join(str(whole_number("--units", one)) for one in given)
    sizes: set[int] = set()
    for part in str(text).split(","):
        found = re.fullmatch(r"\s*(\d{1,9})\s*(?:(?:-|\.\.)\s*(\d{1,9})\s*)?", part)
        if not found or (last := int(found[2] or found[1])) < int(found[1]):
            raise InputError(f"--units {text}: write fleet sizes as in 0-6, 2,4,8 or van=0-3.")
        if last > limits.UNITS:
            raise InputError(f"--units {text}: past the limit of {limits.UNITS} trucks. Use fewer.")
        sizes.update(range(int(found[1]), last + 1))
    return sorted(sizes)
