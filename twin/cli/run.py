"""`twin run`, `twin train` and `twin list`."""

from __future__ import annotations

import shlex
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from twin import paths, progress
from twin.cli import options
from twin.cli.output import print_json, print_table, say, working

if TYPE_CHECKING:
    from twin.trace import Result

POLICY_GROUPS = {
    "policies for planning": ("joint", "reactive", "static-fit"),
    "baseline": ("none",),
}


def run(
    scenario: options.Scenario = "demo",
    policy: options.Policy = "uranus",
    changes: options.Set = None,
    seed: options.Seed = 0,
    out: Annotated[
        Path | None, Option(help="The trace. By default a new file in outputs/.")
    ] = None,
    force: options.Force = False,
    figures: options.Figures = options.Format.png,
    as_json: options.Json = False,
) -> None:
    """Simulate a scenario under a policy, into a trace."""
    from twin import runs

    with working():
        loaded, chosen = runs.load(scenario, policy, changes or ())
        out = out or paths.unused(paths.OUTPUTS / f"{loaded.name}-{chosen.name}.h5")
        with resumable(out, policy, changes):
            summary = runs.run(loaded, chosen, seed=seed, out=out, force=force)
    if as_json:
        print_json(summary.to_json())
        return
    print_summary(summary)
    print_files(out, force=force, figures=figures)
    if policy == "uranus":
        say("\nuranus is the paper's controller. For real use, add --policy joint.")


def train(
    scenario: options.Scenario,
    policy: options.Policy = "uranus",
    changes: options.Set = None,
    force: Annotated[bool, Option("--force", help="Train even if a fitting model exists.")] = False,
    out: Annotated[Path | None, Option(help="A folder to copy the models to.")] = None,
    as_json: options.Json = False,
) -> None:
    """Fit a policy's models now. `run` does this itself when none fit the data."""
    from twin import runs

    with working():
        models = runs.train(scenario, policy, overrides=changes or (), force=force)
    if out:
        for model in models:
            with paths.replacing(out / model.name) as scratch:
                shutil.copyfile(model, scratch)
        models = [out / model.name for model in models]
    if as_json:
        print_json({"models": models})
    else:
        say("\n".join(f"Ready: {model}" for model in models) or "Ready: it has no model to store.")


def list_bundled(as_json: options.Json = False) -> None:
    """Name the bundled scenarios and policies."""
    import tomllib

    found = {
        folder: {
            path.stem: tomllib.loads(path.read_text("utf-8"))["description"]
            for path in sorted(paths.bundled(folder).glob("*.toml"), key=lambda path: path.stem)
        }
        for folder in ("scenarios", "policies")
    }
    if as_json:
        print_json(found)
        return
    rest = found.pop("policies")
    found |= {title: {n: rest.pop(n) for n in names} for title, names in POLICY_GROUPS.items()}
    found["the paper's policies, and variants"] = {"uranus": rest["uranus"]} | rest
    for title, described in found.items():
        print_table((title, ""), described.items(), left=(0, 1))
        say()


@contextmanager
def resumable(out: Path, policy: str | None, changes: list[str] | None) -> Iterator[None]:
    """If the run stops early, say where its steps are and how to go on."""
    before = out.stat().st_ino if out.exists() else None
    try:
        yield
    except BaseException:
        if out.is_file() and out.stat().st_ino != before:
            resume = shlex.join(["twin", "replay", str(out), "--resume", *_again(policy, changes)])
            progress.note(f"The steps so far are in {out}. To go on: {resume}")
        raise


def _again(policy: str | None, changes: list[str] | None) -> list[str]:
    """The flags that name a policy again, since twin runs no code that a trace names."""
    from twin.control import POLICIES

    own = [change for change in changes or () if change.strip().startswith("policy.")]
    if policy is None or (policy in POLICIES.bundled() and not own):
        return []
    return ["--policy", policy, *(word for change in own for word in ("--set", change))]


def print_summary(result: Result) -> None:
    say(result.heading(), "bold")
    print_table(None, result.rows(), left=(0, 2))
    for note in result.notes():
        say(f"\n{note}", "yellow")


def print_files(trace: Path, *, force: bool, figures: str = "png") -> None:
    """Draw a finished run's picture beside its trace, and name both."""
    from twin.report import plot
    from twin.style import save

    picture = trace.with_name(f"{trace.name.removesuffix('.h5')}.{figures}")
    say(f"\nTrace    {trace}")
    say(f"Picture  {save(plot(trace), picture if force else paths.unused(picture))}")
    say(f"Next     twin report {shlex.quote(str(trace))}")
