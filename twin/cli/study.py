"""What `compare`, `size` and `stress` share."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

from typer import Option

from twin import paths
from twin.cli.output import print_json, say, working
from twin.errors import InputError, TwinError

if TYPE_CHECKING:
    from twin.study.results import Study

S = TypeVar("S", bound="Study")
FAILURES_SHOWN = 10

Jobs = Annotated[
    int | None, Option("--jobs", "-j", metavar="N", help="Runs at once. By default one a core.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster, as in tcp://HOST:8786.")
]
Fresh = Annotated[bool, Option("--fresh", help="Run again what an earlier study finished.")]
Folder = Annotated[
    Path | None,
    Option(metavar="FOLDER", help="For the JSON, tables and figures. By default new, in outputs/."),
]
Target = Annotated[
    float | None,
    Option(
        metavar="SHARE", help="The availability to meet, as in 0.999. By default the scenario's."
    ),
]
NoBound = Annotated[bool, Option("--no-bound", help="Skip the optimum with hindsight.")]


def conduct(
    run: Callable[[], S], show: Callable[[S], None], out: Path | None, as_json: bool
) -> None:
    """Run a study, save it and print it. It then fails if any of its runs did."""
    from twin.study.results import check_folder

    check_folder(out or paths.OUTPUTS)
    with working():
        study = run()
        out = out or _new_folder(f"{study.scenario}-{study.kind}")
        files = study.save(out)
    if as_json:
        print_json(study.to_json() | {"out": out})
    else:
        show(study)
        _print_failures(study)
        say(f"\nFiles    {out}: {', '.join(file.name for file in files)}")
    if study.failures:
        raise TwinError(
            f"{len(study.failures):,} failed, as listed in {files[0]}. The same command tries "
            f"them again. The first: {study.failures[0]['error']}"
        )


def with_target(changes: list[str] | None, target: float | None) -> list[str]:
    if target is not None and not 0 < target <= 1:
        raise InputError(f"--target {target:g}: should be above 0 and at most 1, as in 0.999.")
    return [*(changes or ()), *([f"targets.availability={target}"] if target else ())]


def number(value: float, form: str, missing: str = "-") -> str:
    return missing if math.isnan(value) else format(value, form)


def _new_folder(name: str) -> Path:
    return paths.unused(paths.OUTPUTS / name.replace(".", "-"))


def _print_failures(study: Study) -> None:
    if study.failures:
        say(f"\nFailed: {len(study.failures):,}", "bold red")
    for one in study.failures[:FAILURES_SHOWN]:
        whose = f" of {one['policy']}" if one["policy"] else ""
        say(f"  {one['what']}{whose}, seed {one['seed']}: {one['error']}")
        if one["command"]:
            say(f"    {one['command']}")
    if len(study.failures) > FAILURES_SHOWN:
        say(f"  The rest are in {study.kind}.json.")
