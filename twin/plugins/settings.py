"""The table of a policy file that names a user's own part."""

from collections.abc import Callable, Collection
from copy import deepcopy
from functools import partial
from typing import Any, Self

from pydantic import Discriminator, PrivateAttr

from twin.errors import InputError
from twin.plugins import PluginKind
from twin.settings import Settings

OWN = "FILE.py:Class"  # stands for any user's class among a table's kinds


class OwnSettings(Settings):
    """A user's class. Whoever loads its code hands that over with `built_by`."""

    kind: str
    """`file.py:Class`, an entry point's name, or the name of an object's class."""
    options: dict[str, Any] = {}
    """The class's keyword arguments."""
    _build: Callable[[], Any] | None = PrivateAttr(None)

    @property
    def name(self) -> str:
        return self.kind.rpartition(".py:")[2]

    @classmethod
    def of(cls, given: Any, part: PluginKind) -> Self:
        """For an object or a class. Runs use copies, never the object."""
        name = (given if isinstance(given, type) else type(given)).__name__
        if not callable(getattr(given, part.method, None)):
            raise InputError(
                f"A {part.noun} is an object with a method {part.signature}, and "
                f"{given!r:.60} has none."
            )
        if isinstance(given, type):
            return cls(kind=name).built_by(given)
        try:
            return cls(kind=name).built_by(partial(deepcopy, deepcopy(given)))
        except Exception as error:
            raise InputError(
                f"Each run needs its own copy of the {part.noun} {name}, which cannot be copied "
                f"({error}). Pass its class instead, or open what it holds in "
                "start(self, briefing)."
            ) from error

    def built_by(self, build: Callable[[], Any]) -> Self:
        """These settings, with `build()` giving a new instance. It must survive cloudpickle."""
        bound = self.model_copy()
        bound._build = build
        return bound

    def build(self) -> Any:
        assert self._build, f"{self.kind} was never loaded"
        return self._build()


def by_kind(built_in: Collection[str], part: PluginKind) -> Discriminator:
    """Tells the `built_in` kinds of a table from each other, and from `OWN`."""

    def kind(table: Any) -> str | None:
        if isinstance(table, Settings):
            return OWN if isinstance(table, OwnSettings) else vars(table).get("kind")
        if not isinstance(table, dict):
            return OWN  # which says that a table is needed
        if "kind" not in table:
            return None
        if (name := str(table["kind"])) in built_in:
            return name
        from importlib.metadata import entry_points  # slow to load

        return OWN if ".py" in name or name in entry_points(group=part.group).names else name

    return Discriminator(kind)
