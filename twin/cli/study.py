"""What the commands that run a study share."""

import inspect
import math
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Option

from twin import paths
from twin.cli import options
from twin.cli.output import print_json, say, working
from twin.errors import InputError, TwinError

if TYPE_CHECKING:
    from twin.study.results import Study

S = TypeVar("S", bound="Study")
FAILURES_SHOWN = 10

Sweep = Annotated[
    list[str] | None,
    Option(metavar="KEY=V1,V2", help="Try each value of a key, as for --set. Repeatable."),
]
Target = Annotated[
    float | None,
    Option(
        metavar="SHARE", help="The availability to meet, as in 0.999. By default the scenario's."
    ),
]
NoBound = Annotated[bool, Option("--no-bound", help="Skip the optimum with hindsight.")]


def _shared(
    jobs: Annotated[
        int | None, Option("--jobs", "-j", metavar="N", help="Runs at once. By default one a core.")
    ] = None,
    scheduler: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="Run on this Dask cluster, as in tcp://HOST:8786."),
    ] = None,
    fresh: Annotated[
        bool, Option("--fresh", help="Run again what an earlier study finished.")
    ] = False,
    out: Annotated[
        Path | None, Option(metavar="FOLDER", help="For the results. By default one in outputs/.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """The flags that every study's command has after its own."""


def _new_folder(study: "Study") -> Path:
    return paths.unused(paths.OUTPUTS / f"{study.scenario}-{study.kind}".replace(".", "-"))


def command(
    show: Callable[[S], None], folder: Callable[[S], Path] = _new_folder
) -> Callable[[Callable[..., S]], Callable[..., None]]:
    """Make a command of a function that runs a study and passes its `**workers` on to it.

    The command saves the study, by default in `folder`, prints it, and fails if any run did.
    """

    def decorate(run: Callable[..., S]) -> Callable[..., None]:
        @wraps(run)
        def conduct(out: Path | None, as_json: bool, **given: Any) -> None:
            from twin.study.results import check_folder

            check_folder(out or paths.OUTPUTS)
            with working():
                study = run(**given)
                out = out or folder(study)
                files = study.save(out)
            if as_json:
                print_json(study.to_json() | {"out": out})
            else:
                show(study)
                _print_failures(study)
                say(f"\nFiles    {out}: {', '.join(file.name for file in files)}")
            if study.failures:
                raise TwinError(
                    f"{len(study.failures):,} failed, as listed in {files[0]}. The same command "
                    f"tries them again. The first: {study.failures[0]['error']}"
                )

        *own, _workers = inspect.signature(run).parameters.values()
        flags = [*own, *inspect.signature(_shared).parameters.values()]
        vars(conduct)["__signature__"] = inspect.Signature(flags)  # which is what typer reads
        conduct.__annotations__ = {flag.name: flag.annotation for flag in flags}
        return conduct

    return decorate


def with_target(changes: list[str] | None, target: float | None) -> list[str]:
    if target is not None and not 0 < target <= 1:
        raise InputError(f"--target {target:g}: should be above 0 and at most 1, as in 0.999.")
    return [*(changes or ()), *([f"targets.availability={target}"] if target else ())]


def number(value: float, form: str, missing: str = "-") -> str:
    return missing if math.isnan(value) else format(value, form)


def _print_failures(study: "Study") -> None:
    if study.failures:
        say(f"\nFailed: {len(study.failures):,}", "bold red")
    for one in study.failures[:FAILURES_SHOWN]:
        whose = f" of {one['policy']}" if one["policy"] else ""
        say(f"  {one['what']}{whose}, seed {one['seed']}: {one['error']}")
        if one["command"]:
            say(f"    {one['command']}")
    if len(study.failures) > FAILURES_SHOWN:
        say(f"  The rest are in {study.kind}.json.")
