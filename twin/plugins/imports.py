"""Run a user's Python file with its own, fresh copy of each module of theirs that it imports.

Python keeps modules by name for the life of the process. Left to that, two folders' `helper.py`
would be one module, and an edited one would stay as it was. Libraries are shared as usual.
"""

import builtins
import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from twin import paths


class Importer:
    """It serves the `import` statements of one file, and of the modules that it imports in turn.

    The importer last used has its modules in `sys.modules` and its folder on `sys.path`, where
    pickle and child processes look. It leaves the calling program's modules in their places.
    """

    def __init__(self, folder: Path | None = None) -> None:
        self._folders = [str(folder)] if folder else []  # searched first
        self._added: list[str] = []  # to sys.path
        self._own: dict[str, bool] = {}  # by top-level name, as are the next two
        self._shown: set[str] = set()
        self._hidden: dict[str, dict[str, ModuleType]] = {}
        self.builtins = vars(builtins) | {"__import__": self._import}
        importlib.invalidate_caches()
        self._take_over()

    def run(self, source: str, path: Path) -> ModuleType:
        module = sys.modules[f"twin_policy_{path.stem}"] = ModuleType(f"twin_policy_{path.stem}")
        vars(module).update(__file__=str(path), __builtins__=self.builtins)
        before = set(sys.path)
        try:
            exec(compile(source, path, "exec"), vars(module))
        finally:  # folders that the file puts on the path are for it alone
            added = [folder for folder in sys.path if folder not in before]
            self._folders += added
            self._added += added
        return module

    def module(self, name: str) -> ModuleType:
        module: ModuleType = self._import(name, fromlist=["__name__"])
        return module

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        """Python asks this of each entry in `sys.meta_path`."""
        top = name.partition(".")[0]
        if path is None and PathFinder.find_spec(name, self._added) and self._is_own(name):
            self._shown.add(name)  # importlib.import_module does not pass through `_import`
        if top not in self._shown:
            return None
        spec = PathFinder.find_spec(name, path) if path else self._locate(name)
        if spec and type(spec.loader) is SourceFileLoader:
            spec.loader = _Loader(name, spec.loader.path, self.builtins)
        elif spec and spec.submodule_search_locations:  # or it would follow sys.path from now on
            spec.submodule_search_locations = list(spec.submodule_search_locations)
        return spec

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> Any:
        top = ((globals.get("__package__") or "") if level else name).partition(".")[0]
        theirs = {}
        if self._is_own(top):
            self._take_over()
            if top not in self._shown:
                theirs = _withdraw(top)
                sys.modules.update(self._hidden.pop(top, {}))
                self._shown.add(top)
        try:
            return builtins.__import__(name, globals, locals, fromlist, level)
        finally:
            if theirs:
                self._hide(top)
                sys.modules.update(theirs)

    def _is_own(self, top: str) -> bool:
        if top in sys.stdlib_module_names or top in ("", "twin", "__main__"):
            return False
        if top not in self._own:
            if (spec := self._locate(top)) is None:
                return False
            self._own[top] = not _is_library(spec)
        return self._own[top]

    def _locate(self, top: str) -> ModuleSpec | None:
        """A library of that name, else the module beside the file, else any on the path."""
        others = (finder for finder in sys.meta_path if not isinstance(finder, Importer))
        usual = next(filter(None, (finder.find_spec(top, None) for finder in others)), None)
        beside = PathFinder.find_spec(top, self._folders)
        if usual and beside and (_is_library(usual) or (usual.origin and not beside.origin)):
            return usual  # a folder without __init__.py may be no package at all
        return beside or usual

    def _take_over(self) -> None:
        if self in sys.meta_path:
            return
        for other in [finder for finder in sys.meta_path if isinstance(finder, Importer)]:
            sys.meta_path.remove(other)
            sys.path[:] = [folder for folder in sys.path if folder not in other._added]
            for top in list(other._shown):
                other._hide(top)
        self._added = [folder for folder in self._folders if folder not in sys.path]
        sys.path += self._added
        sys.meta_path.insert(0, self)

    def _hide(self, top: str) -> None:
        self._hidden[top] = _withdraw(top)
        self._shown.discard(top)


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str, builtins: dict[str, Any]) -> None:
        super().__init__(name, path)
        self._builtins = builtins

    def get_code(self, name: str) -> CodeType:
        """From the source, as cached bytecode misses an edit of equal length within a second."""
        return self.source_to_code(self.get_data(self.path), self.path)

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = self._builtins
        super().exec_module(module)


def _is_library(spec: ModuleSpec) -> bool:
    places = [spec.origin] if spec.origin else spec.submodule_search_locations or ()
    return not places or any(paths.is_library(Path(place)) for place in places)


def _withdraw(top: str) -> dict[str, ModuleType]:
    """Take a module, or a package and all in it, out of `sys.modules`."""
    names = [name for name in list(sys.modules) if name == top or name.startswith(f"{top}.")]
    return {name: sys.modules.pop(name) for name in names}
