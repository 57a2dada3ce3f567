"""Dataclasses that programs also use as tuples."""

from collections.abc import Iterable
from dataclasses import MISSING, dataclass, field, fields, replace
from typing import Any, ClassVar, Self, dataclass_transform


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(field,))
class Record(tuple[Any, ...]):
    """A frozen dataclass that is also the named tuple of its first `unpacks` fields.

    So it can gain a field, and a program that unpacks it keeps working.
    """

    _fields: ClassVar[tuple[str, ...]]
    _field_defaults: ClassVar[dict[str, Any]]

    def __init_subclass__(cls, unpacks: int) -> None:
        dataclass(frozen=True, eq=False)(cls)
        first = fields(cls)[:unpacks]  # type: ignore[arg-type]
        cls._fields = tuple(one.name for one in first)
        cls._field_defaults = {one.name: one.default for one in first if one.default is not MISSING}

    def __new__(cls, *given: Any, **named: Any) -> Self:
        rest = [named.get(name, getattr(cls, name, None)) for name in cls._fields[len(given) :]]
        return tuple.__new__(cls, (*given[: len(cls._fields)], *rest))

    def __getnewargs__(self) -> tuple[Any, ...]:
        return tuple(self)

    @classmethod
    def _make(cls, values: Iterable[Any]) -> Self:
        return cls(*values)

    def _asdict(self) -> dict[str, Any]:
        return dict(zip(self._fields, self, strict=True))

    def _with(self, name: str, value: Any) -> Self:
        """A quick `_replace`, for a field that is not in the tuple."""
        other = tuple.__new__(type(self), self)
        own = other.__dict__
        own.update(self.__dict__)
        own[name] = value
        return other

    def _replace(self, **changes: Any) -> Self:
        return replace(self, **changes)  # type: ignore[type-var]
