"""The arguments and flags that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Scenario = Annotated[
    str, Argument(metavar="SCENARIO", help="A bundled scenario's name, or a TOML file.")
]
TraceFile = Annotated[Path, Argument(metavar="TRACE", help="A trace written by `twin run`.")]
POLICY_HELP = "A bundled policy's name, a TOML file, or FILE.py[:Class]."
Policy = Annotated[str, Option("--policy", "-p", metavar="POLICY", help=POLICY_HELP)]
Policies = Annotated[
    list[str] | None, Option("--policy", "-p", metavar="POLICY", help=f"{POLICY_HELP} Repeatable.")
]
Set = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a scenario's key, or a policy's with `policy.` in front. Repeatable.",
    ),
]
Seed = Annotated[int, Option(min=0, max=2**62, metavar="N", help="Seeds random surges and faults.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Force = Annotated[bool, Option("--force", help="Replace the trace at --out if there is one.")]
Format = StrEnum("Format", "png svg pdf")
Figures = Annotated[Format, Option("--figures", help="The format of the pictures.")]
