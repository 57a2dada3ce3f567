"""The [forecast] table of a policy file."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, PrivateAttr, Tag

from twin.settings import Settings

ENTRY_POINTS = "twin.forecasters"
MOST_SAMPLES = 2000
OWN = "FILE.py:Class"  # stands for any user's forecaster among the kinds

Samples = Annotated[int, Field(ge=2, le=MOST_SAMPLES)]


class _Common(Settings):
    recalibrate: bool = False
    """Reshape the distribution online, from the forecaster's own past errors."""


class NetworkSettings(_Common):
    window: Annotated[int, Field(ge=2, le=2016)] | None = None
    """Steps of input. By default a day, but no fewer than 14 steps nor more than 288."""
    hidden: Annotated[int, Field(ge=1, le=256)] = 50
    updates: Annotated[int, Field(ge=1, le=1_000_000)] | None = None
    """The training budget. By default it grows with the data, up to a cap."""
    learning_rate: Annotated[float, Field(gt=0, le=1)] = 0.01
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0


class LstmSettings(NetworkSettings):
    kind: Literal["lstm"] = "lstm"


class BlstmSettings(NetworkSettings):
    kind: Literal["blstm"] = "blstm"
    streaming: bool = False
    """Carry each draw's state from step to step, rather than read a whole window each time."""
    samples: Samples = 100
    likelihood: Literal["gaussian", "mse"] = "mse"
    kl_weight: Annotated[float, Field(gt=0, le=1e6)] = 0.1
    """The KL term is weighted by this over the number of training windows."""
    prior_sigma: Annotated[float, Field(ge=1e-3, le=100)] = 0.1
    cache: bool = True


class RidgeSettings(_Common):
    kind: Literal["ridge"] = "ridge"
    recalibrate: bool = True
    samples: Samples = 200


class GpSettings(_Common):
    kind: Literal["gp"] = "gp"
    samples: Samples = 100


class PersistenceSettings(_Common):
    kind: Literal["persistence"] = "persistence"


class YesterdaySettings(_Common):
    kind: Literal["yesterday"] = "yesterday"


class OwnForecastSettings(Settings):
    """A user's forecaster. Whoever loads its code hands that over with `built_by`."""

    kind: str
    """`file.py:Class`, an entry point's name, or the name of an object's class."""
    options: dict[str, Any] = {}
    """The class's keyword arguments."""
    recalibrate: bool | None = None
    """By default points get calibrated errors, and samples are left as they are."""
    samples: Samples = 200
    _build: Callable[[], Any] | None = PrivateAttr(None)

    @property
    def name(self) -> str:
        return self.kind.rpartition(".py:")[2]

    def built_by(self, build: Callable[[], Any]) -> Self:
        """These settings, with `build()` giving a new instance. It must survive cloudpickle."""
        bound = self.model_copy()
        bound._build = build
        return bound

    def build(self) -> Any:
        assert self._build, f"{self.kind} was never loaded"
        return self._build()


def _kind(table: Any) -> str | None:
    if isinstance(table, Settings):
        return OWN if isinstance(table, OwnForecastSettings) else vars(table).get("kind")
    if not isinstance(table, dict):
        return OWN  # which says that a table is needed
    if "kind" not in table:
        return None
    kind = str(table["kind"])
    if kind in ("blstm", "lstm", "ridge", "gp", "persistence", "yesterday"):
        return kind
    from importlib.metadata import entry_points  # slow to load

    return OWN if ".py" in kind or kind in entry_points(group=ENTRY_POINTS).names else kind


ForecastSettings = Annotated[
    Annotated[BlstmSettings, Tag("blstm")]
    | Annotated[LstmSettings, Tag("lstm")]
    | Annotated[RidgeSettings, Tag("ridge")]
    | Annotated[GpSettings, Tag("gp")]
    | Annotated[PersistenceSettings, Tag("persistence")]
    | Annotated[YesterdaySettings, Tag("yesterday")]
    | Annotated[OwnForecastSettings, Tag(OWN)],
    Discriminator(_kind),
]
