"""One self-contained HTML page for one trace or several."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from string import Template
from typing import Any

from twin import paths
from twin.errors import InputError
from twin.model import MODES
from twin.report.incidents.causes import CAUSES
from twin.report.markup import security_policy
from twin.report.page.contents import contents
from twin.report.page.difference import comparable, compare
from twin.trace import LEVELS, Trace, TraceLike, opened
from twin.words import DOING

WEB = Path(__file__).with_name("web")
STYLES = ("vendor/uPlot.min.css", "page.css", "narrow.css", "paper.css")
SCRIPTS = (
    "vendor/uPlot.iife.min.js",
    *("words.js", "data.js", "state.js", "charts.js"),
    *("summary.js", "incidents.js", "ground.js", "trucks.js", "network.js", "map.js", "cell.js"),
    *("lanes.js", "totals.js", "service.js", "player.js", "address.js", "main.js"),
)
MOST_TRACES = 12
MOST_FRAMES = 20_000
MOST_CELL_FRAMES = 1_300_000  # over all traces: about 7 MB with forecasts


def write_report(traces: TraceLike | Sequence[TraceLike], out: str | Path) -> Path:
    """Write a page that works offline. Each run is compared with the first of the same city."""
    several = isinstance(traces, Iterable) and not isinstance(traces, str | bytes | Mapping)
    traces = list(traces) if several else [traces]  # type: ignore[arg-type,list-item]
    if not isinstance(out, str | PathLike):
        raise InputError(f'out should be a file\'s name such as "run.html", not {out!r:.60}.')
    out = Path(out)
    if not 1 <= len(traces) <= MOST_TRACES:
        raise InputError(f"A report takes from 1 to {MOST_TRACES} traces, not {len(traces)}.")
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: a report's name should end in .html.")
    with ExitStack() as stack:
        runs = [stack.enter_context(opened(trace)) for trace in traces]
        with paths.replacing(out) as scratch:
            scratch.write_bytes(_html(_data(runs)).encode())
    return out


def _data(traces: list[Trace]) -> dict[str, Any]:
    runs: list[dict[str, Any]] = []
    for trace in traces:
        peers = [place for place, other in enumerate(traces) if comparable(trace, other)]
        steps = max(len(traces[peer].steps) for peer in peers)  # peers move in the same frames
        frames = min(MOST_FRAMES, MOST_CELL_FRAMES // (len(traces) * len(trace.cells)))
        run = contents(trace, stride=max(1, math.ceil(steps / frames))) | {"baseline": peers[0]}
        if peers[0] != len(runs):
            difference = compare(trace, traces[peers[0]])
            parting = difference.parting and difference.parting._asdict()
            run["comparison"] = difference._asdict() | {"parting": parting}
        runs.append(run)
    return {"runs": runs, "modes": MODES, "doing": DOING, "causes": CAUSES, "levels": LEVELS}


def _asset(*names: str) -> str:
    return "\n".join((WEB / name).read_text("utf-8") for name in names)


def _html(data: dict[str, Any]) -> str:
    style, script = _asset(*STYLES), _asset(*SCRIPTS)
    return Template(_asset("page.html")).substitute(
        policy=security_policy(style, script),
        style=style,
        script=script,
        licence=_asset("vendor/LICENSE"),
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),  # no name ends it
    )
