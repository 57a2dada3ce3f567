"""`twin live`."""

from __future__ import annotations

import shlex
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from twin import paths
from twin.cli import options
from twin.cli.advise import Fleet, Sites
from twin.cli.output import print_json, say, working
from twin.errors import InputError

if TYPE_CHECKING:
    from twin.live.feeds.intake import Source
    from twin.live.follow import Status, Watcher


def _flag(metavar: str, explanation: str) -> Any:
    return Option(metavar=metavar, help=explanation, show_default=False)


def live(
    scenario: Annotated[
        str | None, Argument(metavar="SCENARIO", help="It gives the history up to time.start.")
    ] = None,
    out: Annotated[Path | None, _flag("DIR", "The folder for trace.h5 and orders.jsonl.")] = None,
    prometheus: Annotated[str | None, _flag("URL", "The server to follow.")] = None,
    query: Annotated[str | None, _flag("PROMQL", "Each cell's demand in a step.")] = None,
    label: Annotated[str | None, _flag("NAME", "The label that holds the cell.")] = None,
    follow: Annotated[Path | None, _flag("FILE", "A growing file to follow instead.")] = None,
    demo: Annotated[
        bool, Option("--demo", help="Play the synthetic city into a file, and follow that.")
    ] = False,
    speed: Annotated[
        float | None, Option(min=1, metavar="TIMES", help="How fast --demo plays; 3000 by default.")
    ] = None,
    fleet: Fleet = None,
    sites: Sites = None,
    until: Annotated[str | None, _flag("TIME", "Stop there. By default it runs for good.")] = None,
    wait: Annotated[str | None, _flag("LENGTH", "How long to await a step's readings.")] = None,
    metrics: Annotated[
        str | None, _flag("[HOST:]PORT", "Serve metrics, on loopback by default.")
    ] = None,
    policy: options.Policy = "joint",
    changes: options.Set = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Follow a running city, and advise at each step. The same command resumes a stopped run.

    Credentials for Prometheus come from the environment: TWIN_PROMETHEUS_TOKEN, or _USER and
    _PASSWORD. Add _FILE to any of them to name a file. There are also _CA_FILE and _TENANT.
    """
    _check_flags(scenario, out, prometheus, query, label, follow, demo, speed)
    from twin.cli.run import print_summary
    from twin.cli.status import StatusView
    from twin.live import demo as stand_in
    from twin.live.feeds.file import GrowingFile
    from twin.live.feeds.prometheus import Server
    from twin.live.feeds.query import Query
    from twin.live.history import length_of, load
    from twin.live.metrics import serving
    from twin.live.notes import Notes
    from twin.live.session import run_live

    folder = out or paths.unused(paths.OUTPUTS / "live-demo")
    patience = None if wait is None else length_of(wait, "--wait")
    view = StatusView(quiet=as_json)
    notes = Notes(view.note)
    watchers: list[Watcher] = [view.watch]
    with working(), view, ExitStack() as stack:
        server = prometheus and stack.enter_context(Server(prometheus, notes))
        if metrics is not None:
            watchers.append(stack.enter_context(serving(metrics, notes)))
        loaded, chosen = load(scenario or "demo", policy, changes or ())
        world = loaded.world(seed) if demo else None

        def open_source(first: int) -> Source:
            if server:
                return Query(server, query or "", label or "", loaded, notes)
            path = follow or folder / "demand.csv"
            if world:
                stack.enter_context(stand_in.playing(world, path, speed or stand_in.SPEED))
            return GrowingFile(path, loaded, first, notes)

        def watch(status: Status) -> None:
            for watcher in watchers:
                watcher(status)

        try:
            result = run_live(
                loaded,
                chosen,
                open_source,
                folder,
                fleet=fleet,
                sites=sites,
                until=until or (world.timeline.iso(world.end) if world else None),
                wait=patience,
                seed=seed,
                notes=notes,
                watch=watch,
            )
        except KeyboardInterrupt:
            notes.tell(f"The run is in {folder}. The same command resumes it.")
            raise
    trace, orders = folder / "trace.h5", folder / "orders.jsonl"
    if as_json:
        print_json(result.to_json() | {"orders_file": orders, "notes": notes.said})
        return
    say()
    print_summary(result)
    say(f"\nTrace    {trace}\nOrders   {orders}\nNext     twin report {shlex.quote(str(trace))}")


def _check_flags(
    scenario: str | None,
    out: Path | None,
    prometheus: str | None,
    query: str | None,
    label: str | None,
    follow: Path | None,
    demo: bool,
    speed: float | None,
) -> None:
    if sum(map(bool, (prometheus, follow, demo))) != 1:
        raise InputError("Give one source of demand: --prometheus URL, --follow FILE or --demo.")
    if prometheus and not (query and label):
        raise InputError("--prometheus needs --query, and the cell's label in --label.")
    if not prometheus and (query or label):
        raise InputError("--query and --label go with --prometheus.")
    if speed and not demo:
        raise InputError("--speed goes with --demo.")
    if not demo and not (scenario and out):
        raise InputError("Name a scenario, and a folder for the run with --out DIR.")
