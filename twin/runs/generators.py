"""Give a run its own state of the global random generators: `random`, NumPy's and torch's."""

import random
import sys
from collections.abc import Sequence
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

import numpy as np


class Generators(MetaPathFinder):
    """Inside `with`, they follow the run's seed, going on from where the last block left them.

    Outside, they are the caller's again. torch is never imported for this, but if a controller
    imports it inside a block, it is seeded before the controller can use it.
    """

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._own: dict[str, Any] = {}
        self._callers: dict[str, Any] = {}

    def __enter__(self) -> None:
        if "torch" not in sys.modules:
            sys.meta_path.insert(0, self)
        for name in self._loaded():
            self._borrow(name)

    def __exit__(self, *_: object) -> None:
        if self in sys.meta_path:
            sys.meta_path.remove(self)
        self._own = self._own | {name: _get(name) for name in self._callers}
        for name, state in self._callers.items():
            _set(name, state)
        self._callers = {}

    def copy(self) -> "Generators":
        other = Generators(self._seed)
        other._own = self._own
        return other

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name == "torch" else None
        if spec and (loader := spec.loader):
            load = loader.exec_module

            def load_and_seed(module: ModuleType) -> None:
                del loader.exec_module
                load(module)
                if self in sys.meta_path:
                    self._borrow("torch")

            loader.exec_module = load_and_seed  # type: ignore[method-assign]
        return spec

    def _loaded(self) -> list[str]:
        return ["random", "numpy", *(["torch"] if sys.modules.get("torch") else [])]

    def _borrow(self, name: str) -> None:
        self._callers[name] = _get(name)
        if name in self._own:
            _set(name, self._own[name])
        elif name == "random":
            random.seed(self._seed)
        elif name == "numpy":
            np.random.seed(divmod(self._seed, 2**32))
        else:
            sys.modules["torch"].default_generator.manual_seed(self._seed)


def _get(name: str) -> Any:
    if name == "torch":
        return sys.modules["torch"].get_rng_state()
    return random.getstate() if name == "random" else np.random.get_state()


def _set(name: str, state: Any) -> None:
    if name == "torch":
        sys.modules["torch"].set_rng_state(state)
    else:
        (random.setstate if name == "random" else np.random.set_state)(state)
