"""What a program may rely on: names, arguments, flags, JSON keys, files and columns.

To record a release, run this file in an empty folder, with that release's twin on the path, and
save what it prints beside it.
"""

import contextlib
import importlib
import inspect
import io
import json
import shlex
from pathlib import Path

import pyarrow.parquet as pq
import typer

import twin.cli
import twin.model

MODULES = ("twin", "twin.gym", "twin.paper", "twin.report", "twin.starter", "twin.study")
# Users meet these without importing them.
HANDED_OVER = ("Cells", "Costs", "Economics", "Plan", "Timeline", "Timing", "UnitState")
TOWN = """
extends = "demo"
[time]
end = 2025-05-30T20:00:00
start = 2025-05-30T16:00:00
[[random_surges]]
per_day = 24
factor = [3, 4]
duration = ["30min", "1h"]
"""
COMMANDS = (
    "list",
    "init demand.csv --out city",
    "train town.toml --policy reactive",
    "run town.toml --policy joint --out run.h5",
    "replay run.h5",
    "incidents run.h5",
    "explain run.h5 --at 2025-05-30T18:00",
    "report run.h5 --out run.html",
    *(f"export run.h5 --table {name} --out export/{name}.parquet" for name in ("steps", "cells")),
    *(f"export run.h5 --table {name} --out export/{name}.parquet" for name in ("units", "events")),
    "bound town.toml",
    "forecast town.toml --policy joint",
    "compare town.toml -p reactive --sweep fleet.size=1 -j 1 --out compare",
    "size town.toml -p reactive --units 1 --set random_surges=[] -j 1 --out size",
    "stress town.toml -p none -p reactive --runs 2 --probe-cell station-1 -j 1 --out stress",
    "advise town.toml --at 2025-05-30T18:00",
    "invest town.toml -p reactive --set upgrade.cost=9 --set offload.cost=9999"
    " --set offload.limit=1 --set costs.ownership=9 --runs 2 --tries 4 -j 1 --out invest",
)


def python():
    """The arguments of each function, class and method. Any other attribute has None."""
    things = {f"twin.model.{name}": getattr(twin.model, name) for name in HANDED_OVER}
    for module in map(importlib.import_module, MODULES):
        things |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    found = {}
    for path, thing in things.items():
        found[path] = None if path.startswith("twin.model.") else _arguments(thing)
        if inspect.isclass(thing):
            found |= {f"{path}.{name}": arguments for name, arguments in _members(thing).items()}
    return found


def flags():
    """Each command's arguments in order, and its flags with whether they take a value."""
    found = {}
    for name, command in typer.main.get_command(twin.cli.app).commands.items():
        arguments = [one for one in command.params if one.param_type_name == "argument"]
        for one in command.params:
            kind = "switch" if getattr(one, "is_flag", False) else "value"
            place = [f"argument {arguments.index(one) + 1}"] if one in arguments else []
            for word in place or one.opts + one.secondary_opts:
                found[f"{name} {word}"] = f"required {kind}" if one.required else kind
    return found


def outputs():
    """The JSON keys that each command prints, the files that they write, and tables' columns."""
    Path("town.toml").write_text(TOWN)
    hours = (
        f"2025-05-{1 + n // 24:02}T{n % 24:02}:00,{9 + n % 24},{5 + n % 7}" for n in range(480)
    )
    Path("demand.csv").write_text("\n".join(["time,north,south", *hours]))
    found = set()
    for line in COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            twin.cli.app([*shlex.split(line), "--json"], standalone_mode=False)
        found |= {*_keys(json.loads(printed.getvalue()), f"{line.split()[0]} --json: ")}
    for file in Path().glob("[!.]*/*"):
        columns = pq.read_schema(file).names if file.suffix == ".parquet" else []
        found |= {file.as_posix(), *(f"{file.as_posix()}: {column}" for column in columns)}
    return sorted(found)


def _members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("twin")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    members = {name: getattr(kind, name, None) for name in sorted(names) if name[0] != "_"}
    return {
        name: _arguments(one) if inspect.isroutine(one) else None for name, one in members.items()
    }


def _arguments(thing):
    with contextlib.suppress(TypeError, ValueError):
        parameters = inspect.signature(thing).parameters.values()
        return ", ".join(map(_argument, parameters))


def _argument(one):
    plain = isinstance(one.default, str | int | float | None)
    default = "" if one.default is one.empty else f"={one.default!r}" if plain else "=..."
    stars = {one.VAR_POSITIONAL: "*", one.VAR_KEYWORD: "**", one.KEYWORD_ONLY: "--"}
    return stars.get(one.kind, "") + one.name + default


def _keys(value, path):
    if isinstance(value, list):
        for item in value:
            yield from _keys(item, path)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield path + key
            yield from _keys(item, f"{path}{key}.")


if __name__ == "__main__":
    print(json.dumps({"python": python(), "flags": flags(), "outputs": outputs()}, indent=1))
