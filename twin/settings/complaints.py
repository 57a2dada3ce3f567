"""The earlier name of `twin.settings.problems`."""

from twin.settings.problems import keys_of as _keys
from twin.settings.problems import models_in as _models
from twin.settings.problems import problems_in as complaints

__all__ = ["_keys", "_models", "complaints"]
