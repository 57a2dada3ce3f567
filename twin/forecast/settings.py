"""The [forecast] table of a policy file."""

from typing import Annotated, Any, Literal

from pydantic import Field, Tag

from twin.plugins import PluginKind
from twin.plugins.settings import OWN, OwnSettings, by_kind
from twin.settings import Settings

FORECASTER = PluginKind(
    "forecaster", "predict", "predict(self, history, horizon)", "twin.forecasters"
)
MOST_SAMPLES = 2000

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


class ChronosSettings(_Common):
    kind: Literal["chronos"] = "chronos"
    model: Annotated[str, Field(min_length=1)] = "amazon/chronos-2"
    """A name on the Hugging Face hub, or a folder."""
    window: Annotated[int, Field(ge=2, le=8192)] = 1024
    """The most steps of history that it reads."""
    samples: Samples = 200

    @property
    def name(self) -> str:
        return self.kind

    def build(self) -> Any:
        from twin.forecast.chronos import Chronos

        return Chronos(self.model, self.window)


class OwnForecastSettings(OwnSettings):
    recalibrate: bool | None = None
    """By default points get calibrated errors, and samples and quantiles keep their spread."""
    samples: Samples = 200


ForecastSettings = Annotated[
    Annotated[BlstmSettings, Tag("blstm")]
    | Annotated[LstmSettings, Tag("lstm")]
    | Annotated[RidgeSettings, Tag("ridge")]
    | Annotated[GpSettings, Tag("gp")]
    | Annotated[ChronosSettings, Tag("chronos")]
    | Annotated[PersistenceSettings, Tag("persistence")]
    | Annotated[YesterdaySettings, Tag("yesterday")]
    | Annotated[OwnForecastSettings, Tag(OWN)],
    by_kind(("blstm", "lstm", "ridge", "gp", "chronos", "persistence", "yesterday"), FORECASTER),
]
