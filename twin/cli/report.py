"""`twin report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from twin.cli import options
from twin.cli.output import print_json, say, working


def report(
    traces: Annotated[
        list[Path], Argument(metavar="TRACE...", help="One trace, or several to set side by side.")
    ],
    out: Annotated[Path | None, Option(help="The page. By default beside the first trace.")] = None,
    figures: Annotated[
        options.Format | None, Option(help="Also save each trace's figure, beside the page.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Write one offline page: map, incidents and charts."""
    from twin import paths
    from twin.report import write_report

    name = f"{traces[0].stem}{'-compared' * (len(traces) > 1)}.html"
    with working():
        out = write_report(traces, out or paths.unused(traces[0].parent / name))
        pictures = [
            _drawn(one, out.with_name(f"{one.stem}.{figures}")) for one in traces if figures
        ]
    if as_json:
        print_json({"out": out, "bytes": out.stat().st_size, "traces": traces, "figures": pictures})
    else:
        say(f"Wrote {out} ({out.stat().st_size / 1e6:.1f} MB). Open it in a browser:")
        say(out.resolve().as_uri())
        for picture in pictures:
            say(f"Wrote {picture}")


def _drawn(trace: Path, path: Path) -> Path:
    from twin import paths, report, style

    return style.save(report.plot(trace), paths.unused(path))
