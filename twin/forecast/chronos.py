"""Amazon's pretrained Chronos models, as a forecaster like any user's."""

import re
import warnings
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from twin import progress
from twin.errors import InputError, require
from twin.forecast.base import one_thread, typical_demand
from twin.forecast.context import Context
from twin.forecast.quantiles import Quantiles
from twin.model import Briefing

BATCH = 32  # series at a time, which bounds the memory


class Chronos:
    def __init__(self, model: str, window: int) -> None:
        self._model, self._window = model, window

    def start(self, briefing: Briefing) -> None:
        pipeline = _pipeline(self._model)  # loaded once for the process, and no part of a copy
        if (briefing.covariates or briefing.timeline.calendar.days) and not _reads_covariates(
            pipeline
        ):
            progress.warn(
                f"{self._model} reads neither the calendar nor covariates. Chronos-2 does."
            )

    def predict(self, history: np.ndarray, horizon: int, context: Context) -> Quantiles:
        import torch

        pipeline, recent = _pipeline(self._model), history[-self._window :]
        scale = typical_demand(recent)
        series = torch.tensor((recent / scale).T, dtype=torch.float32)
        with one_thread(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*prediction length")  # past it, it goes on in turns
            if _reads_covariates(pipeline):
                inputs = [{"target": one} | _covariates(context, len(recent)) for one in series]
                values = torch.cat(pipeline.predict(inputs, horizon, batch_size=BATCH))
            else:
                values = torch.cat(
                    [pipeline.predict(some, horizon) for some in series.split(BATCH)]
                )
        return Quantiles(pipeline.quantiles, values.permute(1, 2, 0).numpy() * scale)


def _reads_covariates(pipeline: Any) -> bool:
    return type(pipeline).__name__ == "Chronos2Pipeline"


def _covariates(context: Context, steps: int) -> dict[str, dict[str, np.ndarray]]:
    known, now = dict(context.covariates), len(context.missing)
    if context.special[now - steps :].any():
        known["special day"] = context.special.astype(float)
    return {
        "past_covariates": {name: values[now - steps : now] for name, values in known.items()},
        "future_covariates": {name: values[now:] for name, values in known.items()},
    }


@lru_cache(maxsize=2)
def _pipeline(model: str) -> Any:
    if not Path(model).is_dir() and not re.fullmatch(r"\w[\w.-]*/[\w.-]+", model):
        raise InputError(
            f"forecast.model: '{model}' is neither a folder nor a name such as amazon/chronos-2."
        )
    chronos = require("chronos", "chronos")
    require("transformers", "chronos").utils.logging.disable_progress_bar()
    try:
        pipeline = chronos.BaseChronosPipeline.from_pretrained(model)
    except Exception as error:
        place = "folder" if Path(model).is_dir() else "Hugging Face hub, and is no folder"
        raise InputError(
            f"forecast.model: '{model}' could not be loaded from the {place} "
            f"({str(error).strip().partition(chr(10))[0]:.200}). Name a Chronos-2 or Chronos-Bolt "
            "model, such as amazon/chronos-bolt-small, or a folder that holds one."
        ) from error
    if not hasattr(pipeline, "quantiles"):
        raise InputError(
            f"forecast.model: '{model}' gives no quantiles. Name a Chronos-2 or Chronos-Bolt "
            "model, such as amazon/chronos-bolt-small."
        )
    return pipeline
